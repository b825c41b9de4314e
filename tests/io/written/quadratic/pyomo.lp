\* Source Pyomo model name=unknown *\

min 
cost:
+7 ONE_VAR_CONSTANT
-1 _ship(north_1)_
+2 buy
-3 level
+ [
+4.0 _ship(north_1)_ ^ 2
+2 _ship(north_1)_ * buy
+2 buy ^ 2
-1.0 buy * level
+1.0 level ^ 2
+3e-05 idle ^ 2
] / 2

s.t.

c_l_need_:
+1 _ship(north_1)_
+1 buy
+1 level
>= 1

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   0 <= _ship(north_1)_ <= +inf
   0 <= buy <= +inf
   0 <= level <= +inf
   0 <= idle <= +inf
end
