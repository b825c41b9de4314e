\* Source Pyomo model name=unknown *\

max 
profit:
+1000 ONE_VAR_CONSTANT
-4 _ship(north_1)_
-5 buy_south_west
+1 level
+2 below
-1.5 debt
+2 fixed
+11 open
-7 built
+9 trucks
-1 shift

s.t.

c_l__demand(north)__:
+1 _ship(north_1)_
+1 buy_south_west
>= 10

c_e_link_:
+1 level
-1 below
= -3

c_u_fleet_size_:
+1e-05 fixed
+1 open
+2 trucks
<= 11.5

r_l_band_:
+1 debt
+1 built
+1 shift
>= -4

r_u_band_:
+1 debt
+1 built
+1 shift
<= 6

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   0 <= _ship(north_1)_ <= 8
   0 <= buy_south_west <= +inf
   -inf <= level <= +inf
   -inf <= below <= 8
   -5 <= debt <= -1
   2.5 <= fixed <= 2.5
   0 <= open <= 1
   1 <= built <= 1
   0 <= trucks <= +inf
   -2 <= shift <= 4
general
  trucks
  shift
binary
  open
  built
end
