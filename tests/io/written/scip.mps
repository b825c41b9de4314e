* SCIP STATISTICS
*   Problem name     : plan
*   Variables        : 11 (2 binary, 2 integer, 0 implicit integer, 7 continuous)
*   Constraints      : 4
NAME          plan
OBJSENSE
  MAX
ROWS
 N  Obj 
 G  demand[north] 
 E  link 
 L  fleet-size 
 L  band 
COLUMNS
    INTSTART        'MARKER'                                  'INTORG'                                 
    open            Obj                                   11  fleet-size                             1 
    built           band                                   1  Obj                                   -7 
    trucks          Obj                                    9  fleet-size                             2 
    shift           Obj                                   -1  band                                   1 
    INTEND          'MARKER'                                  'INTEND'                                 
    ship[north,1]   Obj                                   -4  demand[north]                          1 
    buy_south-west  demand[north]                          1  Obj                                   -5 
    level           Obj                                    1  link                                   1 
    below           link                                  -1  Obj                                    2 
    debt            Obj                                 -1.5  band                                   1 
    fixed           fleet-size                         1e-05  Obj                                    2 
    unused          Obj                                    0 
RHS
    RHS             demand[north]                         10  link                                  -3 
    RHS             fleet-size                          11.5  band                                   6 
    RHS             Obj                                -1000 
RANGES
    RANGE           band                                  10 
BOUNDS
 BV Bound           open                                     
 LO Bound           built                                  1 
 UP Bound           built                                  1 
 PL Bound           trucks                                   
 LO Bound           shift                                 -2 
 UP Bound           shift                                  4 
 LO Bound           debt                                  -5 
 UP Bound           debt                                  -1 
 FX Bound           fixed                                2.5 
 UP Bound           unused                                 3 
 UP Bound           ship[north,1]                          8 
 PL Bound           buy_south-west                           
 FR Bound           level                                    
 MI Bound           below                                    
 UP Bound           below                                  8 
ENDATA