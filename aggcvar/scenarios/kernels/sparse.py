"""Kernels over a model's sparse matrix, where SciPy's own calls take longer than the arithmetic."""

from typing import Any

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.scenarios.kernels import library


class Matrix:
    """A `csr_array`. Each product comes with the size of the terms that add up to it."""

    def __init__(self, matrix: Any) -> None:
        self._height, self._width = matrix.shape
        entries = np.ascontiguousarray(matrix.data, np.float64)
        self._arrays = matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), entries

    def times(self, x: Floats) -> tuple[Floats, Floats]:
        """Return ``matrix @ x`` and ``|matrix| @ |x|``."""
        return self._product(x, self._width, self._height, False)

    def transposed_times(self, y: Floats) -> tuple[Floats, Floats]:
        return self._product(y, self._height, self._width, True)

    def _product(self, x: Floats, given: int, made: int, transposed: bool) -> tuple[Floats, Floats]:
        x, values, sizes = np.ascontiguousarray(x, np.float64), np.zeros(made), np.zeros(made)
        if x.shape != (given,):
            raise ValueError(f"The matrix takes {given} values, not {x.shape}.")
        library.c.sparse_product(values, sizes, *self._arrays, self._height, x, transposed)
        return values, sizes


def balance(
    rows: Indices, columns: Indices, values: Floats, weights: Floats, height: int, logs: Floats
) -> tuple[Floats, Floats]:
    """From `logs`, go toward the columns' shifts that bring each value nearest its row's mean.

    That is a weighted least-squares fit, to two digits or for 30 steps. The last shift stays.
    Return the shifts, and the means that they give.
    """
    logs, means = logs.copy(), np.zeros(height)
    [scratch] = library.borrow(5 * logs.size + rows.size)
    terms = rows, columns, values, weights, rows.size
    library.c.balance(logs, means, scratch, *terms, height, logs.size, 30, 0.01)
    return logs, means


def joined_rows(rows: Indices, columns: Indices, height: int, width: int) -> Indices:
    """Label the rows, alike where a chain of shared columns joins them."""
    labels = np.arange(height + width)
    library.c.join_rows(labels, rows, columns, rows.size, height)
    return labels[:height]
