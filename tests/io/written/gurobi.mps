NAME plan
OBJSENSE MAX
ROWS
 N  OBJ
 G  demand[north]
 E  link    
 L  fleet-size
 L  band    
 G  band_low
COLUMNS
    ship[north,1]  OBJ       -4
    ship[north,1]  demand[north]  1
    buy_south-west  OBJ       -5
    buy_south-west  demand[north]  1
    level     OBJ       1
    level     link      1
    below     OBJ       2
    below     link      -1
    debt      OBJ       -1.5
    debt      band      1
    debt      band_low  1
    fixed     OBJ       2
    fixed     fleet-size  1e-05
    unused    OBJ       0
    MARKER    'MARKER'                 'INTORG'
    open      OBJ       11
    open      fleet-size  1
    built     OBJ       -7
    built     band      1
    built     band_low  1
    trucks    OBJ       9
    trucks    fleet-size  2
    shift     OBJ       -1
    shift     band      1
    shift     band_low  1
    MARKER    'MARKER'                 'INTEND'
RHS
    RHS1      OBJ       -1000
    RHS1      demand[north]  10
    RHS1      link      -3
    RHS1      fleet-size  11.5
    RHS1      band      6
    RHS1      band_low  -4
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 UP BND1      ship[north,1]  8
 FR BND1      level   
 MI BND1      below   
 UP BND1      below     8
 LO BND1      debt      -5
 UP BND1      debt      -1
 FX BND1      fixed     2.5
 UP BND1      unused    3
 BV BND1      open    
 FX BND1      built     1
 BV BND1      built   
 LI BND1      trucks    0
 LO BND1      shift     -2
 UP BND1      shift     4
ENDATA
