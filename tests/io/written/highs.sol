Model status
Optimal

# Primal solution values
Feasible
Objective 1040.5
Objective_bound 1040.5
MIP_rel_gap 0
# Columns 11
c0 8
c1 2
c2 5
c3 8
c4 -5
c5 2.5
c6 0
c7 1
c8 1
c9 5
c10 0
# Rows 5
r0 10
r1 -3
r2 11.000025
r3 -4
r4 -4

# Dual solution values
None

# Basis
HiGHS_basis_file v2
None
