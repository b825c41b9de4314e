\ENCODING=ISO-8859-1
\Problem name: 

Maximize
 obj1: - 4 ship(north,1)#0 - 5 buy_southmwest#1 + level#2 + 2 below#3
       - 1.5 debt#4 + 2 fixed#5 + 0 unused#6 + 11 open#7 - 7 built#8
       + 9 trucks#9 - shift#10 + 1000
Subject To
 demand(north)#0: ship(north,1)#0 + buy_southmwest#1 >= 10
 link#1:          level#2 - below#3  = -3
 fleetmsize#2:    0.00001 fixed#5 + open#7 + 2 trucks#9 <= 11.5
 band#3:          debt#4 + built#8 + shift#10 - Rgband#3  = -4
Bounds
 0 <= ship(north,1)#0 <= 8
      level#2 Free
 -Inf <= below#3 <= 8
-5 <= debt#4 <= -1
      fixed#5 = 2.5
 0 <= unused#6 <= 3
 0 <= open#7 <= 1
      built#8 = 1
      trucks#9 >= 0
-2 <= shift#10 <= 4
 0 <= Rgband#3 <= 10
Binaries
 open#7  built#8 
Generals
 trucks#9  shift#10 
End
