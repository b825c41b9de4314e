"""A source with some of its scenarios left out."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from aggcvar.arrays import Indices, Rows
from aggcvar.scenarios.source import Source, Span


class Without(Source):
    """`whole` less the scenarios at the ascending indices `dropped`, with equal probabilities."""

    def __init__(self, whole: Source, dropped: Indices) -> None:
        self.whole = whole
        self.dropped = dropped
        self.label = whole.label
        self.size, self.width = whole.size - dropped.size, whole.width
        self._kept_before = dropped - np.arange(dropped.size)

    def read(self, start: int, stop: int) -> Rows:
        first, last = int(self._in_whole(start)), int(self._in_whole(stop - 1)) + 1
        rows = self.whole.read(first, last)
        low, high = np.searchsorted(self.dropped, (first, last))
        return rows if low == high else np.delete(rows, self.dropped[low:high] - first, axis=0)

    def spans(self) -> Iterator[Span]:
        for span in self.whole.spans():
            start, stop = (end - int(np.searchsorted(self.dropped, end)) for end in span)
            if stop > start:
                yield start, stop

    def take(self, indices: np.ndarray) -> Rows:
        return self.whole.take(self._in_whole(indices))

    def place(self, scenario: int, column: int) -> str:
        return self.whole.place(int(self._in_whole(scenario)), column)

    def _in_whole(self, scenarios: Any) -> Any:
        return scenarios + np.searchsorted(self._kept_before, scenarios, side="right")
