"""Test functions from neither paper, in which many noises act and a small sample misleads.

Nothing was tuned on those in `HELD_OUT`. Keep it so: add others to tune on.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from aggcvar.arrays import Floats
from perf.simulation.functions import NORMAL


@dataclass(frozen=True)
class Exposed:
    """``mean(x) + exposure(x)·z`` for standard normals `z`, so that the loss is normal too."""

    mean: Callable[[Floats], float]
    exposure: Callable[[Floats], Floats]
    size: int
    reach: float
    """Of the bounds, about 0."""
    near: float
    """A coordinate in the optimum's basin."""
    tail: float = 0.01

    @property
    def bounds(self) -> Floats:
        return np.tile([-self.reach, self.reach], (self.size, 1))

    def __call__(self, x: Floats, rng: np.random.Generator, n: int) -> Floats:
        exposure = self.exposure(x)
        return self.mean(x) + rng.standard_normal((n, exposure.size)) @ exposure

    def cvar(self, x: Floats) -> float:
        return float(self.mean(x) + NORMAL.cvar(self.tail) * np.linalg.norm(self.exposure(x)))

    @cached_property
    def optimum(self) -> float:
        """The best of 30 local searches on the exact CVaR."""
        starts = self.near + np.random.default_rng(0).normal(0, 0.2, (30, self.size))
        return min(
            float(optimize.minimize(self.cvar, start, bounds=self.bounds, tol=1e-14).fun)
            for start in starts
        )


def _ackley(x: Floats) -> float:
    well = 20 * np.exp(-0.2 * np.sqrt(np.mean(x * x)))
    return 20 + np.e - well - np.exp(np.cos(2 * np.pi * x).mean())


def _zakharov(x: Floats) -> float:
    tilt = np.arange(1, x.size + 1) @ x / 2
    return float(x @ x + tilt**2 + tilt**4)


def _styblinski_tang(x: Floats) -> float:
    return (x**4 - 16 * x**2 + 5 * x).sum() / 2


def _trid(x: Floats) -> float:
    return float(((x - 1) ** 2).sum() - x[1:] @ x[:-1])


def _dixon_price(x: Floats) -> float:
    return (x[0] - 1) ** 2 + np.arange(2, x.size + 1) @ (2 * x[1:] ** 2 - x[:-1]) ** 2


MANY_NOISES = Exposed(
    lambda x: ((x - 2) ** 2).sum(), lambda x: x * np.linspace(0.3, 2.0, 8), 8, 5.0, 1.0
)
HELD_OUT = {
    "ackley": Exposed(_ackley, lambda x: 0.1 * (x - 1), 10, 30.0, 0.0),
    "zakharov": Exposed(_zakharov, lambda x: x - 2, 10, 5.0, 0.0),
    "styblinski-tang": Exposed(_styblinski_tang, lambda x: x, 8, 5.0, -2.9),
    "trid": Exposed(_trid, lambda x: 0.3 * x, 10, 100.0, 15.0),
    "dixon-price": Exposed(_dixon_price, lambda x: x - 1, 6, 10.0, 0.7),
    "running sums": Exposed(lambda x: (x.cumsum() ** 2).sum(), lambda x: x - 3, 15, 10.0, 0.0),
    "at the bounds": Exposed(
        lambda x: (np.linspace(-3, 3, 12) * x).sum(),
        lambda x: np.append(x + x.mean(), 1),
        12,
        1.0,
        0.0,
    ),
}
