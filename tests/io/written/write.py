"""Have another program write one awkward model, and its solution: ``python write.py WRITER...``.

Each writer needs its own package, which `WRITERS` names. The files go to the current folder.
OR-Tools and highspy cannot share a process. HiGHS reads Gurobi's file, and CBC reads COIN-OR's.
"""

import gzip
import subprocess
import sys
from math import inf
from pathlib import Path

# Name, cost, bounds and type. The maximum is 1040.5, with the constant.
COLUMNS = [
    ("ship[north,1]", -4, 0, 8, "C"),
    ("buy_south-west", -5, 0, inf, "C"),
    ("level", 1, -inf, inf, "C"),
    ("below", 2, -inf, 8, "C"),
    ("debt", -1.5, -5, -1, "C"),
    ("fixed", 2, 2.5, 2.5, "C"),
    ("unused", 0, 0, 3, "C"),
    ("open", 11, 0, 1, "B"),
    ("built", -7, 1, 1, "B"),
    ("trucks", 9, 0, inf, "I"),
    ("shift", -1, -2, 4, "I"),
]
ROWS = [
    ("demand[north]", {0: 1, 1: 1}, 10, inf),
    ("link", {2: 1, 3: -1}, -3, -3),
    ("fleet-size", {9: 2, 7: 1, 5: 1e-5}, -inf, 11.5),
    ("band", {10: 1, 4: 1, 8: 1}, -4, 6),
]
CONSTANT = 1000


def finite(side):
    return side if abs(side) < inf else None


def total(entries, x):
    return sum(value * x[column] for column, value in entries.items())


def profit(x):
    return total({j: column[1] for j, column in enumerate(COLUMNS) if column[1]}, x) + CONSTANT


def sides(x, name, entries, low, high):
    """For the writers that have no ranges."""
    if low == high:
        yield name, total(entries, x) == low
    elif high == inf:
        yield name, total(entries, x) >= low
    else:
        yield name, total(entries, x) <= high
        if low > -inf:
            yield f"{name}_low", total(entries, x) >= low


def gurobi():
    import gurobipy

    model = gurobipy.Model("plan")
    x = [model.addVar(low, high, 0, kind, name) for name, _, low, high, kind in COLUMNS]
    model.setObjective(profit(x), gurobipy.GRB.MAXIMIZE)
    for row in ROWS:
        for name, side in sides(x, *row):
            model.addConstr(side, name)
    model.optimize()
    for extension in ("lp", "mps", "sol", "json"):
        model.write(f"gurobi.{extension}")


def cplex():
    import cplex

    model = cplex.Cplex()
    names, costs, lower, upper, kinds = map(list, zip(*COLUMNS, strict=True))
    model.variables.add(costs, lower, upper, kinds, names)
    model.objective.set_sense(model.objective.sense.maximize)
    model.objective.set_offset(CONSTANT)
    for name, entries, low, high in ROWS:
        sense = "E" if low == high else "G" if high == inf else "L" if low == -inf else "R"
        side, width = high if sense == "L" else low, high - low if sense == "R" else 0
        pair = [list(entries), list(entries.values())]
        model.linear_constraints.add([pair], sense, [side], [width], [name])
    for extension in ("lp", "mps"):
        model.write(f"cplex.{extension}")


def scip():
    import pyscipopt

    model = pyscipopt.Model("plan")
    x = [model.addVar(name, kind, finite(low), finite(up)) for name, _, low, up, kind in COLUMNS]
    model.setObjective(profit(x), "maximize")
    for name, entries, low, high in ROWS:
        model.addCons(pyscipopt.ExprCons(total(entries, x), finite(low), finite(high)), name)
    for extension in ("lp", "mps"):
        model.writeProblem(f"scip.{extension}")
    model.optimize()
    model.writeBestSol("scip.sol")


def coin():
    import mip

    model = mip.Model("plan", mip.MAXIMIZE, mip.CBC)
    x = [model.add_var(name, low, high, 0, kind) for name, _, low, high, kind in COLUMNS]
    x[8].lb = 1  # a binary starts from 0 to 1, whatever it is given
    model.objective = mip.maximize(profit(x))
    for row in ROWS:
        for name, side in sides(x, *row):
            model.add_constr(side, name)
    for extension in ("lp", "mps"):
        model.write(f"coin.{extension}")
    packed = Path("coin.mps.mps.gz")  # as it names and packs the file
    Path("coin.mps").write_bytes(gzip.decompress(packed.read_bytes()))
    packed.unlink()


def cbc():
    solve = ["cbc", "coin.mps", "max", "solve"]
    subprocess.run([*solve, "solu", "cbc.sol"], check=True)
    subprocess.run([*solve, "printingOptions", "all", "solu", "cbc-all.sol"], check=True)


def glpk():
    import swiglpk as glp

    def kind(low, high):
        if low == high:
            return glp.GLP_FX
        return [[glp.GLP_FR, glp.GLP_UP], [glp.GLP_LO, glp.GLP_DB]][low > -inf][high < inf]

    model = glp.glp_create_prob()
    glp.glp_set_obj_dir(model, glp.GLP_MAX)
    glp.glp_set_obj_coef(model, 0, CONSTANT)
    for name, cost, low, high, letter in COLUMNS:
        j = glp.glp_add_cols(model, 1)
        glp.glp_set_col_name(model, j, name)
        glp.glp_set_obj_coef(model, j, cost)
        glp.glp_set_col_kind(model, j, glp.GLP_CV if letter == "C" else glp.GLP_IV)
        glp.glp_set_col_bnds(model, j, kind(low, high), low, high)
    for name, entries, low, high in ROWS:
        i = glp.glp_add_rows(model, 1)
        glp.glp_set_row_name(model, i, name)
        glp.glp_set_row_bnds(model, i, kind(low, high), low, high)
        columns, values = glp.intArray(9), glp.doubleArray(9)
        for k, (column, value) in enumerate(entries.items(), 1):
            columns[k], values[k] = column + 1, value
        glp.glp_set_mat_row(model, i, len(entries), columns, values)
    glp.glp_write_lp(model, None, "glpk.lp")
    glp.glp_write_mps(model, glp.GLP_MPS_FILE, None, "glpk.mps")


def ortools():
    from ortools.linear_solver import pywraplp

    model = pywraplp.Solver.CreateSolver("SCIP")
    x = [model.Var(low, high, kind != "C", name) for name, _, low, high, kind in COLUMNS]
    model.Maximize(profit(x))
    for name, entries, low, high in ROWS:
        row = model.RowConstraint(low, high, name)
        for column, value in entries.items():
            row.SetCoefficient(x[column], value)
    Path("ortools.lp").write_text(model.ExportModelAsLpFormat(False))
    Path("ortools.mps").write_text(model.ExportModelAsMpsFormat(False, False))


def highs():
    import highspy

    model = highspy.Highs()
    model.readModel("gurobi.mps")
    for extension in ("lp", "mps"):
        model.writeModel(f"highs.{extension}")
    model.run()
    for style, name in ((0, "highs"), (1, "highs-pretty"), (4, "highs-sparse")):
        model.writeSolution(f"{name}.sol", style)


def pulp():
    import pulp

    model = pulp.LpProblem("plan", pulp.LpMaximize)
    x = [
        model.add_variable(name, finite(low), finite(up), "Continuous" if k == "C" else "Integer")
        for name, _, low, up, k in COLUMNS
    ]
    model += profit(x)
    for row in ROWS:
        for name, side in sides(x, *row):
            model += side, name
    model.writeLP("pulp.lp")
    model.writeMPS("pulp.mps")


def pyomo():
    import pyomo.environ as pyo

    model, domains = pyo.ConcreteModel(), {"C": pyo.Reals, "B": pyo.Binary, "I": pyo.Integers}
    x = [pyo.Var(bounds=(low, high), within=domains[kind]) for _, _, low, high, kind in COLUMNS]
    for column, variable in zip(COLUMNS, x, strict=True):
        model.add_component(column[0], variable)
    model.profit = pyo.Objective(expr=profit(x), sense=pyo.maximize)
    for name, entries, low, high in ROWS:
        row = total(entries, x) == low if low == high else (low, total(entries, x), high)
        model.add_component(name, pyo.Constraint(expr=row))
    for extension in ("lp", "mps"):
        model.write(f"pyomo.{extension}", io_options={"symbolic_solver_labels": True})


def linopy():
    import linopy

    model = linopy.Model()
    x = [
        model.add_variables(low, high, name=name, integer=kind != "C")
        for name, _, low, high, kind in COLUMNS
    ]
    model.add_objective(total({j: c[1] for j, c in enumerate(COLUMNS) if c[1]}, x), sense="max")
    for row in ROWS:
        for name, side in sides(x, *row):
            model.add_constraints(side, name=name)
    for extension in ("lp", "mps"):
        model.to_file(f"linopy.{extension}", explicit_coordinate_names=True)


WRITERS = {
    gurobi: "gurobipy 14.0",
    cplex: "cplex 22.2",
    scip: "PySCIPOpt 6.3",
    coin: "mip 2.0",
    cbc: "the program cbc, 2.10",
    glpk: "swiglpk 5.0",
    ortools: "ortools 9.15",
    highs: "highspy 1.16",
    pulp: "PuLP 3.3",
    pyomo: "Pyomo 6.11",
    linopy: "linopy 0.10",
}

if __name__ == "__main__":
    for writer in WRITERS:
        if writer.__name__ in sys.argv[1:]:
            writer()
