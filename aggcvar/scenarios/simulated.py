"""Scenarios from a function of their range, which is trusted with nothing."""

import zlib
from collections.abc import Callable, Iterator

import numpy as np

from aggcvar.arrays import Rows
from aggcvar.errors import InputError
from aggcvar.scenarios.source import Source, Span, cut

RANGE = 4096
"""Scenarios in one call. This is fixed: the sample of a function depends on it."""


class Simulated(Source):
    """``make(start)`` returns the `RANGE` scenarios from `start`, which is a multiple of that.

    Every result is compared with the first for its range: bounds from two different samples
    would prove nothing. The function may well be ordered, so it is not `independent`.
    """

    def __init__(self, make: Callable[[int], Rows], size: int, width: int, label: str) -> None:
        self.size, self.width, self.label = size, width, label
        self._make = make
        self._checksums: dict[int, int] = {}

    def spans(self) -> Iterator[Span]:
        return cut(self.size, RANGE)

    def read(self, start: int, stop: int) -> Rows:
        pieces = [
            self._range(first)[max(start - first, 0) : stop - first]
            for first in range(start - start % RANGE, stop, RANGE)
        ]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def take(self, indices: np.ndarray) -> Rows:
        groups = np.split(indices, np.flatnonzero(np.diff(indices // RANGE)) + 1)
        return np.concatenate(
            [self._range(int(group[0]) // RANGE * RANGE)[group % RANGE] for group in groups]
        )

    def require_repeatable(self) -> None:
        """Call the two ends in turn, twice, which shows most faults before the work starts."""
        last = (self.size - 1) // RANGE * RANGE
        for start in 2 * sorted({0, last}):
            self._range(start)

    def _range(self, start: int) -> Rows:
        rows = self._make(start)
        checksum = zlib.crc32(np.ascontiguousarray(rows).data)
        if self._checksums.setdefault(start, checksum) != checksum:
            raise InputError(
                f"{self.label} is not repeatable: two calls for the scenarios from {start:,} gave "
                "different values. Draw only from aggcvar.generator(start, stop), and keep no "
                "state between calls."
            )
        return rows
