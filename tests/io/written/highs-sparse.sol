Model status
Optimal

# Primal solution values
Feasible
Objective 1040.5
Objective_bound 1040.5
MIP_rel_gap 0
# Columns -9 sparse
c0 8 0
c1 2 1
c2 5 2
c3 8 3
c4 -5 4
c5 2.5 5
c7 1 7
c8 1 8
c9 5 9
