"""A compiled twin of SPCO and FDCO with the paper's constants, for its 10⁸ single draws.

The tests replay the draws of `minimize` through it, and require the same iterates.
"""

import math
from functools import lru_cache

import numpy as np
from numba import njit
from numpy.typing import NDArray

from aggcvar.arrays import Floats

Gains = tuple[tuple[float, float, float], ...]
"""The step, the perturbation and the quantile's step, each as (size, offset, power)."""

KINDS = {"h1": 1, "h2": 2, "h3": 3, "h4": 4, "inventory": 5}
TRIANGLE = np.array([[0.0, 100.0], [100.0, 50.0], [100.0, 100.0]])
"""The corners of the inventory's feasible set."""


def iterates(
    name: str,
    bounds: Floats,
    tail: float,
    start: Floats,
    gains: Gains,
    noise: Floats,
    signs: NDArray[np.int8] | None,
    marks: NDArray[np.intp],
) -> Floats:
    """The points after the steps in `marks`, from a first quantile of 0.

    A row of `noise` serves one step: the centre, the probes ahead, then those behind. `signs`
    has each step's direction, or is `None` for finite differences.
    """
    directions = np.empty((0, 0), np.int8) if signs is None else signs
    sequences = _sequences(gains, len(noise))
    return _run(KINDS[name], bounds, tail, start.copy(), sequences, noise, directions, marks)


@lru_cache(maxsize=32)
def _sequences(gains: Gains, steps: int) -> Floats:
    k = np.arange(1, steps + 1)
    return np.column_stack([size / (k + offset) ** power for size, offset, power in gains])


@njit(fastmath=True, cache=True)
def _loss(kind: int, x: Floats, noise: float, tail: float) -> float:
    if kind == 5:
        return (x[1] - 1) * max(x[0] - (100 - x[1]) * noise, 0.0) - (x[1] - 4) * x[0]
    total, product = 0.0, 1.0
    if kind == 1:
        for i in range(x.size):
            total += (x[i] - (i + 1)) * x[i]
        return total + noise
    if kind == 3:
        for i in range(x.size):
            total += (x[i] - (i + 1)) ** 2
            product *= x[i] - (i + 1)
        return (total + 1) * noise + product
    for i in range(x.size):
        total += x[i] * x[i]
    if kind == 2:
        return (11 - 10 * math.exp(-0.2 * total / x.size)) / (1 - math.log(tail)) * noise
    return (total / x.size + 0.1) * noise


@njit(cache=True)
def _onto_triangle(x: Floats) -> None:
    if x[0] <= 100 and x[1] <= 100 and x[0] + 2 * x[1] >= 200:
        return
    least, nearest = np.inf, (0.0, 0.0)
    for corner in range(3):
        a, b = TRIANGLE[corner, 0], TRIANGLE[corner, 1]
        da, db = TRIANGLE[corner - 1, 0] - a, TRIANGLE[corner - 1, 1] - b
        along = min(max(((x[0] - a) * da + (x[1] - b) * db) / (da * da + db * db), 0.0), 1.0)
        a, b = a + along * da, b + along * db
        distance = math.hypot(x[0] - a, x[1] - b)
        if distance < least:
            least, nearest = distance, (a, b)
    x[0], x[1] = nearest


@njit(fastmath=True, cache=True)
def _run(
    kind: int,
    bounds: Floats,
    tail: float,
    x: Floats,
    sequences: Floats,
    noise: Floats,
    signs: NDArray[np.int8],
    marks: NDArray[np.intp],
) -> Floats:
    size, q, kept = x.size, 0.0, 0
    lower, upper = bounds[:, 0].copy(), bounds[:, 1].copy()
    ahead, behind, slopes = np.empty(size), np.empty(size), np.empty(size)
    trace = np.empty((marks.size, size))
    for k in range(len(noise)):
        step, reach = sequences[k, 0], sequences[k, 1]
        beyond = _loss(kind, x, noise[k, 0], tail) > q
        if signs.size:
            for i in range(size):
                ahead[i], behind[i] = x[i] + reach * signs[k, i], x[i] - reach * signs[k, i]
            rise = max(_loss(kind, ahead, noise[k, 1], tail), q)
            rise -= max(_loss(kind, behind, noise[k, 2], tail), q)
            for i in range(size):
                slopes[i] = rise * signs[k, i]
        else:
            for i in range(size):
                centre = x[i]
                x[i] = centre + reach
                slopes[i] = max(_loss(kind, x, noise[k, 1 + i], tail), q)
                x[i] = centre - reach
                slopes[i] -= max(_loss(kind, x, noise[k, 1 + size + i], tail), q)
                x[i] = centre
        for i in range(size):
            x[i] -= step / (2 * reach * tail) * slopes[i]
        if kind == 5:
            _onto_triangle(x)
        for i in range(size):
            x[i] = min(max(x[i], lower[i]), upper[i])
        q += sequences[k, 2] * (beyond - tail)
        while kept < marks.size and marks[kept] == k + 1:
            trace[kept] = x
            kept += 1
    return trace


def random_signs(rng: np.random.Generator, steps: int, size: int) -> NDArray[np.int8]:
    """Steps × `size` of ±1, at one random bit each."""
    count = steps * size
    bits = np.unpackbits(np.frombuffer(rng.bytes(count // 8 + 1), np.uint8), count=count)
    return (2 * bits.view(np.int8) - 1).reshape(steps, size)
