"""The two examples of Dumskis and Sakalauskas: convex, piecewise linear, and with CVaR limits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from aggcvar import cvar
from aggcvar.arrays import Floats, Indices
from aggcvar.simulation import Composite, Limit, Result, minimize

TAIL = 0.1
LP_SEED, JUDGE_SEED, JUDGE_DRAWS = 1, 2, 300_000
"""Decisions are judged on a sample that neither the LP nor the search has seen."""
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

Linearised = tuple[Floats, Callable[[Floats], Floats]]
"""Each draw's loss at a point, and a function from their weights to a subgradient of the sum."""


@dataclass(frozen=True)
class Planes:
    """The loss ``max_k levels[k] + slopes[k]·(x + shock)``."""

    slopes: Floats
    levels: Floats

    def value(self, x: Floats, shocks: Floats) -> Floats:
        return self._highest(x, shocks)[0]

    def gradient(self, x: Floats, shocks: Floats) -> Floats:
        return self.slopes[self._highest(x, shocks)[1]]

    def on(self, shocks: Floats) -> Callable[[Floats], Linearised]:
        """The loss on one sample, with the work that does not depend on `x` done once."""
        heights = self.slopes @ shocks.T

        def at(x: Floats) -> Linearised:
            values, planes = _top(heights, self.levels + self.slopes @ x)
            return values, lambda w: np.bincount(planes, w, self.levels.size) @ self.slopes

        return at

    def _highest(self, x: Floats, shocks: Floats) -> tuple[Floats, Indices]:
        offsets, parts = self.levels + self.slopes @ x, -(-len(shocks) // 2048)
        tops = [_top(self.slopes @ part.T, offsets) for part in np.array_split(shocks, parts)]
        values, planes = zip(*tops, strict=True)
        return np.concatenate(values), np.concatenate(planes)


@njit(cache=True)
def _top(heights: Floats, offsets: Floats) -> tuple[Floats, Indices]:
    """The largest of ``heights[k] + offsets[k]`` in each column, and its `k`."""
    values, planes = np.full(heights.shape[1], -np.inf), np.zeros(heights.shape[1], np.intp)
    for k in range(offsets.size):
        for draw in range(values.size):
            height = heights[k, draw] + offsets[k]
            planes[draw] = k if height > values[draw] else planes[draw]
            values[draw] = max(values[draw], height)
    return values, planes


class GasCost:
    """Purchases, a charge on the largest order, and the cost of each month's imbalance."""

    PEAK, MEAN, RISK = 0.392, 0.03323, 1.6782

    def value(self, x: Floats, shocks: Floats) -> Floats:
        imbalance = np.abs(x + shocks).sum(axis=1)
        return PRICES @ x + self.PEAK * x.max() + (self.MEAN + self.RISK) * imbalance

    def gradient(self, x: Floats, shocks: Floats) -> Floats:
        peak = self.PEAK * np.eye(12)[x.argmax()]
        return PRICES + peak + (self.MEAN + self.RISK) * np.sign(x + shocks)

    def on(self, shocks: Floats) -> Callable[[Floats], Linearised]:
        return lambda x: (self.value(x, shocks), lambda w: w @ self.gradient(x, shocks))


@dataclass(frozen=True)
class Case:
    """The first of `losses` is the objective's, and each other has a cap."""

    losses: list[Planes | GasCost]
    draw: Callable[[np.random.Generator, int], Floats]
    caps: Floats
    mean_weight: float
    bounds: list[tuple[float, float]]
    start: Floats

    def minimize(self, method: str = "monte-carlo", **keywords: Any) -> Result:
        loss, *others = (Composite((each.value, each.gradient), self.draw) for each in self.losses)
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
        losses = [loss.value(x, sample) for loss in self.losses]
        risks = np.array([cvar(each, tail=TAIL) for each in losses])
        risks[0] += self.mean_weight * (losses[0].mean() - risks[0])
        return risks


def piecewise(size: int, instance: int) -> Case:
    """``max_k b_k + a_k·(x + ζ)``, with ζ of deviation 0.5 and slopes that sum to zero."""
    (pieces, cap), rng = PIECEWISE[size], np.random.default_rng([size, instance])
    losses: list[Planes | GasCost] = []
    for steepness, level, spread in [(2.0, 0.0, 1.0), (1.0, 1.0, 3.0)]:
        slopes = rng.normal(0.0, steepness, (pieces, size))
        losses.append(Planes(slopes - slopes.mean(axis=0), rng.normal(level, spread, pieces)))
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
    now, stored = np.eye(12), np.tri(12)  # applied to the monthly surpluses
    before = stored - now
    storage = Planes(
        np.vstack([(now - 0.078 * before) / 0.8, (-now - 0.15 * before) / 0.049, stored / 0.41]),
        -np.repeat([118.0752 / 0.8, 7.2321 / 0.049, 30.5153 / 0.41], 12),
    )
    supply = Planes(-stored / 0.37, np.full(12, 8.34 / 0.37))
    return Case(
        [GasCost(), storage, supply],
        lambda rng, n: -rng.normal(DEMAND, SPREAD, (n, 12)),
        np.array([35.0, 50.0]),
        GasCost.MEAN / (GasCost.MEAN + GasCost.RISK),
        [(0.0, 100.0)] * 12,
        DEMAND,
    )
