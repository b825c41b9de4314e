"""The dual of a linear program over a polyhedron."""

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats, Indices, sum_by
from aggcvar.engine.masters.highs import Place
from aggcvar.engine.polyhedron import Polyhedron


class DualForm:
    """``max sides·y`` subject to ``matrix @ y = costs``: a row for each variable of the model.

    There is a column for each finite side of a row and each nonzero bound of a variable; an
    equality has one, which is free. A bound of zero needs none: it makes its row an inequality.
    """

    def __init__(self, region: Polyhedron) -> None:
        self._region = region
        self._open_below, self._open_above = region.lower == 0, region.upper == 0
        lower = np.append(region.row_lower, np.where(self._open_below, -np.inf, region.lower))
        upper = np.append(region.row_upper, np.where(self._open_above, np.inf, region.upper))
        equal = lower == upper
        from_lower = np.flatnonzero(np.isfinite(lower))
        from_upper = np.flatnonzero(np.isfinite(upper) & ~equal)
        # For each column: its row of the model or, counting on from the last row, its variable.
        self._origins = np.append(from_lower, from_upper)
        self.sides = np.append(lower[from_lower], upper[from_upper])
        is_upper = np.arange(self.sides.size) >= from_lower.size
        self.lower = np.where(is_upper | equal[self._origins], -np.inf, 0.0)
        self.upper = np.where(is_upper, 0.0, np.inf)

    def matrix(self, extra_rows: int) -> sparse.csc_array:
        """The matrix, with empty rows below it."""
        matrix = self._region.matrix
        width = matrix.shape[1]
        data, indices = (
            np.append(matrix.data, np.ones(width)),
            np.append(matrix.indices, range(width)),
        )
        ends = np.append(matrix.indptr, matrix.nnz + 1 + np.arange(width))
        lengths = np.diff(ends)[self._origins]
        starts = np.append(0, np.cumsum(lengths))
        picked = np.repeat(ends[self._origins] - starts[:-1], lengths) + np.arange(starts[-1])
        shape = (width + extra_rows, self.sides.size)
        return sparse.csc_array((data[picked], indices[picked], starts), shape=shape)

    def rows(self, costs: Floats) -> tuple[Floats, Floats]:
        """The lower and upper sides of the rows."""
        lower = np.where(self._open_below, -np.inf, costs)
        return lower, np.where(self._open_above, np.inf, costs)

    def row_duals(self, y: Floats) -> Floats:
        """The duals of the model's rows."""
        height = self._region.row_lower.size
        return sum_by(self._origins, y, height)[:height]

    def has_shape_of(self, other: "DualForm") -> bool:
        """Whether the two differ in their objective and right-hand sides alone."""
        return (
            self._region.matrix is other._region.matrix
            and np.array_equal(self._origins, other._origins)
            and np.array_equal(self.lower, other.lower)
            and np.array_equal(self.upper, other.upper)
        )

    def complement(self, columns: Indices, rows: Indices) -> tuple[Indices, Indices]:
        """Turn a basis of the model into one of its dual: a side that binds is a basic column."""
        places = np.append(rows, columns)[self._origins]
        free = (self.lower < 0) & (self.upper > 0)
        resting = np.where(free, Place.ZERO, np.where(self.upper == 0, Place.UPPER, Place.LOWER))
        binds = np.where(free, places != Place.BASIC, places == resting)
        has_column = np.zeros(rows.size + columns.size, bool)
        has_column[self._origins[binds]] = True
        slack = (columns != Place.BASIC) & ~has_column[rows.size :]
        tight = np.where(self._open_below, Place.UPPER, Place.LOWER)
        tight[self._open_below & self._open_above] = Place.ZERO
        return np.where(binds, Place.BASIC, resting), np.where(slack, Place.BASIC, tight)
