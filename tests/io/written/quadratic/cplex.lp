\ENCODING=ISO-8859-1
\Problem name: 

Minimize
 obj1: - ship(north,1)#0 + 2 buy#1 - 3 level#2 + 0 idle#3
       + [ 4 ship(north,1)#0 ^2 + 2 ship(north,1)#0 * buy#1 + 2 buy#1 ^2
       - buy#1 * level#2 + level#2 ^2 + 0.00003 idle#3 ^2 ] / 2 + 7
Subject To
 need: ship(north,1)#0 + buy#1 + level#2 >= 1
End
