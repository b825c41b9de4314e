"""Limits, duals, re-solves and frontiers, against solves from scratch and the textbook LP."""

import numpy as np
import pandas as pd
import pytest

import aggcvar
from aggcvar import InputError, Limit, LinearProgram, Solver
from aggcvar.options import Options
from aggcvar.solver.instance import Instance
from aggcvar.solver.session import Session
from perf.textbook import Cap, textbook

MEANS, SPREADS = np.array([1.0, 1.05, 1.1, 1.2, 1.3]), np.array([0.5, 0.4, 0.3, 0.15, 0.05])
NAMES = list("abcde")


def supply(at_most=0.6, total=1.0, sign=1, bounds=(0, 1)):
    rows = {"A_ub": [[0, 0, 0, 1, 1]], "b_ub": [at_most], "A_eq": np.ones((1, 5)), "b_eq": [total]}
    return LinearProgram(sign * MEANS, **rows, bounds=bounds, names=NAMES, maximize=sign < 0)


def sample(size, seed=0):
    return np.random.default_rng(seed).normal(MEANS, SPREADS, (size, 5))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("limited", [False, True])
def test_duals_and_shadow_prices_are_derivatives(sign, limited):
    costs, step = sign * sample(600), 1e-5

    def solve(at_most=0.4, total=1.0, side=sign * 1.56):
        limit = Limit(tail=0.02, **{"at_most" if sign > 0 else "at_least": side})
        keywords = {"limits": [limit] * limited, "mean_weight": 0.9 * limited, "gap": 1e-11}
        return aggcvar.solve(supply(at_most, total, sign), costs, **keywords)

    base = solve()
    slopes = [(solve(**change).objective - base.objective) / step
              for change in ({"at_most": 0.4 + step}, {"total": 1 + step})]  # fmt: skip
    assert base.duals == pytest.approx(slopes, rel=1e-3, abs=1e-5)
    if limited:
        slope = (solve(side=sign * 1.56 + step).objective - base.objective) / step
        assert slope < -0.01
        assert base.limits[0].shadow_price == pytest.approx(slope, rel=1e-3)
        assert base.limits[0].value == pytest.approx(sign * 1.56)
    else:
        assert abs(slopes[0]) > 0.01


@pytest.mark.parametrize("method", ["band", "partition", "full"])
def test_contributions_are_the_average_costs_in_the_tail(method):
    table = pd.DataFrame(sample(1000), columns=NAMES).drop(columns="c")
    table["constant"] = np.random.default_rng(1).normal(2, 0.1, 1000)
    result = aggcvar.solve(supply(bounds=(0.2, 0.2)), table, method=method)
    terms = table.assign(c=MEANS[2])[NAMES].to_numpy() * result.x
    worst = np.argsort(terms.sum(axis=1) + table["constant"].to_numpy())[-50:]
    assert result.contributions == pytest.approx(terms[worst].mean(axis=0), rel=1e-9)
    assert result.constant_contribution == pytest.approx(table["constant"][worst].mean())


@pytest.mark.parametrize("method", ["band", "partition", "full"])
@pytest.mark.parametrize("limited", [False, True])
def test_each_change_gives_the_textbooks_answer(method, limited):
    costs, other = sample(300), sample(200, seed=1)
    model, side, weight = supply(), 1.5, 0.0
    solver = Solver(model, costs, method=method, limits=[Limit(other, at_most=side)] * limited)
    steps = [
        ({}, supply()),
        ({"b_ub": [0.5]}, supply(0.5)),
        ({"mean_weight": 0.7}, supply(0.5)),
        ({"limits": [1.42] * limited}, supply(0.5)),
        ({"rows": {"r0": 0.7, "r1": 0.9}}, supply(0.7, 0.9)),
        ({"bounds": (0, 0.1)}, supply(0.7, 0.9, bounds=(0, 0.1))),
        ({"bounds": (-0.2, None), "b_eq": [1]}, supply(0.7, bounds=(-0.2, None))),
        ({"mean_weight": 1}, supply(0.7, bounds=(-0.2, None))),
        (
            {"mean_weight": 0, "bounds": {"a": (0.2, 0.3)}},
            supply(0.7, bounds=[(0.2, 0.3)] + [(-0.2, None)] * 4),
        ),
    ]
    for change, lp in steps:
        weight, [side] = change.get("mean_weight", weight), change.get("limits") or [side]
        status, optimum = textbook(
            lp, costs, 0.05, None, weight, [Cap(other, 0.05, side)] * limited
        )
        result = solver.solve(**change)
        assert result.status == status, change
        assert result.objective == (optimum and pytest.approx(optimum, rel=1e-6)), change
    assert (model.row_upper == [0.6, 1]).all()


def test_a_small_change_needs_no_new_scan_and_a_large_one_is_still_right():
    solver = Solver(supply(0.4), 2e6, distribution="normal")
    first, nudged = solver.solve(), solver.solve(b_ub=[0.2])
    close = solver.solve(b_ub=[0.2001])
    assert close.iterations == 1 < first.iterations
    assert close.passes <= 1
    for result, side in ((nudged, 0.2), (close, 0.2001)):
        fresh = aggcvar.solve(supply(side), 2e6, distribution="normal")
        assert result.objective == pytest.approx(fresh.objective, rel=1e-6)


def test_a_larger_sample_starts_from_the_last_answer():
    session = Session(Instance.of(supply(), 1e5, Options()))
    session.solve()
    grown, fresh = session.solve(session.instance.redrawn(0, 10)), aggcvar.solve(supply(), 1e6)
    assert grown.objective == pytest.approx(fresh.objective, rel=1e-6)
    assert grown.iterations < fresh.iterations


@pytest.mark.parametrize("sign", [1, -1])
def test_frontier(sign):
    costs = sample(400)
    results = aggcvar.frontier(supply(sign=sign), sign * costs, points=5)
    means = sign * np.array([result.mean for result in results])
    assert means == pytest.approx(np.linspace(means[0], costs.mean(axis=0).min(), 5))
    for result, mean in zip(results, means, strict=True):
        optimum = textbook(supply(), costs, caps=[Cap(costs, 1, mean + 1e-10)])[1]
        assert sign * result.cvar == pytest.approx(optimum, rel=1e-6)
        assert result.duals.size == 2


def test_frontier_ends_early_where_the_mean_is_unbounded():
    results = aggcvar.frontier(supply(bounds=(None, None)), sample(400))
    assert [result.status for result in results] == ["optimal", "unbounded"]


def test_everything_at_once_on_ten_million_regenerated_scenarios():
    lp = LinearProgram(MEANS, A_eq=np.ones((1, 5)), b_eq=[20], integrality=[1, 1, 0, 0, 0])
    free = aggcvar.solve(lp, 1e7, tail=0.5, mean_weight=0.5)
    result = aggcvar.solve(
        lp, 1e7, tail=0.5, mean_weight=0.5, limits=Limit(at_most=18.3, tail=0.01)
    )
    fixed = LinearProgram(MEANS, bounds=np.column_stack([result.x, result.x]))
    assert result.status == "optimal"
    assert result.objective > free.objective
    assert result.objective == pytest.approx((result.mean + result.cvar) / 2)
    assert (result.x[:2] == result.x[:2].round()).all()
    assert result.limits[0].value == pytest.approx(aggcvar.solve(fixed, 1e7, tail=0.01).cvar)
    assert result.limits[0].value <= 18.3 * (1 + 1e-8)
    assert aggcvar.solve(lp, 1e7, limits=Limit(at_most=15, tail=0.01)).status == "infeasible"


def test_relax_drops_integrality():
    whole = LinearProgram([1, 1], A_eq=[[1, 1]], b_eq=[1], integrality=1)
    assert aggcvar.solve(whole, [[1, 5], [5, 1]]).objective == pytest.approx(5)
    assert aggcvar.solve(whole, [[1, 5], [5, 1]], relax=True).objective == pytest.approx(3)


def test_a_limits_table_is_a_loss_of_its_own():
    emissions = pd.DataFrame({"b": sample(50)[:, 1], "a": 2 * sample(50)[:, 0]})
    result = aggcvar.solve(supply(), limits=Limit(emissions, at_most=0.5))
    padded = emissions.reindex(columns=NAMES, fill_value=0.0).to_numpy()
    assert result.objective == pytest.approx(
        textbook(supply(), None, caps=[Cap(padded, 0.05, 0.5)])[1]
    )
    assert result.cvar is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Limit(100), "one of at_most"),
        (lambda: Limit(100, at_most=np.nan), "finite number"),
        (lambda: aggcvar.solve(supply(), 100, limits=[3]), "Limit objects"),
        (lambda: aggcvar.solve(supply(), limits=Limit(at_most=1)), "Limit 1: it has no scenarios"),
        (lambda: aggcvar.solve(supply(sign=-1), 9, limits=Limit(at_most=1)), "takes at_least"),
        (lambda: Solver(supply(), 9).solve(bounds={"aa": (0, 1)}), "Did you mean 'a'"),
        (lambda: Solver(supply(), 9).solve(b_ub=[1, 2]), "b_ub has 2 entries"),
        (lambda: Solver(supply(), 9).solve(limits=[1]), "limits has 1 entries"),
        (lambda: aggcvar.frontier(supply(), 9, points=1), "from 2"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
