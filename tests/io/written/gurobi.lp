\ Model plan
\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  - 4 ship[north,1] - 5 buy_south-west + level + 2 below - 1.5 debt
   + 2 fixed + 0 unused + 11 open - 7 built + 9 trucks - shift
   + 1000 Constant
Subject To
 demand[north]: ship[north,1] + buy_south-west >= 10
 link: level - below = -3
 fleet-size: 1e-05 fixed + open + 2 trucks <= 11.5
 band: debt + built + shift <= 6
 band_low: debt + built + shift >= -4
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 ship[north,1] <= 8
 level free
 -infinity <= below <= 8
 -5 <= debt <= -1
 fixed = 2.5
 unused <= 3
 built = 1
 -2 <= shift <= 4
 Constant = 1
Binaries
 open built
Generals
 trucks shift
End
