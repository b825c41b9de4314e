min

obj:

-1.0 ship_north,1_#0
+2.0 buy#1
-3.0 level#2
+ [
+4.0 ship_north,1_#0 * ship_north,1_#0
+2.0 ship_north,1_#0 * buy#1
+2.0 buy#1 * buy#1
-1.0 buy#1 * level#2
+1.0 level#2 * level#2
+0.00003 idle#3 * idle#3
] / 2


s.t.

need#0:
+1.0 ship_north,1_#0
+1.0 buy#1
+1.0 level#2
>= 1.0


bounds

+0.0 <=  ship_north,1_#0 <= +inf
+0.0 <=  buy#1 <= +inf
+0.0 <=  level#2 <= +inf
+0.0 <=  idle#3 <= +inf
end
