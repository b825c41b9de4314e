"""Scenarios held column by column, as in a DataFrame."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from aggcvar.arrays import Rows
from aggcvar.scenarios.located import Origin
from aggcvar.scenarios.source import Source


class Columns(Source):
    """Vectors of equal length, from NumPy or pandas. Only the rows asked for are stacked."""

    def __init__(self, columns: Sequence[Any], origin: Origin) -> None:
        self.columns = columns
        self.origin = origin
        self.label = origin.label
        self.size, self.width = len(columns[0]), len(columns)
        self.dtype = storage_type(
            getattr(column.dtype, "numpy_dtype", column.dtype) for column in columns
        )

    def read(self, start: int, stop: int) -> Rows:
        return self._stack(slice(start, stop), stop - start)

    def take(self, indices: np.ndarray) -> Rows:
        return self._stack(indices, len(indices))

    def place(self, scenario: int, column: int) -> str:
        return self.origin.place(scenario, column)

    def _stack(self, rows: slice | np.ndarray, count: int) -> Rows:
        stacked = np.empty((self.width, count), self.dtype)
        for target, column in zip(stacked, self.columns, strict=True):
            piece = column[rows]
            if not isinstance(piece, np.ndarray):
                piece = piece.to_numpy(dtype=self.dtype, na_value=np.nan)
            target[:] = piece
        return stacked.T


def storage_type(dtypes: Iterable[Any]) -> type[np.floating[Any]]:
    """float32 if every column is, and otherwise float64."""
    return np.float32 if all(dtype == np.float32 for dtype in dtypes) else np.float64
