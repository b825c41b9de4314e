"""Scenarios that are held: in an array, which may be mapped from a file, or column by column.

`store` copies any source into one, instead of making or reading it on every pass.
"""

import mmap
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np

from aggcvar.arrays import Floats, Rows
from aggcvar.memory import require_memory
from aggcvar.scenarios.source import Source, Span, cut


class Table(Source):
    """A two-dimensional array of real numbers, which is never copied whole."""

    is_quick = True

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


@dataclass(frozen=True)
class Origin:
    """The table behind a source, for error messages."""

    label: str
    names: Sequence[str] | None = None
    """One for each column of the source."""
    lines: np.ndarray | None = None
    """The line of the file that holds each scenario. Without them, rows count from 0."""
    unit: str = "line"

    def place(self, scenario: int, column: int) -> str:
        """Name one cell of the source."""
        if self.names is None:
            return f"{self.label}[{scenario}, {column}]"
        row = f"row {scenario} (from 0)"
        if self.lines is not None:
            row = f"{self.unit} {self.lines[scenario]}"
        return f"{self.label}, {row}, column {self.names[column]!r}"


class LocatedTable(Table):
    """An array with an `Origin`."""

    def __init__(self, values: np.ndarray, origin: Origin) -> None:
        super().__init__(values, label=origin.label)
        self.origin = origin

    def place(self, scenario: int, column: int) -> str:
        return self.origin.place(scenario, column)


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


class Stored(Table):
    """A copy that is sampled and cut as its original is, so that a solve takes the same path."""

    def __init__(self, values: np.ndarray, original: Source) -> None:
        super().__init__(values, original.probabilities, original.label)
        self.independent, self.is_quick = original.independent, original.is_quick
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
