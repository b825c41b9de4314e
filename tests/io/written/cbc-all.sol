Optimal - objective value 40.50000000
      0 demand[north]               10                      -5
      1 link                        -3                       1
      2 fleet-size           11.000025                      -0
      3 band                        -4                      -0
      4 band_low                    -4                      -0
      0 ship[north,1]                8                       1
      1 buy_south-west               2                       0
      2 level                        5                       0
      3 below                        8                       3
      4 debt                        -5                    -1.5
      5 fixed                      2.5                       2
      6 open                         1                      11
      7 built                        1                      -7
      8 trucks                       5                       9
      9 shift                        0                      -1
