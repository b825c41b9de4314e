"""Forward differences that never leave the bounds."""

import math
from collections.abc import Callable

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.simulation.region import Region

SMALLEST, LARGEST = 2.0**-26, 1e-3
"""Of a variable's unit. The first is the root of double precision."""


def differences(
    evaluate: Callable[[Floats], Floats], x: Floats, values: Floats, region: Region
) -> Floats:
    """The Jacobian at `x` of a function that has `values` there. `evaluate` takes many points."""
    free = np.flatnonzero(region.scale > 0)
    unit = np.where(np.isfinite(region.upper - region.lower), region.scale, np.maximum(abs(x), 1))
    steps = np.maximum(_relative_step(values) * unit, 64 * np.spacing(abs(x)))
    steps = np.where(region.upper - x >= np.minimum(steps, x - region.lower), steps, -steps)
    moved = np.clip(x + steps, region.lower, region.upper)
    points = np.tile(x, (free.size, 1))
    points[np.arange(free.size), free] = moved[free]
    jacobian = np.zeros((values.size, x.size))
    if free.size:
        jacobian[:, free] = (evaluate(points) - values).T / (moved - x)[free]
    return jacobian


def _relative_step(values: Floats) -> float:
    """Longer where rounding hides more: under a large constant, or in single precision."""
    size, spread = float(np.abs(values).max()), float((values - values[0]).std())
    if spread == 0:
        return SMALLEST
    single = size < 1e38 and bool((values.astype(np.float32) == values).all())
    rounding = 2.0**-23 if single else 2.0**-52
    return min(max(math.sqrt(rounding * size / spread), SMALLEST), LARGEST)
