"""The rows of a table, drawn with replacement."""

from collections.abc import Callable
from copy import copy
from typing import Any, Self

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows
from aggcvar.scenarios.kernels import library
from aggcvar.scenarios.samples import Picked
from aggcvar.scenarios.source import Key, Source
from aggcvar.scenarios.table import Table


class Resampled(Source):
    """Each scenario is the row of `table` at a uniform's place in its cumulative probabilities."""

    independent = True

    def __init__(self, table: Source, size: int, key: Key) -> None:
        self.size, self.width, self.label = size, table.width, table.label
        self._table, self._key = table, key
        self._ends: Floats | None = None
        self._guide: Indices | None = None
        if table.probabilities is not None:
            ends = np.cumsum(table.probabilities)
            self._ends = ends / ends[-1]
            slices = 1 << (4 * min(table.size, 2**22)).bit_length()
            self._guide = np.searchsorted(self._ends, np.arange(slices) / slices, side="right")

    @property
    def population(self) -> Source:
        return self._table

    def drawn(self, start: int, stop: int) -> Indices:
        """Return the table's row for each of those scenarios."""
        rows = np.empty(stop - start, np.intp)
        steps = self._table.size if self._guide is None else self._guide.size
        library.c.resample(rows, start, rows.size, self._ends, self._guide, steps, *self._key)
        return rows

    def redrawn(self, size: int, stream: int) -> Self:
        other = self.prefix(size)
        other._key = Key(self._key.seed, stream)
        return other

    def read(self, start: int, stop: int) -> Rows:
        rows = self.drawn(start, stop)
        if isinstance(self._table, Table):
            return self._table.take(rows)
        ascending, places = np.unique(rows, return_inverse=True)
        return self._table.take(ascending)[places]

    def condensed(self, run: Callable[[Callable[[int, int], Any], Source], Any]) -> Source:
        counts = np.zeros(self._table.size, np.intp)
        narrow = copy(self)
        narrow.width = 1  # this pass reads no costs, so its spans can be long
        for rows in run(self.drawn, narrow):
            library.c.tally(counts, rows, rows.size)
        present = np.flatnonzero(counts)
        distinct = Picked(self._table, present, check=lambda: None)
        distinct.probabilities = counts[present] / self.size
        return distinct

    def place(self, scenario: int, column: int) -> str:
        return self._table.place(int(self.drawn(scenario, scenario + 1)[0]), column)
