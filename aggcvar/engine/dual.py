"""The dual of a linear program over a polyhedron, and the bound that its solution proves."""

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats
from aggcvar.engine.problem import Polyhedron

_OPTIMALITY = 1e-8
"""A reduced cost this small, next to the terms that make it up, counts as zero."""


class Dual:
    """``max sides·y`` subject to ``matrix @ y = costs``: a row for each variable of the model.

    There is a column for each finite side of a row and each nonzero bound of a variable; an
    equality has one, which is free. A bound of zero needs none: it makes its row an inequality.
    """

    def __init__(self, region: Polyhedron) -> None:
        self._region = region
        height, width = region.matrix.shape
        self.open_below, self.open_above = region.lower == 0, region.upper == 0
        lower = np.append(region.row_lower, np.where(self.open_below, -np.inf, region.lower))
        upper = np.append(region.row_upper, np.where(self.open_above, np.inf, region.upper))
        equal = lower == upper
        from_lower = np.flatnonzero(np.isfinite(lower))
        from_upper = np.flatnonzero(np.isfinite(upper) & ~equal)

        self.origins = np.append(from_lower, from_upper)
        """For each column: its row of the model, or `height` plus its variable."""
        self.sides = np.append(lower[from_lower], upper[from_upper])
        self.lower = np.append(np.where(equal[from_lower], -np.inf, 0), [-np.inf] * from_upper.size)
        self.upper = np.append([np.inf] * from_lower.size, np.zeros(from_upper.size))
        matrix = region.matrix
        with_bounds = sparse.csr_array(
            (
                np.append(matrix.data, np.ones(width)),
                np.append(matrix.indices, np.arange(width)),
                np.append(matrix.indptr, matrix.nnz + 1 + np.arange(width)),
            ),
            shape=(height + width, width),
        )
        self.matrix = with_bounds[self.origins].T
        self._of_rows = self.origins < height
        self._magnitudes = abs(self.matrix)

    def rows(self, costs: Floats) -> tuple[Floats, Floats]:
        """The lower and upper sides of the rows."""
        return np.where(self.open_below, -np.inf, costs), np.where(self.open_above, np.inf, costs)

    def bound(self, costs: Floats, y: Floats, x: Floats, unit: float) -> float:
        """A lower bound on ``costs·x`` over the region, from any `y`, by weak duality.

        This trusts nothing of the solver's. A reduced cost that points to a missing bound makes
        it −∞, unless it is rounding next to its terms and a typical cost, `unit`.
        """
        y = y.clip(self.lower, self.upper) * self._of_rows
        reduced = costs - self.matrix @ y
        best = np.where(reduced > 0, self._region.lower, self._region.upper)
        terms = unit + np.abs(costs) + self._magnitudes @ np.abs(y)
        best = np.where(np.abs(reduced) <= _OPTIMALITY * terms, x, best)
        return float((self.sides * y).sum() + (reduced * best).sum())
