"""The problems of the portfolio benchmarks. All are fully invested."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import aggcvar
from aggcvar.arrays import Floats

FACTORS = 5
DF = 5
POINTS = 9


@dataclass(frozen=True)
class Problem:
    """The least CVaR; or the most return under `max_cvar`; or a frontier for each of `means`."""

    returns: Floats
    level: float = 0.95
    max_cvar: float | None = None
    means: Floats | None = None
    reach: float | None = None
    """Each weight is within this of 0. Without it, they are long-only."""
    is_fund: bool = False
    """Whether it is a 130/30 fund that may turn equal weights over once."""
    l2: float = 0.0
    levels: dict[float, float] | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        return (0.0, 1.0) if self.reach is None else (-self.reach, self.reach)

    @property
    def holdings(self) -> Floats:
        return np.full(self.returns.shape[1], 1 / self.returns.shape[1])


def factor_problem(size: int, assets: int, limited: bool) -> Problem:
    """Daily Student-t returns on a market and four other factors.

    The limit is the CVaR of equal weights, which can be met and favours no solver.
    """
    rng = np.random.default_rng(0)
    loadings = rng.normal(0, 0.003, (FACTORS, assets))
    loadings[0] = rng.uniform(0.004, 0.012, assets)
    specific, means = rng.uniform(0.005, 0.02, assets), rng.uniform(0, 8e-4, assets)
    returns = np.empty((size, assets))
    for start in range(0, size, 4096):  # in pieces, so that making them sets no peak of memory
        rows = returns[start : start + 4096]
        shocks = rng.normal(size=(len(rows), FACTORS)) @ loadings
        shocks += specific * rng.normal(size=rows.shape)
        rows[:] = means + shocks * np.sqrt(DF / rng.chisquare(DF, (len(rows), 1)))
    return Problem(returns, max_cvar=aggcvar.cvar(-returns.mean(axis=1)) if limited else None)


def published_problem(folder: Path, frontiers: int) -> Problem:
    """The first case of github.com/fortitudo-tech/cvar-optimization-benchmarks."""
    returns = np.loadtxt(folder / "pnl_cash.csv", delimiter=",", skiprows=1)
    fees = np.loadtxt(folder / "instruments0_cash.csv", delimiter=",", skiprows=1, usecols=1)
    return Problem(returns, 0.9, means=np.load(folder / "means0.npy")[:frontiers] - fees)


def judge(problem: Problem, weights: Floats) -> dict[str, float]:
    """Recompute the figures from the weights alone. For frontiers, they are averages."""
    rows = np.reshape(weights, (-1, problem.returns.shape[1]))
    risks = [aggcvar.cvar(-(problem.returns @ row), problem.level) for row in rows]
    return {
        "cvar": float(np.mean(risks)),
        "return": float(np.mean(rows @ problem.returns.mean(axis=0))),
        "violation": float(
            max(0.0, problem.bounds[0] - rows.min(), np.abs(rows.sum(axis=1) - 1).max())
        ),
        "over_limit": 0.0 if problem.max_cvar is None else risks[0] / problem.max_cvar - 1,
    }


def stock_returns(size: int, assets: int, seed: int = 7) -> Floats:
    """Five factors and Student-t shocks, at the size of daily stock returns."""
    rng = np.random.default_rng(seed)
    loadings = rng.normal(0, 0.005, (FACTORS, assets))
    loadings[0] = rng.uniform(0.004, 0.012, assets)
    factors, returns = rng.standard_normal((size, FACTORS)), rng.standard_normal((size, assets))
    returns *= rng.uniform(0.005, 0.02, assets)
    for start in range(0, size, 4096):
        returns[start : start + 4096] += factors[start : start + 4096] @ loadings
    returns /= np.sqrt(rng.chisquare(DF, (size, 1)) / DF)
    returns += rng.uniform(0, 0.001, assets)
    return returns
