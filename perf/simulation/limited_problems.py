"""The two examples of Dumskis and Sakalauskas: convex, piecewise linear, and with CVaR limits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from aggcvar import cvar
from aggcvar.arrays import Floats
from aggcvar.simulation import Composite, Limit, Result, minimize

TAIL = 0.1
PIECEWISE = {2: (5, 4.5), 5: (11, 7.0), 10: (21, 9.0), 20: (31, 11.5), 50: (76, 15.0)}
"""Table 1: the number of pieces and the cap, by the number of variables."""

PRICES = np.array([1.2024] * 7 + [1.2993] * 5)
DEMAND = np.array(
    [33.433, 23.98, 16.747, 15.302, 15.591, 19.308, 28.494, 40.969, 54.102, 59.081, 53.177, 47.55]
)
SPREAD = np.array(
    [3.311, 3.23, 1.054, 0.344, 0.516, 1.54, 3.333, 3.132, 5.334, 4.735, 4.214, 4.588]
)
PAPERS_PLAN = np.array(
    [35.451, 25.692, 17.21, 15.432, 15.782, 19.863, 29.754, 41.755, 57.758, 60.887, 54.017, 48.716]
)

Function = Callable[[Floats, Floats], Floats]
"""Of `x` and a sample: a value, or a subgradient, for each row."""


@dataclass(frozen=True)
class Case:
    """The first of `losses` is the objective's, and each other has a cap."""

    losses: list[tuple[Function, Function]]
    draw: Callable[[np.random.Generator, int], Floats]
    caps: Floats
    mean_weight: float
    bounds: list[tuple[float, float]]
    start: Floats

    def minimize(self, method: str = "monte-carlo", **keywords: Any) -> Result:
        loss, *others = (Composite(pair, self.draw) for pair in self.losses)
        limits = [Limit(each, cap, tail=TAIL) for each, cap in zip(others, self.caps, strict=True)]
        return minimize(
            loss,
            self.bounds,
            method=method,
            tail=TAIL,
            mean_weight=self.mean_weight,
            limits=limits,
            x0=self.start,
            **keywords,
        )

    def measure(self, x: Floats, n: int, seed: int) -> Floats:
        """The objective and each limit's CVaR, on the sample that `seed` names."""
        sample = self.draw(np.random.default_rng(seed), n)
        losses = [value(x, sample) for value, _ in self.losses]
        risks = np.array([cvar(each, tail=TAIL) for each in losses])
        risks[0] += self.mean_weight * (losses[0].mean() - risks[0])
        return risks


def piecewise(size: int, instance: int) -> Case:
    """``max_k b_k + a_k·(x + ζ)``, with ζ of deviation 0.5 and slopes that sum to zero."""
    (pieces, cap), rng = PIECEWISE[size], np.random.default_rng([size, instance])
    losses = []
    for steepness, level, spread in [(2.0, 0.0, 1.0), (1.0, 1.0, 3.0)]:
        slopes = rng.normal(0.0, steepness, (pieces, size))
        losses.append(_largest(slopes - slopes.mean(axis=0), rng.normal(level, spread, pieces)))
    return Case(
        losses,
        lambda rng, n: rng.normal(0.0, 0.5, (n, size)),
        np.array([cap]),
        0.5,
        [(-10.0, 10.0)] * size,
        np.zeros(size),
    )


def gas() -> Case:
    """Monthly orders. The limits are on the least added storage, and extra supply, that suffice."""
    mean_cost, risk_cost, peak_cost = 0.03323, 1.6782, 0.392
    cost = mean_cost + risk_cost

    def value(x: Floats, shocks: Floats) -> Floats:
        return PRICES @ x + peak_cost * x.max() + cost * np.abs(x + shocks).sum(axis=1)

    def gradient(x: Floats, shocks: Floats) -> Floats:
        return PRICES + peak_cost * np.eye(12)[x.argmax()] + cost * np.sign(x + shocks)

    now, stored = np.eye(12), np.tri(12)  # applied to the monthly surpluses
    before = stored - now
    storage = _largest(
        np.vstack([(now - 0.078 * before) / 0.8, (-now - 0.15 * before) / 0.049, stored / 0.41]),
        -np.repeat([118.0752 / 0.8, 7.2321 / 0.049, 30.5153 / 0.41], 12),
    )
    supply = _largest(-stored / 0.37, np.full(12, 8.34 / 0.37))
    return Case(
        [(value, gradient), storage, supply],
        lambda rng, n: -rng.normal(DEMAND, SPREAD, (n, 12)),
        np.array([35.0, 50.0]),
        mean_cost / cost,
        [(0.0, 100.0)] * 12,
        DEMAND,
    )


def _largest(slopes: Floats, levels: Floats) -> tuple[Function, Function]:
    def pieces(x: Floats, shocks: Floats) -> Floats:
        values = shocks @ slopes.T
        values += levels + slopes @ x
        return values

    return (
        lambda x, shocks: pieces(x, shocks).max(axis=1),
        lambda x, shocks: slopes[pieces(x, shocks).argmax(axis=1)],
    )
