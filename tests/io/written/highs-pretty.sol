Columns
    Index Status        Lower        Upper       Primal         Dual  Type        Name
        0                   0            8            8               Continuous  c0
        1                   0          inf            2               Continuous  c1
        2                -inf          inf            5               Continuous  c2
        3                -inf            8            8               Continuous  c3
        4                  -5           -1           -5               Continuous  c4
        5                 2.5          2.5          2.5               Continuous  c5
        6                   0            3            0               Continuous  c6
        7                   0            1            1               Integer     c7
        8                   1            1            1               Integer     c8
        9                   0          inf            5               Integer     c9
       10                  -2            4            0               Integer     c10
Rows
    Index Status        Lower        Upper       Primal         Dual  Name
        0                  10          inf           10               r0
        1                  -3           -3           -3               r1
        2                -inf         11.5           11               r2
        3                -inf            6           -4               r3
        4                  -4          inf           -4               r4

Model status: Optimal

Objective value: 1040.5
Objective bound: 1040.5
MIP rel gap: 0%
