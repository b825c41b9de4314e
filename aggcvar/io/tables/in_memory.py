"""Arrays, DataFrames and other tables that are in memory already, and are not copied."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from aggcvar.arrays import as_floats
from aggcvar.errors import InputError
from aggcvar.io.tables.context import Context
from aggcvar.io.tables.dates import FIRST_YEAR
from aggcvar.io.tables.gaps import Recoded
from aggcvar.io.tables.grid import SAMPLE_ROWS, Grid
from aggcvar.io.tables.header import as_text
from aggcvar.io.tables.names import is_key_name, is_label_name
from aggcvar.io.tables.numerals import NumeralError, Numerals
from aggcvar.scenarios.source import Source
from aggcvar.scenarios.table import Columns, LocatedTable, Origin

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
        return self.values[: SAMPLE_ROWS // 10, column].tolist()

    def load(
        self, groups: Sequence[Sequence[int]], texts: Sequence[int] | None, in_full: bool
    ) -> list[Source]:
        [columns] = groups
        return [self.whole() if len(columns) == len(self.names) else Recoded(self.whole(), columns)]

    def texts(self, column: int, start: int, stop: int) -> list[str]:
        return _texts(self.values[start:stop, column])

    def whole(self) -> Source:
        return LocatedTable(self.values, Origin(self.label))


class ColumnGrid(Grid):
    """Named vectors, from NumPy or pandas. A DataFrame's index is among them."""

    def __init__(
        self, names: Sequence[object], columns: Sequence[Any], label: str, context: Context
    ) -> None:
        self.label, self.names = label, [str(name) for name in names]
        self._columns, self._markers = columns, context.missing_words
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
        self, groups: Sequence[Sequence[int]], texts: Sequence[int] | None, in_full: bool
    ) -> list[Source]:
        written = {
            column: _cells(self._columns[column])
            for group in groups
            for column in group
            if self._columns[column].dtype.kind not in _REAL
        }
        numerals = Numerals(markers=self._markers)
        numerals.settle(cell for cells in written.values() for cell in cells)
        sources: list[Source] = []
        for group in groups:
            columns = [
                self._parse(written[c], c, numerals) if c in written else self._columns[c]
                for c in group
            ]
            block, origin = _as_block(columns), self.origin(group)
            sources.append(
                Columns(columns, origin) if block is None else LocatedTable(block, origin)
            )
        self.has_percent_signs = numerals.met_percent
        return sources

    def texts(self, column: int, start: int, stop: int) -> list[str]:
        return _texts(self._columns[column][start:stop])

    def distinct(self, column: int) -> Iterable[object]:
        cells = self._columns[column]
        if cells.dtype.kind == "O":  # whose cells need not be hashable
            return set(map(str, np.asarray(cells, object)))
        return _cells(np.unique(cells) if isinstance(cells, np.ndarray) else cells.unique())

    def _parse(self, cells: list[object], column: int, numerals: Numerals) -> np.ndarray:
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = numerals.value(cell)
            except NumeralError as error:
                place = self.origin([column]).place(row, 0)
                raise InputError(f"{place} {error}{error.advice(self.names[column])}") from None
        return values


def is_pandas(value: object, kind: str) -> bool:
    """Whether `value` is of that class of pandas, which is not imported just to ask."""
    return _is_of(value, "pandas", kind)


def as_pandas(table: Any) -> Any:
    """Turn xarray's objects into those of pandas, with their labels. Others stay as they are."""
    if _is_of(table, "xarray", "Dataset"):
        return (
            table.to_pandas() if len(table.sizes) == 1 else as_pandas(table.to_dataarray("field"))
        )
    if not _is_of(table, "xarray", "DataArray"):
        return table
    if table.ndim < 2:
        return table.to_pandas() if table.ndim and table.indexes else table.values

    def rank(dimension: Any) -> tuple[bool, bool, bool]:
        is_time = dimension in table.coords and table[dimension].dtype.kind == "M"
        return (
            not is_time,
            not is_label_name(str(dimension)),
            is_key_name(str(dimension)) or dimension == "field",
        )

    rows = min(table.dims, key=rank)
    others = [dimension for dimension in table.dims if dimension != rows]
    flat = table if table.ndim == 2 else table.stack({"(columns)": others})
    return flat.transpose(rows, ...).to_pandas()


def memory_grid(table: Any, label: str, context: Context | None = None) -> Grid:
    """Wrap whatever holds a table in memory."""
    table, context = as_pandas(table), context or Context()
    if _is_of(table, "polars", "LazyFrame"):
        table = _collected(table, label)
    elif _is_of(table, "pyarrow", "RecordBatchReader"):
        table = table.read_all()
    if is_pandas(table, "Series"):
        table = table.to_frame()
    if is_pandas(table, "DataFrame"):
        return _frame_grid(table, label, context)
    # Arrow and Polars tables convert to arrays too, but would lose their names on the way.
    names = table if isinstance(table, Mapping) else getattr(table, "column_names", None)
    names = getattr(table, "columns", None) if names is None else names
    if names is None and isinstance(table, np.ndarray):
        names = table.dtype.names
    if names is not None:
        return ColumnGrid(list(names), [_array(table[n], label) for n in names], label, context)
    values = _array(table, label)
    return ArrayGrid(as_floats(values, label) if values.dtype == object else values, label)


def _is_of(value: object, library: str, kind: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(library), kind, ()))


def _collected(query: Any, label: str) -> Any:
    try:
        return query.collect()
    except sys.modules["polars"].exceptions.PolarsError as error:
        raise InputError(f"{label}: the LazyFrame cannot be collected: {error}") from None


def _array(values: Any, label: str) -> np.ndarray:
    if np.ma.is_masked(values):
        return values.astype(float if values.dtype.kind in _REAL else object).filled(np.nan)
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{label}: its rows are not all of one length.") from None


def _frame_grid(frame: Any, label: str, context: Context) -> Grid:
    index, headings, width = frame.index, frame.columns, frame.shape[1]
    # Row numbers say nothing, but pandas stores even steps of years in the same way.
    is_counted = is_pandas(index, "RangeIndex") and (
        not len(index) or min(index[0], index[-1]) < FIRST_YEAR
    )
    labels = (
        [] if is_counted or not width else [index.get_level_values(k) for k in range(index.nlevels)]
    )
    vectors = [*(series for _, series in frame.items()), *labels]
    columns = [each.to_numpy() if _is_plain(each.dtype) else each.array for each in vectors]
    titles = [as_text(each.name) for each in labels]
    grid = ColumnGrid([*headings, *titles], columns, label, context)
    grid.index, grid.named = range(width, len(columns)), list(headings) != list(range(width))
    if headings.nlevels > 1:
        grid.levels = [
            [
                *map(as_text, headings.get_level_values(k)),
                *(titles if not k else [""] * len(titles)),
            ]
            for k in range(headings.nlevels)
        ]
    return grid


def _is_plain(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in _REAL


def _cells(column: Any) -> list[object]:
    if not isinstance(column, np.ndarray):
        return [None if gap else cell for cell, gap in zip(column, column.isna(), strict=True)]
    # Fine dates and durations would otherwise come out as integers.
    return list(column.astype(str) if column.dtype.kind in "MmS" else column.tolist())


def _texts(column: Any) -> list[str]:
    if column.dtype.kind == "M" and not isinstance(column, np.ndarray):
        cells = np.asarray(column.astype(str), object).tolist()  # pandas leaves out midnights
    else:
        cells = _cells(column)
    return ["" if cell != cell or cell == "NaT" else as_text(cell) for cell in cells]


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
