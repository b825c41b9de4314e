"""The size of the data, which every tolerance is relative to."""

import numpy as np

from aggcvar.arrays import Floats


class Scale:
    """Typical sizes of a linear function's costs. Multiply those by 10⁶ and each one follows."""

    def __init__(self, costs: Floats, smallest_side: float) -> None:
        self.costs = costs
        sizes = costs[costs > 0] if costs.any() else np.ones(1)
        self.unit = float(max(np.exp(np.log(sizes).mean()), 1e-6 * sizes.max()))
        """The geometric mean, but within 10⁶ of the largest, which HiGHS must be able to hold."""
        self._least = 1e-5 * self.unit * smallest_side

    def terms(self, x: Floats) -> float:
        """The size of the terms that add up to the function's value at `x`."""
        return float((self.costs * np.abs(x)).sum())

    def of_value(self, value: float, x: Floats) -> float:
        """What a gap is relative to: the value, unless its terms cancel or vanish."""
        return max(abs(value), 1e-4 * self.terms(x), self._least)
