NAME        gurobi
OBJSENSE
  MAX
ROWS
 N  OBJ     
 G  r0      
 E  r1      
 L  r2      
 L  r3      
 G  r4      
COLUMNS
    c0        OBJ       -4
    c0        r0        1
    c1        OBJ       -5
    c1        r0        1
    c2        OBJ       1
    c2        r1        1
    c3        OBJ       2
    c3        r1        -1
    c4        OBJ       -1.5
    c4        r3        1
    c4        r4        1
    c5        OBJ       2
    c5        r2        1.0000000000000001e-05
    c6        OBJ       0
    MARK0000  'MARKER'                 'INTORG'
    c7        OBJ       11
    c7        r2        1
    c8        OBJ       -7
    c8        r3        1
    c8        r4        1
    c9        OBJ       9
    c9        r2        2
    c10       OBJ       -1
    c10       r3        1
    c10       r4        1
    MARK0001  'MARKER'                 'INTEND'
RHS
    RHS_V     OBJ       -1000
    RHS_V     r0        10
    RHS_V     r1        -3
    RHS_V     r2        11.5
    RHS_V     r3        6
    RHS_V     r4        -4
BOUNDS
 UP BOUND     c0        8
 FR BOUND     c2      
 MI BOUND     c3      
 UP BOUND     c3        8
 LO BOUND     c4        -5
 UP BOUND     c4        -1
 FX BOUND     c5        2.5
 UP BOUND     c6        3
 BV BOUND     c7      
 FX BOUND     c8        1
 LI BOUND     c9        0
 LI BOUND     c10       -2
 UI BOUND     c10       4
ENDATA
