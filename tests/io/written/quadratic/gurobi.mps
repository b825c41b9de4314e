NAME plan
ROWS
 N  OBJ
 G  need    
COLUMNS
    ship[north,1]  OBJ       -1
    ship[north,1]  need      1
    buy       OBJ       2
    buy       need      1
    level     OBJ       -3
    level     need      1
    idle      OBJ       0
RHS
    RHS1      OBJ       -7
    RHS1      need      1
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
QUADOBJ
    ship[north,1]  ship[north,1]  4
    ship[north,1]  buy       1
    buy       buy       2
    buy       level     -0.5
    level     level     1
    idle      idle      3e-05
ENDATA
