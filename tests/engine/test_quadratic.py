"""A quadratic term, against closed forms and against CVXPY with Clarabel."""

import numpy as np
import pytest
from scipy import sparse

import aggcvar
from aggcvar import InputError, Limit, QuadraticProgram
from aggcvar import quadratic as module
from aggcvar.engine.masters.choice import Choice
from aggcvar.engine.masters.interior.equations import ByAtoms, Equations
from aggcvar.engine.masters.interior.master import InteriorMaster
from aggcvar.engine.methods.band.diagonal import Diagonal
from perf.conic import solve_conic
from perf.textbook import Cap
from tests.engine.test_masters import mixed_model


@pytest.fixture(params=["ours", "Clarabel"])
def _master(request, monkeypatch):
    if request.param == "Clarabel":
        monkeypatch.setattr(InteriorMaster, "is_worth", lambda *_: False)


@pytest.mark.usefixtures("_master")
@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_is_cvxpys(seed):
    rng, sign = np.random.default_rng(seed), -1 if seed % 2 else 1
    linear, factor = mixed_model(rng), rng.normal(size=(rng.choice([3, 20]), 14))
    linear.maximize, linear.c = sign < 0, rng.normal(0, 0.1, 14)
    model = QuadraticProgram._of(linear, sparse.csr_array(sign * factor.T @ factor))
    costs, other = rng.normal(0.05, 1, (2, 300, 14))
    loss, tails = (None, {}) if seed % 4 == 3 else (Cap(costs, 0.1, None), {0.1: 1.0})
    free = solve_conic(linear, Cap(other * sign, 0.05, None), {0.05: 1.0})
    caps = [Cap(other, 0.05, 1.05 * sign * free.objective)] * (seed > 2)
    weight = 0.3 if loss else 0.0
    right = solve_conic(linear, loss, tails, weight, caps, factor.T @ factor).objective
    limits = [Limit(cap.losses, cap.at_most) for cap in caps]
    result = aggcvar.solve(model, loss and costs, tail=0.1, mean_weight=weight, limits=limits)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(right, rel=1e-6)
    assert sign * (result.bound - right) < 1e-8
    assert result.quadratic == pytest.approx(sign * np.square(factor @ result.x).sum() / 2)
    if loss:
        assert result.objective == pytest.approx(
            result.quadratic + 0.3 * result.mean + 0.7 * result.cvar
        )


@pytest.mark.parametrize("method", ["band", "partition", "full"])
def test_one_uniform_cost_has_a_closed_form(method):
    """A profit of 10·U has a CVaR of 0.5 in its lowest tenth, so the best x is 0.5 / 2."""
    model = QuadraticProgram([[-2]], [10], maximize=True, constant=3)
    result = aggcvar.solve(model, 2e6 if method == "band" else 2e4, tail=0.1, method=method)
    assert result.status == "optimal"
    assert result.x[0] == pytest.approx(0.25, rel=3e-3 if method == "band" else 5e-2)
    assert result.objective == pytest.approx(3 + result.x[0] ** 2, rel=1e-3)


def test_a_large_sparse_model_goes_to_clarabel():
    """A path that would stay smooth, with a random charge on one step in a hundred."""
    size, rng = 8000, np.random.default_rng(0)
    steps = sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)
    costs = np.zeros(size)
    costs[::100] = rng.normal(size=size // 100)
    model = QuadraticProgram(steps.T @ steps, costs, steps, np.full(size - 1, 0.02), bounds=(-1, 1))
    result = aggcvar.solve(model, 20_000, tail=0.2)
    assert (result.status, result.gap <= 1e-6) == ("optimal", True)
    assert (steps @ result.x).max() <= 0.02 + 1e-8
    assert result.quadratic == pytest.approx(np.square(steps @ result.x).sum() / 2)


@pytest.mark.usefixtures("_master")
def test_only_a_flat_direction_is_unbounded():
    def solve(matrix):
        return aggcvar.solve(QuadraticProgram(matrix, [0, 0]), [[-1, -2], [-2, -1]])

    assert solve([[1, 0], [0, 1]]).objective == pytest.approx(-2.25)
    runaway = solve([[1, -1], [-1, 1]]).runaway
    assert [each.rate for each in runaway] == pytest.approx([1, 1])


@pytest.mark.usefixtures("_master")
def test_an_infeasible_limit_says_what_is_reachable():
    model = QuadraticProgram(np.eye(2), [0, 0], A_eq=[[1, 1]], b_eq=[1])
    result = aggcvar.solve(model, limits=Limit([[1, 5], [5, 1]], at_most=2, level=0.5))
    assert (result.status, result.limits[0].reachable) == ("infeasible", pytest.approx(3))


def test_a_frontier_ends_at_the_best_mean_with_the_term():
    model = QuadraticProgram(np.eye(2), [0, 0], A_eq=[[1, 1]], b_eq=[1])
    costs = [[0, 2.5], [4, 2.5]]
    points = aggcvar.frontier(model, costs, level=0.5, points=3)
    assert [point.x[0] for point in points] == pytest.approx([0, 0.375, 0.75], abs=1e-3)


@pytest.mark.parametrize(
    ("matrix", "keywords", "cause"),
    [
        ([[1, 2], [2, 1]], {}, "not convex.*'b'"),
        ([[0, 1], [1, 1]], {}, "not convex.*'a'"),
        ([[1, 0], [0, -1e-12]], {}, "not convex.*'b'"),
        ([[1, 0], [0, 1]], {"maximize": True}, "not concave.*'a'"),
        ([[1, 1], [0, 1]], {}, r"symmetric, but P\[0, 1\] is 1"),
        ([[1, 0]], {}, "square"),
        ([[1, 0], [0, np.nan]], {}, r"P\[1, 1\] is nan"),
    ],
)
def test_a_bad_matrix_is_refused(matrix, keywords, cause):
    with pytest.raises(InputError, match=cause):
        QuadraticProgram(matrix, [1, 1], names=["a", "b"], **keywords)


@pytest.mark.parametrize("dense_up_to", [0, 100])
def test_convexity_is_judged_in_any_units(dense_up_to, monkeypatch):
    monkeypatch.setattr(module, "_DENSE_UP_TO", dense_up_to)
    rng = np.random.default_rng(0)
    factor, units = rng.normal(size=(5, 30)), 10 ** rng.uniform(-6, 6, 30)
    singular = factor.T @ factor
    QuadraticProgram(singular * np.outer(units, units), np.ones(30))
    with pytest.raises(InputError, match="not convex"):
        QuadraticProgram((singular - 1e-6 * np.eye(30)) * np.outer(units, units), np.ones(30))


def test_integers_are_refused_unless_relaxed():
    model = QuadraticProgram(np.eye(2), [-1, -1], integrality=[0, 1], names=["a", "b"])
    with pytest.raises(InputError, match="beside integer columns, such as 'b'"):
        aggcvar.solve(model, [[-0.5, -0.5]])
    assert aggcvar.solve(model, [[-0.5, -0.5]], relax=True).objective == pytest.approx(-0.25)


@pytest.mark.parametrize("dense_factor", [False, True])
def test_many_independent_costs_start_from_newtons_steps(monkeypatch, dense_factor):
    """Twenty demands, each met from fifteen plants. Many blocks may go to the interior master."""
    rng, steps, improve = np.random.default_rng(1), [], Diagonal.improve
    shares, costs = sparse.kron(sparse.eye_array(20), np.ones((1, 15))), rng.uniform(1, 2, 300)
    linear = aggcvar.LinearProgram(costs, A_eq=shares, b_eq=rng.uniform(1, 3, 20))
    table, curvatures = costs * rng.random((400, 300)), np.diag(rng.uniform(0.5, 1, 300))
    right = solve_conic(linear, Cap(table, 0.1, None), {0.1: 1.0}, 0.0, [], curvatures).objective
    monkeypatch.setattr(InteriorMaster, "is_worth", lambda *_: False)
    monkeypatch.setattr(Choice, "_is_too_dense", lambda *_: dense_factor)
    monkeypatch.setattr(Diagonal, "improve", lambda *given: steps.append(1) or improve(*given))
    result = aggcvar.solve(QuadraticProgram._of(linear, sparse.csr_array(curvatures)), table, 0.9)
    assert steps
    assert result.status == "optimal"
    assert result.objective == pytest.approx(right, rel=1e-6)


def test_short_rows_do_not_rule_out_a_factor_by_atoms(results_of):
    """Once eliminated, a row of two variables ties them, which would take a row for each of all."""
    rng = np.random.default_rng(2)
    pairs = sparse.kron(sparse.eye_array(10, 150), np.ones((1, 2)))
    linear = aggcvar.LinearProgram(np.ones(300), pairs, [0.005] * 10, np.ones((1, 300)), [1])
    table, curvatures = rng.random((40, 300)), np.diag(rng.uniform(0.5, 1, 300))
    right = solve_conic(linear, Cap(table, 0.25, None), {0.25: 1.0}, 0.0, [], curvatures).objective
    made = results_of(Equations, "over")
    result = aggcvar.solve(QuadraticProgram._of(linear, sparse.csr_array(curvatures)), table, 0.75)
    assert {type(each) for each in made} == {ByAtoms}
    assert (result.status, result.objective) == ("optimal", pytest.approx(right, rel=1e-6))


def far_from_any_side(form, big):
    """Four costs and ½·|x|², with a last variable that has neither. Only `big` gives a size."""
    squares, zeros = np.diag([1.0, 1, 1, 1, 0]), np.zeros(5)
    sides = {
        "bounds": {"bounds": (0, big)},
        "both bounds": {"bounds": (-big, big)},
        "a cap": {"A_ub": [[1] * 5], "b_ub": [big]},
        "cash": {"A_eq": [[1] * 5], "b_eq": [big]},
    }
    return QuadraticProgram(squares, zeros, **sides[form])


@pytest.mark.parametrize("form", ["bounds", "both bounds", "a cap", "cash"])
@pytest.mark.parametrize(("big", "size"), [(1e5, 500), (1e8, 20_000), (1e13, 500)])
def test_an_optimum_far_inside_the_sides_does_not_pass_for_zero(form, big, size):
    """Every cost is a multiple of one draw, so x is the profit of the tail."""
    draws, parts = np.random.default_rng(0).normal(-1, 0.3, size), np.array([1, 2, 3, 4, 0])
    right = -aggcvar.cvar(draws) * parts
    result = aggcvar.solve(far_from_any_side(form, big), np.outer(draws, parts))
    assert result.status == "optimal"
    assert [result.objective, result.bound] == pytest.approx([-right @ right / 2] * 2, rel=2e-6)


@pytest.mark.parametrize("unit", [1e-13, 1e-6, 1e13])
def test_a_quadratic_term_alone_may_set_the_size_of_x(unit):
    draws = np.random.default_rng(0).normal(-1, 0.3, 500)
    result = aggcvar.solve(QuadraticProgram(np.eye(2) / unit, [0, 0]), np.outer(draws, [1, 1]))
    assert result.status == "optimal"
    assert result.objective / unit == pytest.approx(-(aggcvar.cvar(draws) ** 2), rel=2e-6)


@pytest.mark.parametrize("big", [1e4, 1e6, 1e8])
def test_a_limit_alone_may_set_the_size_of_x(big):
    draws, parts = np.random.default_rng(0).normal(-1, 0.3, 500), np.array([1, 2, 3, 4, 0])
    limit = Limit(np.outer(draws, parts), at_most=-1)
    result = aggcvar.solve(far_from_any_side("cash", big), None, limits=limit)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(0.5 / (30 * aggcvar.cvar(draws) ** 2), rel=2e-6)
