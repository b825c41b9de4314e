"""The test functions of both papers, each with its exact CVaR.

Each is ``location(x) + scale(x)·noise``, whose CVaR needs only the noise's.
`location` and `scale` take one point, or points × variables.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import optimize, special

from aggcvar.arrays import Floats

Field = Callable[[Floats], Floats]
CAUCHY_CUT = 1e4
CAUCHY_ANGLE = math.atan(CAUCHY_CUT)


@dataclass(frozen=True)
class Noise:
    draw: Callable[[np.random.Generator, int], Floats]
    cvar: Callable[[float], float]
    """Of the tail's mass."""
    score: Field
    """The derivative of the log density."""


def _normal_cvar(tail: float) -> float:
    return math.exp(-(special.ndtri(tail) ** 2) / 2) / math.sqrt(2 * math.pi) / tail


def _cauchy_cvar(tail: float) -> float:
    quantile = math.tan(CAUCHY_ANGLE * (1 - 2 * tail))
    return math.log((1 + CAUCHY_CUT**2) / (1 + quantile**2)) / (4 * CAUCHY_ANGLE * tail)


NORMAL = Noise(lambda rng, n: rng.standard_normal(n), _normal_cvar, lambda w: -w)
CAUCHY = Noise(
    lambda rng, n: np.tan(rng.uniform(-CAUCHY_ANGLE, CAUCHY_ANGLE, n)),
    _cauchy_cvar,
    lambda w: -2 * w / (1 + w**2),
)
EXPONENTIAL = Noise(
    lambda rng, n: rng.standard_exponential(n),
    lambda tail: 1 - math.log(tail),
    lambda w: -np.ones_like(w),
)
LOGNORMAL = Noise(
    lambda rng, n: np.exp(1 + rng.standard_normal(n)),
    lambda tail: math.exp(1.5) * special.ndtr(1 + special.ndtri(tail)) / tail,
    lambda w: -np.log(w) / w,
)


@dataclass(frozen=True)
class Function:
    name: str
    location: Field
    scale: Field
    noise: Noise
    bounds: Floats
    tail: float
    best: Floats | None = None
    """The minimiser, where it has a closed form."""

    def __call__(self, x: Floats, rng: np.random.Generator, n: int) -> Floats:
        return self.location(x) + self.scale(x) * self.noise.draw(rng, n)

    def cvar(self, x: Floats) -> Floats:
        return self.location(x) + self.scale(x) * self.noise.cvar(self.tail)

    @cached_property
    def optimum(self) -> float:
        """Without a closed form, the best of many local searches on the exact CVaR."""
        if self.best is not None:
            return float(self.cvar(self.best))
        size, rng = len(self.bounds), np.random.default_rng(0)
        starts = [np.full(size, at) for at in (0.0, 0.5, 1.0, 1.5, 2.0)]
        starts += list(rng.uniform(-0.5, 2.5, (10, size)))
        return min(float(optimize.minimize(self.cvar, start).fun) for start in starts)


def _sphere(x: Floats) -> Floats:
    return (x * x).sum(axis=-1)


def _powell(x: Floats) -> Floats:
    a, b, c, d = x[..., :-3], x[..., 1:-2], x[..., 2:-1], x[..., 3:]
    terms = (a + 10 * b) ** 2 + 5 * (c - d) ** 2
    return (terms + np.square((b - 2 * c) ** 2) + 10 * np.square((a - d) ** 2)).sum(axis=-1)


def _rosenbrock(x: Floats) -> Floats:
    return (100 * (x[..., 1:] - x[..., :-1] ** 2) ** 2 + (x[..., :-1] - 1) ** 2).sum(axis=-1)


def _rastrigin(x: Floats) -> Floats:
    return (x * x - 10 * np.cos(2 * np.pi * x) + 10).sum(axis=-1)


def _pinter(x: Floats) -> Floats:
    i = np.arange(1, x.shape[-1] + 1)
    before, after = x[..., i - 2], x[..., i % len(i)]
    a = before * np.sin(x) - x + np.sin(after)
    b = before**2 - 2 * x + 3 * after - np.cos(x) + 1
    return (i * (x * x + 20 * np.sin(a) ** 2 + np.log10(1 + i * b * b))).sum(axis=-1)


def _levy(x: Floats) -> Floats:
    w = 1 + (x - 1) / 4
    inner, last = w[..., :-1], w[..., -1]
    middle = ((inner - 1) ** 2 * (1 + 10 * np.sin(np.pi * inner + 1) ** 2)).sum(axis=-1)
    ends = np.sin(np.pi * w[..., 0]) ** 2 + (last - 1) ** 2 * (1 + np.sin(2 * np.pi * last) ** 2)
    return middle + ends


GASS_MEANS = {
    "l0": (_sphere, 1.0),
    "l1": (_powell, 1.0),
    "l2": (_rosenbrock, 2.0),
    "l3": (_rastrigin, 1.0),
    "l4": (_pinter, 1.0),
    "l5": (_levy, 2.0),
}
"""Each function's mean, and the coordinate at which its noise is least."""


@cache
def gass_function(name: str, size: int = 10, tail: float = 0.01) -> Function:
    """`l0` to `l5` of Zhu, Hale and Zhou, in the box from which they draw their starts."""
    mean, quiet = GASS_MEANS[name]
    bounds = np.tile([-30.0, 30.0], (size, 1))
    return Function(
        name, mean, lambda x: np.sqrt(1 + 100 * _sphere(x - quiet)), NORMAL, bounds, tail
    )


@cache
def spco_function(name: str, size: int, tail: float) -> Function:
    """`h1` to `h4` of Hu, Song, Fu and Peng, as printed. `h1` truncates its noise."""
    i, zero = np.arange(1.0, size + 1), np.zeros(size)

    def constant(value: float) -> Field:
        return lambda x: np.full(x.shape[:-1], value)

    def well(x: Floats) -> Floats:
        return (11 - 10 * np.exp(-0.2 * _sphere(x) / size)) / (1 - math.log(tail))

    parts: dict[str, tuple[Field, Field, Noise, Floats, Floats | float]] = {
        "h1": (lambda x: ((x - i) * x).sum(axis=-1), constant(1.0), CAUCHY, i / 2, i / 2),
        "h2": (constant(0.0), well, EXPONENTIAL, zero, 2.0),
        "h3": (lambda x: (x - i).prod(axis=-1), lambda x: _sphere(x - i) + 1, NORMAL, i, 0.5),
        "h4": (constant(0.0), lambda x: _sphere(x) / size + 0.1, LOGNORMAL, zero, 1.0),
    }
    location, scale, noise, best, reach = parts[name]
    bounds = np.column_stack([best - reach, best + reach])
    return Function(name, location, scale, noise, bounds, tail, best)
