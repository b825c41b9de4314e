"""Arrays, DataFrames and other tables that are in memory already, and are not copied."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from aggcvar.arrays import as_floats
from aggcvar.errors import InputError
from aggcvar.io.tables.grid import SAMPLE_ROWS, Grid
from aggcvar.io.tables.numerals import NumeralError, Numerals
from aggcvar.scenarios.columns import Columns
from aggcvar.scenarios.located import LocatedTable, Origin
from aggcvar.scenarios.source import Source

_REAL = "biuf"


class ArrayGrid(Grid):
    """A plain array. A vector is one column."""

    named = False

    def __init__(self, values: np.ndarray, label: str) -> None:
        if values.dtype.kind not in _REAL:
            raise InputError(f"{label} holds {values.dtype} values, not real numbers.")
        if values.ndim not in (1, 2) or not values.size:
            raise InputError(
                f"{label} has shape {values.shape}, but needs a row for each scenario and a "
                "column for each variable."
            )
        self.values = values if values.ndim == 2 else values[:, None]
        self.label, self.names = label, [""] * self.values.shape[1]

    def sample(self, column: int) -> list[object]:
        return self.values[:SAMPLE_ROWS, column].tolist()

    def load(
        self, groups: Sequence[Sequence[int]], labels: int | None, keep_missing: bool
    ) -> list[Source]:
        return [LocatedTable(self.values, Origin(self.label))]


class ColumnGrid(Grid):
    """Named vectors, from NumPy or pandas, with a DataFrame's index if there is one."""

    def __init__(
        self, names: Sequence[object], columns: Sequence[Any], label: str, index: Any = None
    ) -> None:
        self.label, self.names = label, [str(name) for name in names]
        self._columns, self._index = columns, index
        if not columns or not columns[0].size:
            raise InputError(f"{label}: it is empty.")
        for name, column in zip(self.names, columns, strict=True):
            if column.shape != (columns[0].size,):
                raise InputError(
                    f"{label}: the column {name!r} has shape {column.shape}, "
                    f"but needs one value for each of {columns[0].size:,} scenarios."
                )

    def sample(self, column: int) -> list[object]:
        values = self._columns[column]
        return _cells(values[: SAMPLE_ROWS if values.dtype.kind != "f" else SAMPLE_ROWS // 10])

    def load(
        self, groups: Sequence[Sequence[int]], labels: int | None, keep_missing: bool
    ) -> list[Source]:
        texts = {
            column: _cells(self._columns[column])
            for group in groups
            for column in group
            if self._columns[column].dtype.kind not in _REAL
        }
        numerals = Numerals()
        numerals.settle(cell for cells in texts.values() for cell in cells)
        sources: list[Source] = []
        for group in groups:
            columns = [
                self._parse(texts[c], c, numerals) if c in texts else self._columns[c]
                for c in group
            ]
            block, origin = _as_block(columns), self.origin(group)
            sources.append(
                Columns(columns, origin) if block is None else LocatedTable(block, origin)
            )
        return sources

    def row_labels(self, column: int | None) -> list[str] | None:
        index = self._index
        if index is not None and (column is None or index.dtype.kind not in "iu"):
            counted = isinstance(index, sys.modules["pandas"].RangeIndex)
            return None if counted else [str(label) for label in index.to_flat_index().astype(str)]
        return None if column is None else [str(cell) for cell in self._columns[column].astype(str)]

    def _parse(self, cells: list[object], column: int, numerals: Numerals) -> np.ndarray:
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = numerals.value(cell)
            except NumeralError as error:
                raise InputError(f"{self.origin([column]).place(row, 0)} {error}") from None
        return values


def is_pandas(value: object, kind: str) -> bool:
    """Whether `value` is of that class of pandas, which is not imported just to ask."""
    return "pandas" in sys.modules and isinstance(value, getattr(sys.modules["pandas"], kind))


def memory_grid(table: Any, label: str) -> Grid:
    """Wrap whatever holds a table in memory."""
    if is_pandas(table, "Series"):
        table = table.to_frame()
    if is_pandas(table, "DataFrame"):
        return _frame_grid(table, label)
    # Arrow and Polars tables convert to arrays too, but would lose their names on the way.
    names = table if isinstance(table, Mapping) else getattr(table, "column_names", None)
    names = getattr(table, "columns", None) if names is None else names
    if names is None and isinstance(table, np.ndarray):
        names = table.dtype.names
    if names is not None:
        return ColumnGrid(list(names), [_array(table[name], label) for name in names], label)
    values = _array(table, label)
    return ArrayGrid(as_floats(values, label) if values.dtype == object else values, label)


def _array(values: Any, label: str) -> np.ndarray:
    if np.ma.is_masked(values):
        return values.astype(float if values.dtype.kind in _REAL else object).filled(np.nan)
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{label}: its rows are not all of one length.") from None


def _frame_grid(frame: Any, label: str) -> Grid:
    if frame.columns.nlevels > 1:
        raise InputError(
            f"{label}: its columns have {frame.columns.nlevels} levels of names. Select one level."
        )
    columns = [
        series.to_numpy() if _is_plain(series.dtype) else series.array
        for _, series in frame.items()
    ]
    grid = ColumnGrid(list(frame.columns), columns, label, frame.index)
    grid.named = list(frame.columns) != list(range(frame.shape[1]))
    return grid


def _is_plain(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in _REAL


def _cells(column: Any) -> list[object]:
    if not isinstance(column, np.ndarray):
        return [None if gap else cell for cell, gap in zip(column, column.isna(), strict=True)]
    # Fine dates and durations would otherwise come out as integers.
    return list(column.astype(str) if column.dtype.kind in "MmS" else column.tolist())


def _as_block(columns: Sequence[Any]) -> np.ndarray | None:
    """View columns as one array if they lie evenly in one buffer, as a plain DataFrame's do."""
    if not all(isinstance(column, np.ndarray) and column.flags.aligned for column in columns):
        return None
    first = columns[0]
    layouts = {(id(column.base), column.dtype, column.strides) for column in columns}
    steps = set(np.diff([column.ctypes.data for column in columns]).tolist())
    if len(layouts) > 1 or len(steps) > 1 or (first.base is None and steps):
        return None
    strides = (first.strides[0], steps.pop() if steps else first.itemsize)
    return as_strided(first, (len(first), len(columns)), strides, writeable=False)
