max

obj:

-4.0 ship_north,1_#0
-5.0 buy_south_west#1
+1.0 level#2
+2.0 below#3
-1.5 debt#4
+2.0 fixed#5
+11.0 open#7
-7.0 built#8
+9.0 trucks#9
-1.0 shift#10


s.t.

demand_north_#0:
+1.0 ship_north,1_#0
+1.0 buy_south_west#1
>= 10.0
link#1:
+1.0 level#2
-1.0 below#3
= -3.0
fleet_size#2:
+2.0 trucks#9
+1.0 open#7
+0.00001 fixed#5
<= 11.5
band#3:
+1.0 shift#10
+1.0 debt#4
+1.0 built#8
<= 6.0
band_low#4:
+1.0 shift#10
+1.0 debt#4
+1.0 built#8
>= -4.0


bounds

+0.0 <=  ship_north,1_#0 <= +8.0
+0.0 <=  buy_south_west#1 <= +inf
-inf <=  level#2 <= +inf
-inf <=  below#3 <= +8.0
-5.0 <=  debt#4 <= -1.0
+2.5 <=  fixed#5 <= +2.5
+0.0 <=  unused#6 <= +3.0
+0.0 <=  open#7 <= +1.0
+1.0 <=  built#8 <= +1.0
+0.0 <=  trucks#9 <= +inf
-2.0 <=  shift#10 <= +4.0


general

 open#7
 built#8
 trucks#9
 shift#10
end
