\ SCIP STATISTICS
\   Problem name     : plan
\   Variables        : 11 (2 binary, 2 integer, 0 implicit integer, 7 continuous)
\   Constraints      : 4
Maximize
 Obj: +11 open -7 built +9 trucks -1 shift -1.5 debt +2 fixed -4 ship[north,1] -5 buy_south-west +1 level
      +2 below +1000
Subject to
 demand[north]: +1 ship[north,1] +1 buy_south-west >= +10
 link: +1 level -1 below = -3
 fleet-size: +2 trucks +1 open +1e-05 fixed <= +11.5
 band_lhs: +1 shift +1 debt +1 built >= -4
 band_rhs: +1 shift +1 debt +1 built <= +6
Bounds
 0 <= open <= 1
 1 <= built <= 1
 -2 <= shift <= 4
 -5 <= debt <= -1
 2.5 <= fixed <= 2.5
 0 <= unused <= 3
 0 <= ship[north,1] <= 8
 level free
 -inf <= below <= 8
Binaries
 open built
Generals
 trucks shift
End
