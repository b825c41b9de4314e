* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME unknown
OBJSENSE
 MIN
ROWS
 N  cost
 G  c_l_need_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     _ship(north_1)_ cost -1
     _ship(north_1)_ c_l_need_ 1
     buy cost 2
     buy c_l_need_ 1
     level cost -3
     level c_l_need_ 1
     ONE_VAR_CONSTANT cost 7
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_l_need_ 1
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND _ship(north_1)_ 0
 LO BOUND buy 0
 LO BOUND level 0
 LO BOUND idle 0
QUADOBJ
     _ship(north_1)_ _ship(north_1)_ 4
     _ship(north_1)_ buy 1
     buy buy 2
     buy level -0.5
     level level 1
     idle idle 3.0000000000000001e-05
ENDATA
