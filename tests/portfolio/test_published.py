"""The long-only results of github.com/fortitudo-tech/cvar-optimization-benchmarks."""

import numpy as np
import pandas as pd
import pytest

from aggcvar.portfolio import frontier


@pytest.mark.parametrize(
    ("case", "masses"), [pytest.param(0, None, marks=pytest.mark.exhaustive), (12, "q.npy")]
)
def test_the_average_of_100_frontiers(portfolio_benchmark_folder, case, masses):
    folder = portfolio_benchmark_folder
    returns = pd.read_csv(folder / "pnl_cash.csv").to_numpy()
    fees = pd.read_csv(folder / "instruments0_cash.csv")["hold"].to_numpy()
    options = {"level": 0.9, "points": 9, "probabilities": masses and np.load(folder / masses)}
    frontiers = [
        [point.weights for point in frontier(returns, expected_returns=means - fees, **options)]
        for means in np.load(folder / f"means{case}.npy")
    ]
    published = np.load(folder / f"res{case}.npy")
    assert np.abs(np.mean(frontiers, axis=0).T - published).max() <= 1e-4
