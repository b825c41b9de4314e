NAME        gurobi
ROWS
 N  OBJ     
 G  need    
COLUMNS
    c0        OBJ       -1
    c0        need      1
    c1        OBJ       2
    c1        need      1
    c2        OBJ       -3
    c2        need      1
RHS
    RHS_V     OBJ       -7
    RHS_V     need      1
QUADOBJ
    c0        c0        4
    c0        c1        1
    c1        c1        2
    c1        c2        -0.5
    c2        c2        1
    c3        c3        3.0000000000000001e-05
ENDATA
