\Problem name: plan

Minimize
obj: 4 x0 + 5 x1 - x2 -2 x3 + 1.50000 x4 -2 x5 -11 x7 + 7 x8 -9 x9 + x10
Subject To
cons0:  x0 + x1 >= 10
cons1:  x2 - x3 = -3
cons2:  x7 + 2 x9 <= 11.50000
cons3:  x4 + x8 + x10 <= 6
cons4:  x4 + x8 + x10 >= -4
Bounds
 0 <= x0 <= 8
 x2 Free
x3 <= 8
 x3 Free
 -5 <= x4 <= -1
 2.50000 <= x5 <= 2.50000
 0 <= x6 <= 3
 0 <= x7 <= 1
 1 <= x8 <= 1
 -2 <= x10 <= 4
Integers
x7 x8 x9 x10 
End
