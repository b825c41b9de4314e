NAME        
ROWS
 N  Obj     
 G  need#0  
COLUMNS
    ship_north,1_#0  Obj       -1
    ship_north,1_#0  need#0    1
    buy#1     Obj       2
    buy#1     need#0    1
    level#2   Obj       -3
    level#2   need#0    1
RHS
    RHS_V     need#0    1
QUADOBJ
    ship_north,1_#0  ship_north,1_#0  4
    ship_north,1_#0  buy#1     1
    buy#1     buy#1     2
    buy#1     level#2   -0.5
    level#2   level#2   1
    idle#3    idle#3    3.0000000000000001e-05
ENDATA
