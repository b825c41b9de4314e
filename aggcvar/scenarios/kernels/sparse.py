"""Kernels over a model's sparse matrix, where SciPy's own calls take longer than the arithmetic."""

from typing import Any

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.scenarios.kernels import library


class Matrix:
    """A `csr_array`. Each product comes with the size of the terms that add up to it."""

    def __init__(self, matrix: Any) -> None:
        self.shape: tuple[int, int] = matrix.shape
        entries = np.ascontiguousarray(matrix.data, np.float64)
        self.arrays = matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), entries
        """The rows' starts, and each entry's column and value, as kernels take them."""

    def times(self, x: Floats) -> tuple[Floats, Floats]:
        """Return ``matrix @ x`` and ``|matrix| @ |x|``."""
        return self._product(x, *self.shape[::-1], False)

    def transposed_times(self, y: Floats) -> tuple[Floats, Floats]:
        return self._product(y, *self.shape, True)

    def _product(self, x: Floats, given: int, made: int, transposed: bool) -> tuple[Floats, Floats]:
        x, values, sizes = np.ascontiguousarray(x, np.float64), np.zeros(made), np.zeros(made)
        if x.shape != (given,):
            raise ValueError(f"The matrix takes {given} values, not {x.shape}.")
        library.c.sparse_product(values, sizes, *self.arrays, self.shape[0], x, transposed)
        return values, sizes
