\* plan *\
Maximize
OBJ: 2 below - 7 built - 5 buy_south_west - 1.5 debt + 2 fixed + level
 + 11 open - shift - 4 ship_north,1_ + 9 trucks
Subject To
band: built + debt + shift <= 6
band_low: built + debt + shift >= -4
demand_north_: buy_south_west + ship_north,1_ >= 10
fleet_size: 1e-05 fixed + open + 2 trucks <= 11.5
link: - below + level = -3
Bounds
 -inf <= below <= 8
 built = 1
 -5 <= debt <= -1
 fixed = 2.5
 level free
 -2 <= shift <= 4
 ship_north,1_ <= 8
 0 <= trucks
Generals
built
shift
trucks
Binaries
open
End
