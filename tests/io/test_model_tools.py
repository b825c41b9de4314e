"""Models from modelling tools: the files they write, and `Highs` objects."""

from math import inf

import highspy
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from aggcvar import InputError, read_model

# Each writes 3 x + 2 y − z subject to x + y + z ≤ 5.5, x − y ≥ −2, y ≥ −1, 0 ≤ x ≤ 4, y ≤ 3 and an
# integer z in [0, 9]. The maximum is 15 at (4, 1.5, 0), the minimum −8 at (0, −1, 6).


def write_pulp(path, maximize):
    pulp = pytest.importorskip("pulp")
    problem = pulp.LpProblem("plan", pulp.LpMaximize if maximize else pulp.LpMinimize)
    x = problem.add_variable("x", 0, 4)
    y = problem.add_variable("y_with_a_long_name", None, 3)
    z = problem.add_variable("z", 0, 9, "Integer")
    problem += 3 * x + 2 * y - z
    for row in (x + y + z <= 5.5, x - y >= -2, y >= -1):
        problem += row
    (problem.writeMPS if path.suffix == ".mps" else problem.writeLP)(str(path))
    return 0


def write_pyomo(path, maximize):
    pyomo = pytest.importorskip("pyomo.environ")
    m = pyomo.ConcreteModel()
    m.x, m.y = pyomo.Var(bounds=(0, 4)), pyomo.Var(bounds=(None, 3))
    m.z = pyomo.Var(bounds=(0, 9), within=pyomo.Integers)
    sense = pyomo.maximize if maximize else pyomo.minimize
    m.profit = pyomo.Objective(expr=3 * m.x + 2 * m.y - m.z + 7, sense=sense)
    m.rows = pyomo.ConstraintList()
    for row in (m.x + m.y + m.z <= 5.5, m.x - m.y >= -2, m.y >= -1):
        m.rows.add(row)
    m.write(str(path), io_options={"symbolic_solver_labels": True})
    return 7


def write_linopy(path, maximize):
    m = pytest.importorskip("linopy").Model()
    x, y = m.add_variables(0, 4, name="x"), m.add_variables(upper=3, name="y")
    z = m.add_variables(0, 9, name="z", integer=True)
    for row in (x + y + z <= 5.5, 2 * x - y - x >= -2, y >= -1):
        m.add_constraints(row)
    m.add_objective(3 * x + 2 * y - z, sense="max" if maximize else "min")
    m.to_file(path, explicit_coordinate_names=True)
    return 0


@pytest.mark.parametrize(("maximize", "optimum"), [(True, 15), (False, -8)])
@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("write", [write_pulp, write_pyomo, write_linopy])
def test_files_of_modelling_tools(tmp_path, write, suffix, maximize, optimum):
    path = tmp_path / f"plan{suffix}"
    constant = write(path, maximize)
    model = read_model(path)
    assert [name[0] for name in model.names] == ["x", "y", "z"]
    assert (model.maximize, model.constant, model.path) == (maximize, constant, str(path))
    assert model.matrix.shape == (3, 3)
    best = milp(
        -model.c if maximize else model.c,
        constraints=LinearConstraint(model.matrix, model.row_lower, model.row_upper),
        bounds=Bounds(model.lower, model.upper),
        integrality=model.integrality,
    )
    assert model.c @ best.x == pytest.approx(optimum)


def test_pyomos_constant_column_stays_where_it_is_not_fixed(tmp_path):
    path = tmp_path / "a.lp"
    path.write_text("min\n x + 7 ONE_VAR_CONSTANT\nst\n x + ONE_VAR_CONSTANT >= 1\nend")
    assert read_model(path).c.tolist() == [1, 7]


@pytest.fixture
def highs():
    highs = highspy.Highs()
    highs.silent()
    x, y = highs.addVariable(ub=4, obj=3, name="x1"), highs.addIntegral(lb=-1, obj=2)
    highs.addConstr(x + 2 * y <= 5, name="cap")
    highs.addConstr(7 * x >= 1)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    highs.changeObjectiveOffset(7)
    return highs


@pytest.mark.parametrize("layout", ["ensureColwise", "ensureRowwise"])
def test_a_highs_object_is_copied(highs, layout):
    getattr(highs, layout)()
    before = highs.getLp().a_matrix_.format_
    model = read_model(highs)
    assert (model.names, model.row_names) == (("x1", "x1_"), ("cap", "r1"))
    assert (model.c.tolist(), model.constant, model.maximize) == ([3, 2], 7, True)
    assert model.matrix.toarray().tolist() == [[1, 2], [7, 0]]
    assert (model.lower.tolist(), model.upper.tolist()) == ([0, -1], [4, inf])
    assert (model.integrality.tolist(), model.path) == ([False, True], None)
    model.c[:] = 0
    assert (list(highs.getLp().col_cost_), highs.getLp().a_matrix_.format_) == ([3, 2], before)


def test_a_quadratic_objective_is_copied(highs):
    triangle = highspy.HessianFormat.kTriangular
    highs.passHessian(2, 3, triangle, [0, 2, 3], [0, 1, 1], [-2.0, 0.5, -1.0])
    assert read_model(highs).P.toarray().tolist() == [[-2, 0.5], [0.5, -1]]


def test_a_semi_continuous_column_is_refused(highs):
    highs.changeColIntegrality(0, highspy.HighsVarType.kSemiContinuous)
    with pytest.raises(InputError, match="semi-continuous column, 'x1'"):
        read_model(highs)


@pytest.mark.parametrize(("source", "cause"), [(highspy.Highs(), "no columns"), (3, "not int")])
def test_sources_without_a_model(source, cause):
    with pytest.raises(InputError, match=cause):
        read_model(source)
