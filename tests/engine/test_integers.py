"""Integer columns: against enumeration, when time runs out, and when HiGHS is wrong."""

import itertools
import math

import numpy as np
import pytest
from scipy import sparse

import aggcvar
from aggcvar import LinearProgram, portfolio, solve
from aggcvar.engine import driver
from aggcvar.engine.integers.tightening import implied_bounds, tightened
from aggcvar.engine.masters import mixed
from aggcvar.engine.polyhedron import Polyhedron
from perf.portfolio_problems import stock_returns
from perf.shapes import knapsack

METHODS = ["band", "partition", "full"]


@pytest.fixture
def _ample_grace(monkeypatch):
    """So that a slow machine gets as far as a fast one."""
    monkeypatch.setattr(driver, "GRACE", 60.0)


def best_by_enumeration(problem):
    [table], [cap], values = problem.tables, problem.caps, problem.model.c
    choices = sorted(itertools.product([0, 1], repeat=values.size), key=values.dot)
    return next(values @ x for x in choices if aggcvar.cvar(table @ x) <= cap)


@pytest.mark.parametrize(
    ("method", "size"), [("band", 30_000), ("partition", 2_000), ("full", 300)]
)
def test_a_knapsack_agrees_with_enumeration(method, size):
    problem = knapsack(seed=1, size=size, projects=9)
    result = problem.solve(method=method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best_by_enumeration(problem))


@pytest.mark.usefixtures("_ample_grace")
@pytest.mark.parametrize("method", METHODS)
def test_no_time_at_all_still_gives_a_decision_within_its_limit(method):
    problem = knapsack(seed=2, size=20_000, projects=9)
    result = problem.solve(method=method, time_limit=0)
    assert result.status == "time_limit"
    assert set(result.x) <= {0, 1}
    assert result.limits[0].value == pytest.approx(aggcvar.cvar(problem.tables[0] @ result.x))
    assert result.limits[0].value <= problem.caps[0]
    assert result.objective == pytest.approx(problem.model.c @ result.x)
    assert -math.inf < result.bound <= best_by_enumeration(problem) <= result.objective + 1e-9


@pytest.mark.usefixtures("_ample_grace")
def test_the_first_decision_is_no_worse_than_keeping_the_largest_weights():
    table, seen = stock_returns(1_000, 30, seed=3), []

    def stop_at_a_decision(progress):
        if progress.objective < math.inf and not seen:
            seen.append(progress)
            raise KeyboardInterrupt

    found = portfolio.optimize(table, max_assets=4, callback=stop_at_a_decision)
    relaxed = portfolio.optimize(table)
    kept = portfolio.optimize(table[:, np.argsort(relaxed.weights)[-4:]])
    assert (found.status, np.count_nonzero(found.weights)) == ("interrupted", 4)
    assert found.objective == pytest.approx(aggcvar.cvar(-table @ found.weights))
    assert relaxed.bound * (1 - 1e-7) <= found.bound < found.objective <= kept.objective * 1.000001


def test_a_bound_that_a_known_decision_beats_is_not_believed(monkeypatch):
    """HiGHS's first setting is made to claim that nothing is feasible."""
    table, search = stock_returns(200, 8, seed=4), mixed.search_master
    right = portfolio.optimize(table, max_assets=3).objective
    lies = []

    def lying(problem, blocks, cuts, clock, effort, start=None):
        if effort.care == 0 and start is not None:
            lies.append(effort)
            return mixed.Search([], math.inf, True)
        return search(problem, blocks, cuts, clock, effort, start)

    monkeypatch.setattr(mixed, "search_master", lying)
    found = portfolio.optimize(table, max_assets=3)
    assert lies
    assert (found.status, found.objective) == ("optimal", pytest.approx(right, rel=1e-6))
    assert found.bound == pytest.approx(right, rel=1e-6)


def test_an_unbounded_relaxation_with_no_whole_point_is_infeasible():
    model = LinearProgram([0, -1], A_eq=[[2, 0]], b_eq=[1], integrality=[1, 0])
    assert solve(model, 100).status == "infeasible"
    assert solve(model, 100, relax=True).status == "unbounded"


def test_tightening_keeps_every_decision_and_adds_none():
    points = np.array([*itertools.product([0, 1], [0, 1], range(4), np.linspace(0, 3, 7))])
    rng, changes = np.random.default_rng(5), 0

    def feasible(region):
        values = points @ region.matrix.T
        return ((region.row_lower - 1e-7 <= values) & (values <= region.row_upper + 1e-7)).all(1)

    for _ in range(300):
        matrix = rng.integers(-3, 4, (3, 4)) * np.append(10.0 ** rng.integers(0, 5, 2), [1, 1])
        sides, is_upper = (
            rng.integers(-2, 6, 3) + matrix[:, 0] * rng.integers(2),
            rng.random(3) < 0.6,
        )
        region = Polyhedron(
            sparse.csr_array(matrix),
            np.where(is_upper, -np.inf, sides),
            np.where(is_upper, sides, np.inf),
            np.zeros(4),
            np.array([1.0, 1, 3, 3]),
            np.array([True, True, True, False]),
        )
        lower, upper = implied_bounds(region)
        tight, inside = tightened(region, lower, upper), feasible(region)
        assert ((lower <= points[inside]) & (points[inside] <= upper)).all()
        assert np.array_equal(feasible(tight), inside)
        changes += tight is not region
    assert changes > 50


def test_whole_dollars_of_a_vast_budget_are_as_good_as_any_amounts():
    costs = np.random.default_rng(0).normal(1, 0.1, (300, 4))
    model = LinearProgram(np.zeros(4), A_eq=[[1] * 4], b_eq=[3e10], integrality=[1] * 4)
    whole, relaxed = (aggcvar.solve(model, costs, relax=relax) for relax in (False, True))
    assert whole.status == "optimal"
    assert whole.objective == pytest.approx(relaxed.objective, rel=1e-6)
    assert (whole.x == whole.x.round()).all()
