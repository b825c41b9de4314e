"""Scenarios held in an array, in memory or mapped from a file."""

from collections.abc import Iterator

import numpy as np

from aggcvar.arrays import Floats, Rows
from aggcvar.scenarios.source import Source, Span, cut


class Table(Source):
    """A two-dimensional array of real numbers, which is never copied whole."""

    def __init__(
        self, values: np.ndarray, probabilities: Floats | None = None, label: str = "scenarios"
    ) -> None:
        self.values = np.asarray(values)
        self.size, self.width = self.values.shape
        self.probabilities = probabilities
        self.label = label

    def spans(self) -> Iterator[Span]:
        if not (self.values.flags.c_contiguous and self.values.dtype == np.float64):
            return super().spans()
        # No span is copied or converted, so longer ones cost no memory and hide more of Python.
        return cut(self.size, min(max(2**21 // self.width, 16), 2**16))

    def read(self, start: int, stop: int) -> Rows:
        return _as_rows(self.values[start:stop])

    def take(self, indices: np.ndarray) -> Rows:
        return _as_rows(self.values[indices])


def _as_rows(values: np.ndarray) -> Rows:
    return values if values.dtype in (np.float32, np.float64) else values.astype(np.float64)
