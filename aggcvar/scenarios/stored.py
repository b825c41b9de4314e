"""Keep a source's scenarios in memory, instead of making or reading them on every pass."""

import mmap
from collections.abc import Callable, Iterator
from itertools import takewhile

import numpy as np

from aggcvar.memory import require_memory
from aggcvar.scenarios.source import Source, Span
from aggcvar.scenarios.table import Table


class Stored(Table):
    """A copy that is sampled and cut as its original is, so that a solve takes the same path."""

    def __init__(self, values: np.ndarray, original: Source) -> None:
        super().__init__(values, original.probabilities, original.label)
        self.independent = original.independent
        self._original = original

    def spans(self) -> Iterator[Span]:
        # A prefix ends before its original does.
        for start, stop in takewhile(lambda span: span[0] < self.size, self._original.spans()):
            yield start, min(stop, self.size)


def store(source: Source, check: Callable[[], object]) -> Source:
    """Copy `source`, unless it is an array in memory already. `check` runs after each span."""
    if isinstance(source, Table) and not _is_mapped(source.values):
        return source
    dtype = source.read(0, 1).dtype
    require_memory(
        source.size * source.width * dtype.itemsize,
        f"Storing {source.size:,} × {source.width:,} scenarios",
        "Leave out --in-memory (in_memory=True in Python).",
    )
    values = np.empty((source.size, source.width), dtype)
    for start, stop in source.spans():
        values[start:stop] = source.checked(start, stop)
        check()
    return Stored(values, source)


def _is_mapped(values: object) -> bool:
    while not (values is None or isinstance(values, mmap.mmap)):
        values = values.obj if isinstance(values, memoryview) else getattr(values, "base", None)
    return values is not None
