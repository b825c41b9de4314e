"""Scenarios held in an array, in memory or mapped from a file."""

import numpy as np

from aggcvar.arrays import Floats, Rows
from aggcvar.scenarios.source import Source


class Table(Source):
    """A two-dimensional array of real numbers, which is never copied whole."""

    def __init__(
        self, values: np.ndarray, probabilities: Floats | None = None, label: str = "scenarios"
    ) -> None:
        self.values = np.asarray(values)
        self.size, self.width = self.values.shape
        self.probabilities = probabilities
        self.label = label

    def read(self, start: int, stop: int) -> Rows:
        return _as_rows(self.values[start:stop])

    def take(self, indices: np.ndarray) -> Rows:
        return _as_rows(self.values[indices])


def _as_rows(values: np.ndarray) -> Rows:
    return values if values.dtype in (np.float32, np.float64) else values.astype(np.float64)
