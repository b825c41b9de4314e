# Solution for model plan
# Objective value = 1040.5
ship[north,1] 8
buy_south-west 2
level 5
below 8
debt -5
fixed 2.5
unused 0
open 1
built 1
trucks 5
shift 0
