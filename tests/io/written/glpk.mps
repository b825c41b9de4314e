* Problem:
* Class:      MIP
* Rows:       4
* Columns:    11 (4 integer, 1 binary)
* Non-zeros:  10
* Format:     Free MPS
*
NAME
ROWS
 N R0000000
 G demand[north]
 E link
 L fleet-size
 E band
COLUMNS
 ship[north,1] R0000000 -4 demand[north] 1
 buy_south-west R0000000 -5 demand[north] 1
 level R0000000 1 link 1
 below R0000000 2 link -1
 debt R0000000 -1.5 band 1
 fixed R0000000 2 fleet-size 1.0000000E-5
 unused demand[north] 0 $ empty column
 M0000001 'MARKER' 'INTORG'
 open R0000000 11 fleet-size 1
 built R0000000 -7 band 1
 trucks R0000000 9 fleet-size 2
 shift R0000000 -1 band 1
 M0000002 'MARKER' 'INTEND'
RHS
 RHS1 R0000000 1000 demand[north] 10
 RHS1 link -3 fleet-size 11.5
 RHS1 band -4
RANGES
 RNG1 band 10
BOUNDS
 UP BND1 ship[north,1] 8
 FR BND1 level
 MI BND1 below
 UP BND1 below 8
 LO BND1 debt -5
 UP BND1 debt -1
 FX BND1 fixed 2.5
 UP BND1 unused 3
 UP BND1 open 1
 FX BND1 built 1
 PL BND1 trucks
 LO BND1 shift -2
 UP BND1 shift 4
ENDATA
