"""Have another program write one quadratic model: ``python write.py WRITER...``.

The packages are those of the folder above. HiGHS reads Gurobi's file.
"""

import sys

# Minimise ½·xᵀPx + c·x + 7, with the sum of x at least 1. `idle` is in the quadratic term alone.
NAMES = ["ship[north,1]", "buy", "level", "idle"]
P = [[4, 1, 0, 0], [1, 2, -0.5, 0], [0, -0.5, 1, 0], [0, 0, 0, 3e-5]]
COSTS = [-1, 2, -3, 0]
PAIRS = [(i, j, P[i][j] / (1 + (i == j))) for i in range(4) for j in range(i, 4) if P[i][j]]


def cost(x):
    linear = sum(c * each for c, each in zip(COSTS[:3], x, strict=False))
    return linear + sum(value * x[i] * x[j] for i, j, value in PAIRS)


def gurobi():
    import gurobipy

    model = gurobipy.Model("plan")
    x = [model.addVar(name=name) for name in NAMES]
    model.setObjective(cost(x) + 7)
    model.addConstr(sum(x[:3]) >= 1, "need")
    for extension in ("lp", "mps"):
        model.write(f"gurobi.{extension}")


def cplex():
    import cplex

    model = cplex.Cplex()
    model.variables.add(COSTS, names=NAMES)
    model.objective.set_offset(7)
    model.objective.set_quadratic_coefficients([(i, j, P[i][j]) for i, j, _ in PAIRS])
    model.linear_constraints.add([[[0, 1, 2], [1, 1, 1]]], "G", [1], names=["need"])
    for extension in ("lp", "mps"):
        model.write(f"cplex.{extension}")


def highs():
    import highspy

    model = highspy.Highs()
    model.readModel("gurobi.mps")
    for extension in ("lp", "mps"):
        model.writeModel(f"highs.{extension}")


def pyomo():
    import pyomo.environ as pyo

    model, x = pyo.ConcreteModel(), [pyo.Var(bounds=(0, None)) for _ in NAMES]
    for name, variable in zip(NAMES, x, strict=True):
        model.add_component(name, variable)
    model.cost = pyo.Objective(expr=cost(x) + 7)
    model.need = pyo.Constraint(expr=sum(x[:3]) >= 1)
    for extension in ("lp", "mps"):
        model.write(f"pyomo.{extension}", io_options={"symbolic_solver_labels": True})


def linopy():
    import linopy

    model = linopy.Model()
    x = [model.add_variables(0, name=name) for name in NAMES]
    model.add_objective(cost(x))
    model.add_constraints(sum(x[:3]) >= 1, name="need")
    for extension in ("lp", "mps"):
        model.to_file(f"linopy.{extension}", explicit_coordinate_names=True)


if __name__ == "__main__":
    for writer in (gurobi, cplex, highs, pyomo, linopy):
        if writer.__name__ in sys.argv[1:]:
            writer()
