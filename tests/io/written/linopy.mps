NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 G  demand_north_#0
 E  link#1  
 L  fleet_size#2
 L  band#3  
 G  band_low#4
COLUMNS
    ship_north,1_#0  Obj       -4
    ship_north,1_#0  demand_north_#0  1
    buy_south_west#1  Obj       -5
    buy_south_west#1  demand_north_#0  1
    level#2   Obj       1
    level#2   link#1    1
    below#3   Obj       2
    below#3   link#1    -1
    debt#4    Obj       -1.5
    debt#4    band#3    1
    debt#4    band_low#4  1
    fixed#5   Obj       2
    fixed#5   fleet_size#2  1.0000000000000001e-05
    unused#6  Obj       0
    MARK0000  'MARKER'                 'INTORG'
    open#7    Obj       11
    open#7    fleet_size#2  1
    built#8   Obj       -7
    built#8   band#3    1
    built#8   band_low#4  1
    trucks#9  Obj       9
    trucks#9  fleet_size#2  2
    shift#10  Obj       -1
    shift#10  band#3    1
    shift#10  band_low#4  1
    MARK0001  'MARKER'                 'INTEND'
RHS
    RHS_V     demand_north_#0  10
    RHS_V     link#1    -3
    RHS_V     fleet_size#2  11.5
    RHS_V     band#3    6
    RHS_V     band_low#4  -4
BOUNDS
 UP BOUND     ship_north,1_#0  8
 FR BOUND     level#2 
 MI BOUND     below#3 
 UP BOUND     below#3   8
 LO BOUND     debt#4    -5
 UP BOUND     debt#4    -1
 FX BOUND     fixed#5   2.5
 UP BOUND     unused#6  3
 BV BOUND     open#7  
 FX BOUND     built#8   1
 LI BOUND     trucks#9  0
 LI BOUND     shift#10  -2
 UI BOUND     shift#10  4
ENDATA
