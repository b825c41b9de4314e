* ENCODING=ISO-8859-1
NAME          
ROWS
 N  obj1          
 G  demand[north] 
 E  link          
 L  fleet-size    
 G  band          
COLUMNS
    ship[north,1]   obj1                                  4
    ship[north,1]   demand[north]                         1
    buy_south-west  obj1                                  5
    buy_south-west  demand[north]                         1
    level           obj1                                 -1
    level           link                                  1
    below           obj1                                 -2
    below           link                                 -1
    debt            obj1                                1.5
    debt            band                                  1
    fixed           obj1                                 -2
    fixed           fleet-size                      0.00001
    unused          obj1            0
    MARK0000  'MARKER'                 'INTORG'
    open            obj1                                -11
    open            fleet-size                            1
    built           obj1                                  7
    built           band                                  1
    trucks          obj1                                 -9
    trucks          fleet-size                            2
    shift           obj1                                  1
    shift           band                                  1
    MARK0001  'MARKER'                 'INTEND'
RHS
    rhs             obj1                              -1000
    rhs             demand[north]                        10
    rhs             link                                 -3
    rhs             fleet-size                         11.5
    rhs             band                                 -4
RANGES
    rng             band                                 10
BOUNDS
 UP bnd             ship[north,1]                         8
 FR bnd             level         
 MI bnd             below         
 UP bnd             below                                 8
 LO bnd             debt                                 -5
 UP bnd             debt                                 -1
 FX bnd             fixed                               2.5
 UP bnd             unused                                3
 BV bnd             open          
 FX bnd             built                                 1
 LI bnd             trucks          0
 LO bnd             shift                                -2
 UP bnd             shift                                 4
ENDATA
