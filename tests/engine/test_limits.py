"""Limits that are many, only just reachable, or out of reach."""

import numpy as np
import pytest

import aggcvar
from aggcvar import Limit, LinearProgram, portfolio, solve
from aggcvar.engine import continuous
from perf.portfolio_problems import stock_returns
from perf.shapes import cutting_planes, many_limits

SIMPLEX = LinearProgram(np.zeros(12), A_eq=np.ones((1, 12)), b_eq=[1])
CASES = [("band", 40_000), ("band", 2_500), ("partition", 2_500), ("full", 1_000)]


@pytest.mark.parametrize(("method", "size"), CASES)
@pytest.mark.parametrize("share", [0.5, 0.99999])
def test_a_limit_out_of_reach_comes_with_the_best_that_is(method, size, share):
    costs = -stock_returns(size, 12, seed=1)
    least = solve(SIMPLEX, costs, gap=1e-8).objective
    result = solve(
        SIMPLEX, costs, mean_weight=1, limits=Limit(at_most=share * least), method=method
    )
    assert (result.status, result.x) == ("infeasible", None)
    assert result.limits[0].reachable == pytest.approx(least, rel=1e-6)
    assert f"the best that is reachable is {str(least)[:7]}" in result.message


@pytest.mark.parametrize(("method", "size"), CASES)
def test_the_best_that_is_reachable_is_reached(method, size):
    table = stock_returns(size, 12, seed=2)
    safest = portfolio.optimize(table)
    for cap in (safest.cvar, portfolio.optimize(table, max_cvar=0.9 * safest.cvar).reachable):
        found = portfolio.optimize(table, max_cvar=cap, method=method)
        assert found.status == "optimal"
        assert aggcvar.cvar(-table @ found.weights) <= cap * (1 + 1e-7)
        assert found.expected_return >= safest.expected_return * (1 - 1e-6)


def test_a_floor_on_a_profit_is_reachable_in_its_own_sense():
    model = LinearProgram([0, 0], A_eq=[[1, 1]], b_eq=[1], maximize=True, constant=100)
    profits = np.array([[1.0, 5.0], [7.0, 3.0]])  # The mix 1:3 earns 4 in both.
    result = solve(model, profits, 0.5, mean_weight=1, limits=Limit(at_least=105, level=0.5))
    assert (result.status, result.limits[0].reachable) == ("infeasible", pytest.approx(104))


@pytest.mark.parametrize(("count", "size"), [(40, 2_000), (5, 60_000)])
def test_many_limits_agree_with_plain_cutting_planes(count, size):
    problem = many_limits(count, seed=3, size=size, assets=12)
    result = problem.solve()
    assert result.status == "optimal"
    assert result.objective == pytest.approx(cutting_planes(problem), rel=2e-6)
    for table, cap in zip(problem.tables, problem.caps, strict=True):
        assert aggcvar.cvar(table @ result.x) <= cap * (1 + 1e-7)


@pytest.mark.parametrize("method", ["band", "partition"])
def test_no_stop_returns_a_decision_that_breaks_a_limit(method):
    problem, kept = many_limits(3, seed=4, size=30_000, assets=8), []
    last = problem.solve(method=method).iterations
    for iteration in np.linspace(1, last, 6).astype(int):
        pressed = []

        def press(progress, iteration=iteration, pressed=pressed):
            if progress.iteration >= iteration and not pressed:
                pressed.append(True)
                raise KeyboardInterrupt

        result = problem.solve(method=method, callback=press)
        kept.append(result.x is not None)
        if result.x is None:
            assert "before any decision was shown to be feasible" in result.message
            continue
        for table, cap in zip(problem.tables, problem.caps, strict=True):
            assert aggcvar.cvar(table @ result.x) <= cap * (1 + 1e-7)
    assert not all(kept)


def tied(cost, size, room):
    """Only the first variable may cost anything, so nearly every decision ties with the best."""
    table = np.random.default_rng(0).normal(size=(size, 12))
    model = LinearProgram(
        np.append(cost, np.zeros(11)), A_eq=np.ones((1, 12)), b_eq=[1], constant=2
    )
    return model, table, room * solve(SIMPLEX, table).objective


@pytest.mark.parametrize("cost", [0, 1])
def test_a_limit_that_only_chooses_among_tied_optima_is_met_in_few_passes(cost):
    model, table, cap = tied(cost, 300_000, 1.1)
    result = solve(model, None, limits=Limit(table, at_most=cap), time_limit=20)
    assert (result.status, result.objective, result.bound) == ("optimal", 2, pytest.approx(2))
    assert result.limits[0].value == pytest.approx(aggcvar.cvar(table @ result.x))
    assert result.limits[0].value <= cap
    assert result.limits[0].shadow_price == 0
    assert result.passes < 12


@pytest.mark.parametrize("seed", [0, 1])
def test_a_limit_whose_price_comes_late_is_not_taken_for_a_tie(seed, results_of):
    """The pilot cannot meet it, and the first masters on each sample are too coarse to price it."""
    model = LinearProgram(np.zeros(20), A_eq=np.ones((1, 20)), b_eq=[1])
    table, tries = -stock_returns(30_000, 20, seed=seed), results_of(continuous, "break_ties")
    free = aggcvar.cvar(table @ solve(model, table, tail=0.1).x, tail=0.005)
    cap = (free + solve(model, table, tail=0.005).objective) / 2
    result = solve(model, table, tail=0.1, limits=Limit(table, at_most=cap, tail=0.005))
    assert (result.status, tries) == ("optimal", [])
    assert aggcvar.cvar(table @ result.x, tail=0.005) == pytest.approx(cap, rel=1e-5)


def test_optima_that_tie_in_a_cvar_are_still_chosen_among(results_of):
    """The objective's four variables and the limit's twelve have a budget each."""
    table, is_ours = np.random.default_rng(0).normal(size=(100_000, 16)), np.arange(16) < 4
    model = LinearProgram(np.zeros(16), A_eq=[is_ours, ~is_ours], b_eq=[1, 1])
    ours, theirs, tries = table * is_ours, table * ~is_ours, results_of(continuous, "break_ties")
    result = solve(model, ours, limits=Limit(theirs, at_most=1.2 * solve(model, theirs).objective))
    assert (result.status, [each.status for each in tries]) == ("optimal", ["optimal"])
    assert result.objective == pytest.approx(solve(model, ours).objective, rel=2e-6)


@pytest.mark.parametrize("room", [0.99, 1.01, 1.1])
def test_breaking_ties_too_soon_changes_no_answer(room, monkeypatch):
    """Without the first variable, the least CVaR is about 1.04 times as large."""
    model, table, cap = tied(1, 3000, room)
    right = solve(model, None, limits=Limit(table, at_most=cap), method="full")
    tries, break_ties = [], continuous.break_ties
    monkeypatch.setattr(continuous, "_PATIENCE", 0)
    monkeypatch.setattr(continuous, "break_ties", lambda *a: tries.append(1) or break_ties(*a))
    result = solve(model, None, limits=Limit(table, at_most=cap))
    assert (result.status, len(tries)) == (right.status, 1)
    if room < 1:
        assert result.limits[0].reachable == pytest.approx(cap / room, rel=1e-6)
    else:
        assert result.objective == pytest.approx(right.objective, rel=1e-6)
