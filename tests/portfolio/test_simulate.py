"""Scenarios drawn from a fit, against the closed forms of elliptical laws."""

import numpy as np
import pytest
from scipy import stats

from aggcvar.portfolio import optimize


@pytest.mark.parametrize(
    "goal", [{}, {"max_cvar": 0.02}, {"max_ratio": True}, {"mean_weight": 0.9}]
)
@pytest.mark.parametrize("df", [None, 6])
def test_the_figures_are_those_of_the_fitted_law(returns, goal, df):
    law = stats.norm() if df is None else stats.t(df, scale=np.sqrt((df - 2) / df))
    fit = {} if df is None else {"distribution": "student-t", "df": df}
    best = optimize(returns, simulate=2e5, **fit, **goal)
    history, quantile = returns @ best.weights, law.ppf(0.95)
    tail_mean = law.expect(lb=quantile, conditional=True)
    assert best.cvar == pytest.approx(history.std() * tail_mean - history.mean(), rel=0.015)
    assert best.var == pytest.approx(history.std() * quantile - history.mean(), rel=0.015)
    assert best.expected_return == pytest.approx(history.mean())
    assert (best.status, best.scenarios) == ("optimal", 200_000)


def test_without_drift_the_weights_are_those_of_least_variance(returns):
    best = optimize(returns - returns.mean(), simulate=5e5, bounds=(None, None))
    direction = np.linalg.solve(returns.cov(), np.ones(5))
    assert best.weights.to_numpy() == pytest.approx(direction / direction.sum(), abs=0.02)


@pytest.mark.parametrize("df", [4, 10])
def test_the_degrees_of_freedom_are_recovered_beside_cash_and_a_repeated_asset(df):
    draws = stats.multivariate_t(shape=1e-4 * (np.eye(4) + 1), df=df, seed=0).rvs(20_000)
    history = np.column_stack([draws, draws[:, 0], np.full(20_000, 1e-4)])
    name = optimize(history, simulate=100, distribution="student-t").distribution
    assert float(name.removeprefix("student-t(df=")[:-1]) == pytest.approx(df, rel=0.1)


def test_the_fit_follows_the_probabilities_and_the_sample_the_seed(returns):
    masses = np.repeat([1 / 60, 0], 60)
    weighted, half = optimize(returns, simulate=999, probabilities=masses), returns[:60]
    assert weighted.cvar == pytest.approx(optimize(half, simulate=999).cvar, rel=2e-6)
    assert weighted.cvar != pytest.approx(optimize(half, simulate=999, seed=1).cvar, rel=1e-4)
