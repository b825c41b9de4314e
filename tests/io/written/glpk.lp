\* Problem: Unknown *\

Maximize
 obj: - 4 ship(north,1) - 5 buy_south~west + level + 2 below - 1.5 debt
 + 2 fixed + 0 unused + 11 open - 7 built + 9 trucks - shift
\* constant term = 1000 *\

Subject To
 demand(north): + buy_south~west + ship(north,1) >= 10
 link: - below + level = -3
 fleet~size: + 1e-05 fixed + open + 2 trucks <= 11.5
 band: + built + debt + shift - ~r_4 = -4

Bounds
 0 <= ~r_4 <= 10
 0 <= ship(north,1) <= 8
 level free
 -Inf <= below <= 8
 -5 <= debt <= -1
 fixed = 2.5
 0 <= unused <= 3
 0 <= open <= 1
 built = 1
 -2 <= shift <= 4

Generals
 open
 built
 trucks
 shift

End
