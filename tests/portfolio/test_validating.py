"""`validate` for portfolios: against a backtest written out by hand, and against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize as scipy_optimize
from scipy import stats

import aggcvar
from aggcvar.portfolio import frontier, optimize
from aggcvar.portfolio.fit import covariances_before
from aggcvar.scenarios.table import Table


@pytest.fixture(scope="module")
def history():
    values = np.random.default_rng(3).normal([1e-3, 2e-3, 3e-3], [0.01, 0.02, 0.03], (600, 3))
    return pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=600), list("ABC"))


def backtest(history, **goal):
    fits = {start: optimize(history[:start], **goal).weights for start in range(300, 600, 60)}
    return pd.concat([history[start : start + 60] @ fit for start, fit in fits.items()])


@pytest.mark.parametrize(
    ("goal", "value"),
    [
        ({}, lambda r: aggcvar.cvar(-r)),
        ({"mean_weight": 0.8}, lambda r: 0.2 * aggcvar.cvar(-r) - 0.8 * r.mean()),
        ({"max_cvar": 0.03}, lambda r: r.mean()),
        ({"max_ratio": True}, lambda r: r.mean() / aggcvar.cvar(-r)),
    ],
)
def test_a_history_is_scored_on_weights_from_its_past_alone(history, goal, value):
    best, held_out = optimize(history, validate=True, **goal), backtest(history, **goal)
    found = best.validation
    assert (found.method, found.gap_bound) == ("folds", None)
    assert found.objective.value == pytest.approx(value(held_out), rel=1e-9)
    assert abs(found.gap) == pytest.approx(abs(found.objective.value - best.objective))
    if "max_ratio" not in goal:
        assert found.objective.low < found.objective.value < found.objective.high
    assert [each.value for each in found.limits] == pytest.approx(
        [aggcvar.cvar(-held_out)] * ("max_cvar" in goal)
    )
    assert best.to_dict()["validation"]["objective"]["value"] == found.objective.value


def test_each_past_has_the_covariance_of_its_own_rows(history):
    rows, masses = history.to_numpy() + 1e3, np.random.default_rng(0).dirichlet(np.ones(600))
    rows, masses = np.tile(rows, (200, 1)), np.tile(masses, 200) / 200
    masses[:30_000], rows[:60_000, 0] = 0, 1e3
    edges = [60_000, 60_001, 119_999]
    for edge, found in zip(edges, covariances_before(Table(rows, masses), edges), strict=True):
        right = np.cov(rows[:edge].T, aweights=masses[:edge], ddof=0)
        assert found == pytest.approx(right, rel=1e-7, abs=1e-14)
        assert (found.diagonal() >= 0).all()


def test_dates_give_the_order_of_time_however_the_rows_stand(history, tmp_path):
    expected = aggcvar.cvar(-backtest(history))
    history[::-1].to_csv(tmp_path / "newest first.csv", index_label="date")
    start = pd.DataFrame(1.0, [pd.Timestamp("2019-12-31")], history.columns)
    prices = pd.concat([start, (1 + history).cumprod()])
    for table, more in [
        (history.sample(frac=1, random_state=0), {}),
        (tmp_path / "newest first.csv", {}),
        (prices[::-1], {"prices": True}),
        (history.to_numpy(), {}),
    ]:
        found = optimize(table, validate=True, **more).validation
        assert found.objective.value == pytest.approx(expected, rel=1e-6)
    assert "the first being the oldest" in found.message


def test_a_goal_that_the_past_could_not_reach_leaves_a_warning(history):
    late = history.copy()
    late.iloc[300:] += 0.05
    best = optimize(late, min_return=0.02, validate=True)
    assert (best.status, best.validation) == ("optimal", None)
    assert "before fold 1 of 5, the problem is infeasible" in best.warning


@pytest.mark.parametrize("size", [2000, 200_000])
@pytest.mark.parametrize("goal", [{}, {"max_ratio": True}, {"max_cvar": 0.03}])
def test_simulated_scenarios_get_the_true_gap(history, goal, size):
    mean, covariance = history.mean().to_numpy(), history.cov().to_numpy()

    def risk(w):
        return stats.norm.pdf(stats.norm.isf(0.05)) / 0.05 * np.sqrt(w @ covariance @ w) - mean @ w

    def loss(w):
        return -mean @ w / (risk(w) if "max_ratio" in goal else 1) if goal else risk(w)

    rows = [{"type": "eq", "fun": lambda w: w.sum() - 1}]
    rows += [{"type": "ineq", "fun": lambda w: 0.03 - risk(w)}] * ("max_cvar" in goal)
    least = scipy_optimize.minimize(
        loss, [1 / 3] * 3, bounds=[(0, 1)] * 3, constraints=rows, method="SLSQP", tol=1e-14
    ).fun
    best = optimize(history, simulate=size, validate=True, **goal)
    found, weights = best.validation, best.weights.to_numpy()
    truth = -loss(weights) if goal else loss(weights)
    assert found.objective.low - 1e-12 <= truth <= found.objective.high + 1e-12
    assert loss(weights) - least <= found.gap_bound < abs(least) * 5 / np.sqrt(size)
    for cap in found.limits:
        assert (cap.at_most, cap.at_least) == (0.03, None)
        assert cap.low <= risk(weights) <= cap.high
    assert len(found.limits) == ("max_cvar" in goal)


def test_what_cannot_be_validated_is_refused(history):
    with pytest.raises(aggcvar.InputError, match="needs 10 rows"):
        optimize(history[:9], validate=True)
    with pytest.raises(aggcvar.InputError, match="frontier does not take validate"):
        frontier(history, validate=True)


def test_a_table_that_is_read_in_parts_is_put_in_order_too(history, tmp_path, monkeypatch):
    monkeypatch.setattr("aggcvar.io.tables.parquet.MAX_GROUP_CELLS", 300)
    monkeypatch.setattr("aggcvar.io.tables.parquet.SPAN_CELLS", 300)
    history[::-1].rename_axis("date").to_parquet(tmp_path / "newest.parquet", row_group_size=100)
    found = optimize(tmp_path / "newest.parquet", validate=True).validation
    assert found.objective.value == pytest.approx(aggcvar.cvar(-backtest(history)), rel=1e-6)
