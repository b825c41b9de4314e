"""Gradient descents that know more than a black box: LRCO the density, PWCO the derivative."""

import math
from itertools import count

import numpy as np

from aggcvar.arrays import Floats
from perf.simulation.functions import Field, Function


def gradient(method: str, function: Function, x: Floats, noise: Floats) -> Floats:
    """Estimate CVaR's gradient from these draws, by ``"lrco"`` or ``"pwco"``."""
    # The scale is positive, so the worst losses are those with the largest noise.
    rank = math.ceil(noise.size * (1 - function.tail)) - 1
    ordered = np.partition(noise, rank)
    threshold, worst = ordered[rank], ordered[rank + 1 :]
    if method == "pwco":
        of_location, of_scale = float(worst.size), worst.sum()
    else:
        # (L − VaR) times the derivative of log f(L) = log g((L − location)/scale) − log scale.
        excess, score = worst - threshold, function.noise.score(worst)
        of_location, of_scale = -excess @ score, -excess @ (worst * score + 1)
    total = of_location * _slope(function.location, x) + of_scale * _slope(function.scale, x)
    return total / (noise.size * function.tail)


def descend(
    method: str, function: Function, x: Floats, rng: np.random.Generator, marks: Floats
) -> Floats:
    """Steps of 1/k on ⌈log⁴ k⌉ draws. Return the point held at each count of evaluations."""
    trace: list[Floats] = []
    used, steps = 0, count(1)
    while len(trace) < len(marks):
        k = next(steps)
        n = max(math.ceil(math.log(k) ** 4), 1)
        used += n
        trace += [x] * (int(np.searchsorted(marks, used)) - len(trace))
        slope = gradient(method, function, x, function.noise.draw(rng, n))
        x = np.clip(x - slope / k, function.bounds[:, 0], function.bounds[:, 1])
    return np.array(trace)


def _slope(field: Field, x: Floats) -> Floats:
    """By a complex step, which is exact to rounding."""
    return field(x + 1e-30j * np.eye(x.size)).imag * 1e30
