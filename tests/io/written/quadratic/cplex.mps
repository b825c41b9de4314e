* ENCODING=ISO-8859-1
NAME          
ROWS
 N  obj1         
 G  need         
COLUMNS
    ship[north,1]  obj1                                -1
    ship[north,1]  need                                 1
    buy            obj1                                 2
    buy            need                                 1
    level          obj1                                -3
    level          need                                 1
    idle           obj1           0
RHS
    rhs            obj1                                -7
    rhs            need                                 1
QMATRIX
    ship[north,1]  ship[north,1]                        4
    ship[north,1]  buy                                  1
    buy            ship[north,1]                        1
    buy            buy                                  2
    buy            level                             -0.5
    level          buy                               -0.5
    level          level                                1
    idle           idle                           0.00003
ENDATA
