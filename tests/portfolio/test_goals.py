"""Every goal under every kind of constraint, against an LP that shares no formulation with ours.

The reference has a row per scenario and bounds each absolute value from both sides. It tries
every set of assets for a count, and finds a ratio by Dinkelbach's iteration.
"""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

import aggcvar
from aggcvar.portfolio import frontier, optimize

HELD = np.array([0.1, 0.4, 0.0, 0.3, 0.2])
TRADING = {"holdings": HELD, "costs": np.array([1, 2, 0, 3, 1]) * 1e-4, "max_turnover": 0.9}
MANDATES = {
    "plain": {},
    "views": {
        "probabilities": np.random.default_rng(0).dirichlet(np.ones(120)),
        "expected_returns": np.array([2, 1, 6, 3, 4]) * 1e-4,
    },
    "boxed": {"bounds": (0.05, 0.4), "budget": (0.8, 1.1)},
    "levered": {"bounds": (None, None), "max_leverage": 1.5},
    "linear": {
        "constraints": [
            {"assets": [0, 1], "at_least": 0.2, "at_most": 0.45},
            {"coefficients": [0, 0, -30, 10, 20], "at_most": 2},
        ]
    },
    "trading": TRADING,
    "benchmark": {"benchmark_weights": HELD, "bounds": (0.0, 0.3)},
    "few": {"max_assets": 2},
    "everything": TRADING | {"max_assets": 4, "bounds": (-0.3, 0.45), "max_leverage": 1.3},
}


def reference(table, given, on_cvar, on_return, on_cost=0.0, floor=None, cap=None):
    """Return the least ``on_cvar·CVaR − on_return·return + on_cost·cost``, and CVaR and return."""
    size, n = table.shape
    p = given.get("probabilities", np.full(size, 1 / size))
    mu, base = given.get("expected_returns", p @ table), given.get("benchmark_weights", np.zeros(n))
    held = given.get("holdings", np.zeros(n))
    w, gross, moved, t, over, one = np.split(
        np.eye(3 * n + size + 2), np.cumsum([n, n, n, 1, size])
    )
    active, cost = w - np.outer(base, one), given.get("costs", np.zeros(n)) @ moved
    risk, net = t[0] + p @ over / 0.1, mu @ active - cost
    change, (low, high) = w - np.outer(held, one), np.broadcast_to(given.get("budget", 1), 2)
    rows = [100 * (-table @ active - t - over), w - gross, -w - gross, change - moved]
    rows += [-change - moved, low * one - w.sum(0), w.sum(0) - high * one]
    rows += [gross.sum(0) - given.get("max_leverage", 99) * one]
    rows += [moved.sum(0) - given.get("max_turnover", 99) * one]
    rows += [] if floor is None else [1e4 * (floor * one - net)]
    rows += [] if cap is None else [100 * (risk - cap * one)]
    for each in given.get("constraints", ()):
        total = w[each["assets"]].sum(0) if "assets" in each else each["coefficients"] @ w
        rows += [total - each["at_most"] * one, each.get("at_least", -999) * one - total]
    matrix, goal, found = np.vstack(rows), on_cvar * risk - on_return * net + on_cost * cost, []
    for chosen in combinations(range(n), given.get("max_assets", n)):
        bounds = [given.get("bounds", (0, None)) if i in chosen else (0, 0) for i in range(n)]
        bounds += [(None, None)] * (2 * n + 1) + [(0, None)] * size + [(1, 1)]
        run = linprog(1e4 * goal, matrix, np.zeros(len(matrix)), bounds=bounds)
        found += [(goal @ run.x, risk @ run.x, net @ run.x)] if run.success else []
    return min(found)


def assert_sound(best, table, given):
    """The weights meet the mandate, and the figures are those of the weights."""
    w = best.weights
    assert best.status == "optimal"
    low, high = np.broadcast_to(given.get("budget", 1), 2)
    assert low - 1e-7 <= w.sum() <= high + 1e-7
    assert np.abs(w).sum() <= given.get("max_leverage", np.inf) + 1e-7
    assert np.count_nonzero(w) <= given.get("max_assets", 5)
    active, p = w - given.get("benchmark_weights", 0), given.get("probabilities")
    assert best.cvar == aggcvar.cvar(-table @ active, 0.9, probabilities=p)
    assert best.var == aggcvar.var(-table @ active, 0.9, probabilities=p)
    assert best.contributions.sum() == pytest.approx(best.cvar, rel=1e-7)
    cost = 0
    if "holdings" in given:
        assert best.turnover == pytest.approx(np.abs(w - HELD).sum())
        assert best.turnover <= given["max_turnover"] + 1e-7
        cost = given["costs"] @ np.abs(w - HELD)
    mu = given.get("expected_returns", np.average(table, axis=0, weights=p))
    assert (best.cost, best.expected_return) == pytest.approx((cost, mu @ active - cost))
    assert best.bound == pytest.approx(best.objective, rel=1e-5)


@pytest.mark.parametrize("given", MANDATES.values(), ids=MANDATES)
def test_each_goal_reaches_the_optimum(returns, given):
    table = returns.to_numpy()

    def solved(**goal):
        best = optimize(table, 0.9, **given, **goal)
        assert_sound(best, table, given)
        return best

    def close(value):
        return pytest.approx(value, rel=5e-6)

    safest, most = solved(), -reference(table, given, 0, 1)[0]
    assert safest.cvar + safest.cost == close(reference(table, given, 1, 0, 1)[0])
    floor = (safest.expected_return + most) / 2
    middle = solved(min_return=floor)
    assert middle.objective == close(reference(table, given, 1, 0, 1, floor)[0])
    assert middle.expected_return >= floor - 1e-10
    capped = solved(max_cvar=1.02 * middle.cvar)
    assert capped.expected_return == close(
        -reference(table, given, 0, 1, cap=1.02 * middle.cvar)[0]
    )
    assert capped.cvar <= 1.02 * middle.cvar * (1 + 1e-7)
    cap = 1.1 * safest.cvar
    mixed = solved(mean_weight=0.97, max_cvar=cap)
    assert mixed.objective == close(reference(table, given, 0.03, 0.97, 0.03, cap=cap)[0])
    assert solved(mean_weight=1).expected_return == close(most)

    rate, ratio = 2e-5, 1e-4
    while True:
        _, risk, net = reference(table, given, ratio, 1)
        if (net - rate) / risk < ratio * (1 + 1e-9):
            break
        ratio = (net - rate) / risk
    best = solved(max_ratio=True, risk_free=rate)
    assert (best.expected_return - rate) / best.cvar == close(ratio)
    assert best.objective == close(ratio)


@pytest.mark.parametrize("name", ["plain", "views", "trading", "few"])
def test_a_frontier_has_the_least_cvar_for_even_steps_of_return(returns, name):
    table, given = returns.to_numpy(), MANDATES[name]
    points = frontier(table, 0.9, points=4, **given)
    floors = np.linspace(points[0].expected_return, -reference(table, given, 0, 1)[0], 4)
    for point, floor in zip(points, floors, strict=True):
        assert_sound(point, table, given)
        least = reference(table, given, 1, 0, 1, floor - 1e-13)[0]
        assert point.cvar + point.cost == pytest.approx(least, rel=5e-6)


@pytest.mark.parametrize("factor", [1e-4, 1e6])
def test_the_unit_of_the_returns_does_not_move_the_weights(returns, factor):
    for goal, value in (("min_return", 4e-4), ("max_cvar", 0.03)):
        expected = optimize(returns, **{goal: value}).weights
        found = optimize(returns * factor, **{goal: value * factor}).weights
        assert found.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-4)


def test_an_unreachable_goal_says_what_is_reachable(returns):
    for goal in ({}, {"max_ratio": True}, {"max_cvar": 1.0}):
        greedy = optimize(returns, min_return=0.01, **goal)
        assert (greedy.status, greedy.weights) == ("infeasible", None)
        assert greedy.reachable == pytest.approx(8e-4)
        assert "0.0008" in greedy.message
    timid = optimize(returns, max_cvar=-0.02)
    assert timid.reachable == pytest.approx(optimize(returns).cvar, rel=2e-6)
    assert "CVaR is a loss" in timid.message
    crossed = optimize(returns, bounds=(0, 0.1), min_return=0.0)
    assert (crossed.status, crossed.reachable) == ("infeasible", None)


@pytest.mark.parametrize("count", [None, 2])
def test_a_ratio_without_a_maximum_says_why(returns, count):
    losing = optimize(returns - 0.01, max_ratio=True, max_assets=count)
    assert (losing.status, losing.reachable) == ("infeasible", pytest.approx(8e-4 - 0.01))
    for riskless in (returns + 0.1, returns.assign(cash=1e-4)):
        sure = optimize(riskless, max_ratio=True, max_assets=count)
        assert (sure.status, sure.weights) == ("unbounded", None)
        assert "CVaR of 0 or less" in sure.message


def test_free_weights_have_a_best_ratio_only_below_a_certain_rate(returns):
    free = optimize(returns, max_ratio=True, bounds=(None, None), risk_free=-1e-3)
    boxed = optimize(returns, max_ratio=True, bounds=(-50, 50), risk_free=-1e-3)
    assert free.objective == pytest.approx(boxed.objective, rel=5e-6)
    runaway = optimize(returns, max_ratio=True, bounds=(None, None), risk_free=0.01)
    assert (runaway.status, "grow for ever" in runaway.message) == ("unbounded", True)
    statuses = [point.status for point in frontier(returns, bounds=(None, None))]
    assert statuses == ["optimal", "unbounded"]


def test_cvar_and_its_cap_may_be_negative(returns):
    assert optimize(returns + 0.1).cvar == pytest.approx(optimize(returns).cvar - 0.1, rel=5e-6)
    assert optimize(returns + 0.1, max_cvar=-0.08).cvar == pytest.approx(-0.08)


def test_the_callback_sees_the_goals_own_figures(returns):
    for goal in ({}, {"max_ratio": True}, {"mean_weight": 0.5}):
        steps = []
        best = optimize(returns, callback=steps.append, **goal)
        assert (steps[-1].objective, steps[-1].bound) == (best.objective, best.bound)


@pytest.mark.parametrize("goal", [{}, {"max_cvar": 0.02}, {"max_ratio": True}])
def test_a_time_limit_is_a_status(returns, goal):
    assert optimize(returns, simulate=1e10, time_limit=0, **goal).status == "time_limit"
