"""The size of the data, which every tolerance is relative to."""

import numpy as np

from aggcvar.arrays import Floats, Rows
from aggcvar.engine.problem import Problem


class Scale:
    """Typical sizes, from a few scenarios. Multiply all costs by 10⁶ and each one follows."""

    def __init__(self, problem: Problem, rows: Rows) -> None:
        self.costs = np.abs(problem.fixed)
        self.costs[problem.columns] = np.abs(rows).mean(axis=0, dtype=np.float64)
        self.cost = _typical(self.costs)
        region = problem.region
        sides = [region.row_lower, region.row_upper, region.lower, region.upper]
        self._least = 1e-5 * self.cost * _nonzero_sizes(np.concatenate(sides)).min()

    def terms(self, x: Floats) -> float:
        """The size of the terms that add up to a loss at `x`."""
        return float((self.costs * np.abs(x)).sum())

    def of_objective(self, objective: float, x: Floats) -> float:
        """What a gap is relative to: the objective, unless its terms cancel or vanish."""
        return max(abs(objective), 1e-4 * self.terms(x), self._least)

    def is_negative(self, slope: float, ray: Floats) -> bool:
        """Whether the objective falls along `ray` by more than rounding."""
        return slope < -1e-9 * self.terms(ray)


def _nonzero_sizes(values: Floats) -> Floats:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return sizes if sizes.size else np.ones(1)


def _typical(values: Floats) -> float:
    """The geometric mean, but within 10⁶ of the largest, which HiGHS must be able to hold."""
    sizes = _nonzero_sizes(values)
    return float(max(np.exp(np.log(sizes).mean()), 1e-6 * sizes.max()))
