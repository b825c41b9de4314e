"""The rows of a table, drawn with replacement."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows
from aggcvar.scenarios import philox
from aggcvar.scenarios.jit import kernel
from aggcvar.scenarios.samples import Picked
from aggcvar.scenarios.source import Source
from aggcvar.scenarios.table import Table

_BELOW_ONE = 1 - 2**-53


class Resampled(Source):
    """Each scenario is the row of `table` at a uniform's place in its cumulative probabilities.

    The uniform takes its upper 32 bits from column 0 of the stream and the rest from column 1:
    one word would favour some rows of a long table, and miss the very unlikely ones.
    """

    independent = True

    def __init__(self, table: Source, size: int, key: philox.Key) -> None:
        self.size, self.width, self.label = size, table.width, table.label
        self._table, self._key = table, key
        self._ends: Floats | None = None
        if table.probabilities is not None:
            ends = np.cumsum(table.probabilities)
            self._ends = ends / ends[-1]
            slices = 1 << (4 * min(table.size, 2**22)).bit_length()
            self._guide = np.searchsorted(self._ends, np.arange(slices) / slices, side="right")

    def drawn(self, start: int, stop: int) -> Indices:
        """Return the table's row for each of those scenarios."""
        skip = start % philox.BATCH
        u = _uniforms(start - skip, stop - start + skip, self._key)[skip:]
        if self._ends is None:
            return (u * self._table.size).astype(np.intp)
        return _search(u, self._ends, self._guide)

    def read(self, start: int, stop: int) -> Rows:
        rows = self.drawn(start, stop)
        if isinstance(self._table, Table):
            return self._table.take(rows)
        ascending, places = np.unique(rows, return_inverse=True)
        return self._table.take(ascending)[places]

    def condensed(self, run: Callable[[Callable[[int, int], Any], Source], Any]) -> Source:
        counts = np.zeros(self._table.size, np.int64)
        narrow = copy(self)
        narrow.width = 1  # this pass reads no costs, so its spans can be long
        for rows in run(self.drawn, narrow):
            _count(counts, rows)
        present = np.flatnonzero(counts)
        distinct = Picked(self._table, present, check=lambda: None)
        distinct.probabilities = counts[present] / self.size
        return distinct

    def place(self, scenario: int, column: int) -> str:
        return self._table.place(int(self.drawn(scenario, scenario + 1)[0]), column)


@kernel
def _uniforms(start: int, count: int, key: philox.Key) -> Floats:
    padded = (count + philox.BATCH - 1) // philox.BATCH * philox.BATCH
    upper, lower = np.empty(padded), np.empty(1024)
    for first in range(0, padded, lower.size):
        part = upper[first : first + lower.size]
        philox.fill(part, start + first, 0, key, -(2.0**-33), 1.0)
        philox.fill(lower[: part.size], start + first, 1, key, 0.0, 2.0**-32)
        for i in range(part.size):
            part[i] = min(part[i] + lower[i], _BELOW_ONE)
    return upper[:count]


@kernel
def _search(u: Floats, ends: Floats, guide: Indices) -> Indices:
    """`searchsorted` in constant time: `guide` has the answer at each of 2ᵏ even steps."""
    rows = np.empty(u.size, np.intp)
    for i in range(u.size):
        row = guide[int(u[i] * guide.size)]
        while ends[row] <= u[i]:
            row += 1
        rows[i] = row
    return rows


@kernel
def _count(counts: Indices, rows: Indices) -> None:
    for row in rows:
        counts[row] += 1
