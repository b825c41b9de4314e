*SENSE:Maximize
NAME          plan
ROWS
 N  OBJ
 G  demand_north_
 E  link
 L  fleet_size
 L  band
 G  band_low
COLUMNS
    below     link      -1.000000000000e+00
    below     OBJ        2.000000000000e+00
    MARK      'MARKER'                 'INTORG'
    built     band       1.000000000000e+00
    built     band_low   1.000000000000e+00
    built     OBJ       -7.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    buy_south_west  demand_north_   1.000000000000e+00
    buy_south_west  OBJ       -5.000000000000e+00
    debt      band       1.000000000000e+00
    debt      band_low   1.000000000000e+00
    debt      OBJ       -1.500000000000e+00
    fixed     fleet_size   1.000000000000e-05
    fixed     OBJ        2.000000000000e+00
    level     link       1.000000000000e+00
    level     OBJ        1.000000000000e+00
    MARK      'MARKER'                 'INTORG'
    open      fleet_size   1.000000000000e+00
    open      OBJ        1.100000000000e+01
    MARK      'MARKER'                 'INTEND'
    MARK      'MARKER'                 'INTORG'
    shift     band       1.000000000000e+00
    shift     band_low   1.000000000000e+00
    shift     OBJ       -1.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    ship_north,1_  demand_north_   1.000000000000e+00
    ship_north,1_  OBJ       -4.000000000000e+00
    MARK      'MARKER'                 'INTORG'
    trucks    fleet_size   2.000000000000e+00
    trucks    OBJ        9.000000000000e+00
    MARK      'MARKER'                 'INTEND'
RHS
    RHS       demand_north_   1.000000000000e+01
    RHS       link      -3.000000000000e+00
    RHS       fleet_size   1.150000000000e+01
    RHS       band       6.000000000000e+00
    RHS       band_low  -4.000000000000e+00
BOUNDS
 MI BND       below   
 UP BND       below      8.000000000000e+00
 FX BND       built      1.000000000000e+00
 LO BND       debt      -5.000000000000e+00
 UP BND       debt      -1.000000000000e+00
 FX BND       fixed      2.500000000000e+00
 FR BND       level   
 BV BND       open    
 LO BND       shift     -2.000000000000e+00
 UP BND       shift      4.000000000000e+00
 UP BND       ship_north,1_   8.000000000000e+00
 LO BND       trucks     0.000000000000e+00
ENDATA
