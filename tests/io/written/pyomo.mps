* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME unknown
OBJSENSE
 MAX
ROWS
 N  profit
 G  c_l__demand(north)__
 E  c_e_link_
 L  c_u_fleet_size_
 G  r_l_band_
 L  r_u_band_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     _ship(north_1)_ profit -4
     _ship(north_1)_ c_l__demand(north)__ 1
     buy_south_west profit -5
     buy_south_west c_l__demand(north)__ 1
     level profit 1
     level c_e_link_ 1
     below profit 2
     below c_e_link_ -1
     debt profit -1.5
     debt r_l_band_ 1
     debt r_u_band_ 1
     fixed profit 2
     fixed c_u_fleet_size_ 1.0000000000000001e-05
     open profit 11
     open c_u_fleet_size_ 1
     built profit -7
     built r_l_band_ 1
     built r_u_band_ 1
     trucks profit 9
     trucks c_u_fleet_size_ 2
     shift profit -1
     shift r_l_band_ 1
     shift r_u_band_ 1
     ONE_VAR_CONSTANT profit 1000
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_l__demand(north)__ 10
     RHS c_e_link_ -3
     RHS c_u_fleet_size_ 11.5
     RHS r_l_band_ -4
     RHS r_u_band_ 6
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND _ship(north_1)_ 0
 UP BOUND _ship(north_1)_ 8
 LO BOUND buy_south_west 0
 FR BOUND level
 MI BOUND below
 UP BOUND below 8
 LO BOUND debt -5
 UP BOUND debt -1
 LO BOUND fixed 2.5
 UP BOUND fixed 2.5
 BV BOUND open
 LI BOUND built 1
 UI BOUND built 1
 LI BOUND trucks 0
 UI BOUND trucks 10E20
 LI BOUND shift -2
 UI BOUND shift 4
ENDATA
