"""Missing values: the numbers that stand for them, and what leaving them out costs."""

from collections.abc import Iterator, Sequence

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows
from aggcvar.errors import InputError
from aggcvar.io.tables.context import Context
from aggcvar.io.tables.grid import Grid, for_flag, shorten
from aggcvar.scenarios import kernels
from aggcvar.scenarios.source import Source, Span

_NINES = [float(f"{'9' * whole}.{'9' * part}") for whole in range(2, 10) for part in range(5)]
_LARGE = [*_NINES, 8888, 32767, 32768, 2**31 - 1, 2**31, 1e20, 1e30, 1e35, 1e36, 1e38]
_MARKERS = np.array([*_LARGE, *(-each for each in (*_LARGE, 0.9999, 9.99, 44, 55, 66, 77, 88))])
"""What data vendors and old programs write for a missing value."""
_MOST_SURVEYED = 2**25
_DROP = "leave such rows out with --drop-missing (drop_missing=True)"


class Recoded(Source):
    """Some columns of `whole`, with NaN for each marker, and over `divisor`. Nothing is stored."""

    def __init__(
        self,
        whole: Source,
        columns: Sequence[int] | None = None,
        markers: Sequence[float] = (),
        divisor: float = 1,
    ) -> None:
        self.whole, self._columns, self._markers, self._divisor = whole, columns, markers, divisor
        self.label, self.portable = whole.label, whole.portable
        self.size, self.width = whole.size, whole.width if columns is None else len(columns)

    def read(self, start: int, stop: int) -> Rows:
        return self._recoded(self.whole.read(start, stop))

    def take(self, indices: np.ndarray) -> Rows:
        return self._recoded(self.whole.take(indices))

    def spans(self) -> Iterator[Span]:
        return self.whole.spans()

    def place(self, scenario: int, column: int) -> str:
        return self.whole.place(scenario, self.in_whole(column))

    def in_whole(self, column: int) -> int:
        return column if self._columns is None else self._columns[column]

    def _recoded(self, rows: Rows) -> Rows:
        if self._columns is not None:
            rows = rows[:, self._columns]
        if self._markers:
            rows = np.where(_is_among(rows, self._markers), np.nan, rows)
        return rows if self._divisor == 1 else np.divide(rows, self._divisor, dtype=np.float64)


class Survey:
    """Each column's extremes, less any markers. Of a huge table, only some spans are read."""

    def __init__(self, source: Source) -> None:
        self._source, spans = source, list(source.spans())
        step = -(-source.size * source.width // _MOST_SURVEYED)
        self._spans = sorted({*spans[::step], spans[-1]})
        self.has_gaps = False
        self.low, self.high = np.full(source.width, np.inf), np.full(source.width, -np.inf)
        self._suspects: dict[float, tuple[int, int, int]] = {}
        """For each, the first row and column that have it, and its count."""
        for start, stop in self._spans:
            rows = source.read(start, stop)
            ends = kernels.extremes(rows)
            has_gaps = not np.isfinite(ends).all()
            if has_gaps or _is_among(ends, _MARKERS).any():
                ends = self._without_markers(rows, start)
            self.has_gaps |= has_gaps
            self.low, self.high = np.minimum(self.low, ends[0]), np.maximum(self.high, ends[1])

    def markers(self, context: Context) -> list[float]:
        """Return the numbers that clearly stand for a missing value, and warn of any that may."""
        clear, source = [], self._source
        for value, (row, column, count) in self._suspects.items():
            # Returns share one scale. Each cost and each price has its own.
            own = slice(None) if context.holds == "returns" else slice(column, column + 1)
            low, high = self.low[own].min(), self.high[own].max()
            reach, size = max(abs(low), abs(high)), abs(value)
            if low > high or low <= value <= high:
                continue
            is_far = size >= 20 * reach and size >= 999
            if context.holds != "returns":
                is_doubtful = is_clear = is_far or (value < -9 and low >= 0)
            else:
                is_doubtful = is_far or (value < 0 and (size >= 2 * -low or count >= 3))
                is_clear = is_doubtful and (size >= 99.9 or (reach < 3 < size))
                is_doubtful |= count >= 3 and size >= 3 * reach
            if is_clear and context.of_assets and source.size >= 10:
                clear.append(value)
                context.notes.append(f"The number {value:.12g} stands for a missing value.")
            elif is_doubtful:
                context.warn(
                    source.place(row, column),
                    f"{value:.12g} was used as a number, but looks like the marker of a missing "
                    f"one. If it is, add --missing={value:.12g} (missing={value:.12g} in Python).",
                )
        return clear

    def _without_markers(self, rows: Rows, start: int) -> Floats:
        marked = _is_among(rows, _MARKERS)
        for value in np.unique(rows[marked]):
            places = np.argwhere(rows == value)
            # The marker as written, and not as float32 holds it.
            marker = float(_MARKERS[np.abs(_MARKERS - value).argmin()])
            first = start + int(places[0, 0]), int(places[0, 1]), 0
            row, column, count = self._suspects.get(marker, first)
            self._suspects[marker] = row, column, count + len(places)
        usable = np.isfinite(rows) & ~marked
        low = rows.min(axis=0, where=usable, initial=np.inf)
        return np.array([low, rows.max(axis=0, where=usable, initial=-np.inf)])


class Gaps:
    """Where the missing cells are, apart from those in the rows `ignored`."""

    def __init__(self, source: Source, ignored: Indices) -> None:
        self.by_column = np.zeros(source.width, np.intp)
        found = [np.empty(0, np.intp)]
        for start, stop in source.spans():
            if not (missing := ~np.isfinite(source.read(start, stop))).any():
                continue
            missing[ignored[(ignored >= start) & (ignored < stop)] - start] = False
            rows = np.flatnonzero(missing.any(axis=1))
            self.by_column += missing[rows].sum(axis=0)
            found.append(start + rows)
        self.rows: Indices = np.concatenate(found)
        self._source, self._size = source, source.size - ignored.size

    def error(self, grid: Grid, names: Sequence[str] | None, context: Context) -> InputError:
        """The error for the first of them."""
        source, row = self._source, int(self.rows[0])
        column = int(np.argmin(np.isfinite(source.read(row, row + 1)[0])))
        place, shown = source.place(row, column), _as_stored(source, row, column)
        if np.isfinite(shown):
            what = f"{shown:.12g}, which stands for a missing value"
            if not context.missing_numbers:
                what += " unless --missing names another marker"
        else:
            what = grid.shown(place) or str(shown)
        return InputError(
            f"{place} is {what}, but every cell needs a finite number. Fill it in, or {_DROP}."
            + (self.blame(names, context) if self.rows.size > 1 else "")
        )

    def blame(self, names: Sequence[str] | None, context: Context) -> str:
        """Say which columns lack how many rows, and how to keep the rows instead."""
        if names is None or len(names) < 2 or not self.rows.size:
            return ""
        order = np.argsort(-self.by_column, kind="stable")[: np.count_nonzero(self.by_column)]
        counts = ", ".join(f"{shorten(names[at])} lacks {self.by_column[at]:,}" for at in order[:5])
        more = f", and {order.size - 5:,} more columns lack some" if order.size > 5 else ""
        said = f" Of {self._size:,} rows, {counts}{more}."
        # The columns that lack the most are those whose history is short.
        worst = order[2 * self.by_column[order] >= self.by_column[order[0]]]
        if not context.of_assets or worst.size == len(names):
            return said
        flag = f"--drop-columns {for_flag(*(names[at] for at in worst))}"
        if len(flag) > 60:
            flag = f"--min-history {self._size - self.by_column[worst].min() + 1}"
        those = "that asset" if worst.size == 1 else f"{worst.size:,} assets"
        return f"{said} To leave out {those} instead, use {flag}."


def _as_stored(source: Source, row: int, column: int) -> float:
    """A cell as it was before any marker was made NaN."""
    if isinstance(source, Recoded):
        return _as_stored(source.whole, row, source.in_whole(column))
    return float(str(source.read(row, row + 1)[0, column]))


def _is_among(rows: np.ndarray, markers: Sequence[float] | Floats) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.isin(rows, np.asarray(markers).astype(rows.dtype))
