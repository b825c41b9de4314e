NAME          plan      FREE
ROWS
 N  OBJROW
 G  demand[north]
 E  link
 L  fleet-size
 L  band
 G  band_low
COLUMNS
    ship[north,1] OBJROW  -4.         demand[north] 1.          
    buy_south-west OBJROW  -5.         demand[north] 1.          
    level OBJROW 1.           link 1.          
    below OBJROW 2.           link  -1.        
    debt OBJROW  -1.5        band 1.          
    debt band_low 1.          
    fixed OBJROW 2.           fleet-size         1e-5
    open OBJROW 11.          fleet-size 1.          
    built OBJROW  -7.         band 1.          
    built band_low 1.          
    trucks OBJROW 9.           fleet-size 2.          
    shift OBJROW  -1.         band 1.          
    shift band_low 1.          
RHS
    RHS demand[north] 10.          link  -3.        
    RHS fleet-size 11.5         band 6.          
    RHS band_low  -4.        
BOUNDS
 UP BOUND ship[north,1] 8.          
 FR BOUND level        1e+30
 MI BOUND below       -1e+30
 UP BOUND below 8.          
 LO BOUND debt  -5.        
 UP BOUND debt  -1.        
 FX BOUND fixed 2.5         
 BV BOUND open 1.          
 FX BOUND built 1.          
 UI BOUND trucks        1e+30
 LO BOUND shift  -2.        
 UI BOUND shift 4.          
ENDATA
