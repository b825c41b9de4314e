"""Tables that arrive row by row as cells to parse: text files and worksheets."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.errors import InputError
from aggcvar.io.tables.context import Context
from aggcvar.io.tables.grid import END_ROWS, MAX_DISTINCT, MAX_LABELS, SAMPLE_ROWS, Grid, shorten
from aggcvar.io.tables.header import Record, as_text, extent, is_empty, read_header
from aggcvar.io.tables.numerals import NumeralError, Numerals
from aggcvar.io.tables.sections import Section
from aggcvar.io.tables.spill import Spill
from aggcvar.scenarios.source import Source
from aggcvar.scenarios.table import LocatedTable

_REMEMBERED_GAPS = 200


@dataclass(frozen=True)
class Request:
    """The columns to take from each row."""

    numeric: list[int]
    texts: Sequence[int]


@dataclass(frozen=True)
class Batch:
    """Consecutive rows, parsed."""

    lines: Sequence[int] | np.ndarray
    values: Floats
    texts: list[list[str]]
    """The cells of each column of text."""


class _Texts:
    """One column's cells: all of them while they are few, and otherwise those at the ends."""

    def __init__(self, in_full: bool) -> None:
        self.distinct: set[str] = set()
        self._cells: list[str] = []
        self._skipped, self._in_full = 0, in_full

    def extend(self, cells: list[str]) -> None:
        self._cells += cells
        if len(self.distinct) < MAX_DISTINCT:
            self.distinct.update(cells)
        if len(self._cells) + self._skipped > MAX_LABELS and not self._in_full:
            self._skipped += len(self._cells[END_ROWS:-END_ROWS])
            del self._cells[END_ROWS:-END_ROWS]

    def between(self, start: int, stop: int) -> list[str] | None:
        if not self._skipped or stop <= END_ROWS:
            return self._cells[start:stop]
        start, stop = start - self._skipped, stop - self._skipped
        return self._cells[start:stop] if start >= END_ROWS else None


class RecordGrid(Grid):
    """Converts its rows in one pass, so that a pipe will do. Subclasses supply the batches."""

    unit = "line"

    def __init__(
        self, label: str, head: Sequence[Record], context: Context, usual_point: bool = False
    ) -> None:
        self.label, self.numerals = label, Numerals(usual_point, context.missing_words)
        if not head:
            raise InputError(f"{label}: it is empty.")
        header = read_header(head, context, f"{label}, {self.unit}")
        self.named, self._first = bool(header.levels), header.first
        self.names = header.levels[-1] if header.levels else [""] * extent(header.first.cells)
        self.levels = header.levels if len(header.levels) > 1 else ()
        self.section = Section(header, len(self.names), context, label, self.unit)
        self.head = list(self.section.scenarios(header.below))
        if not self.head:
            raise InputError(f"{self.header_place}: there are no scenarios below the header.")
        for record in self.head:
            self._require_shape(record)
        self._gaps: dict[str, str] = {}

    @abstractmethod
    def batches(self, request: Request) -> Iterator[Batch]:
        """Yield the rows of `head`, and then the others that `section` takes for scenarios."""

    @property
    def header_place(self) -> str:
        return self._place(self._first)

    def sample(self, column: int) -> list[object]:
        return [record.cells[column] for record in self.head[:SAMPLE_ROWS]]

    def load(
        self, groups: Sequence[Sequence[int]], texts: Sequence[int] | None, in_full: bool
    ) -> list[Source]:
        request = Request([column for group in groups for column in group], texts or ())
        self.numerals.settle(_cells(self.head, request))
        spills = [Spill(len(group), np.float64, self.label) for group in groups]
        cuts = np.cumsum([len(group) for group in groups])[:-1]
        lines = Spill(1, np.int64, self.label)
        self._texts = {column: _Texts(in_full) for column in request.texts}
        for batch in self.batches(request):
            lines.append(np.asarray(batch.lines))
            for spill, values in zip(spills, np.hsplit(batch.values, cuts), strict=True):
                spill.append(values)
            for kept, cells in zip(self._texts.values(), batch.texts, strict=True):
                kept.extend(cells)
        self.section.finish()
        self._lines, self.has_percent_signs = lines.finish()[:, 0], self.numerals.met_percent
        return [
            LocatedTable(
                spill.finish(), replace(self.origin(group), lines=self._lines, unit=self.unit)
            )
            for spill, group in zip(spills, groups, strict=True)
        ]

    def texts(self, column: int, start: int, stop: int) -> list[str] | None:
        return self._texts[column].between(start, stop)

    def distinct(self, column: int) -> Iterable[object]:
        return self._texts[column].distinct

    def row_place(self, row: int) -> str:
        return f"{self.unit} {self._lines[row]}"

    def shown(self, place: str) -> str | None:
        return self._gaps.get(place, "missing")

    def parse(self, records: Sequence[Record], request: Request) -> Batch:
        """Convert cell by cell, and name the first that is at fault."""
        for record in records:
            self._require_shape(record)
        self.numerals.settle(_cells(records, request))
        values = np.empty((len(records), len(request.numeric)))
        for row, record in zip(values, records, strict=True):
            row[:] = [self._value(record, column) for column in request.numeric]
        texts = [[as_text(record.cells[c]) for record in records] for c in request.texts]
        return Batch([record.line for record in records], values, texts)

    def _value(self, record: Record, column: int) -> float:
        cell = record.cells[column]
        try:
            value = self.numerals.value(cell)
        except NumeralError as error:
            advice = error.advice(self.names[column] if self.named else str(column))
            raise InputError(f"{self._place(record, column)} {error}{advice}") from None
        if not math.isfinite(value) and len(self._gaps) < _REMEMBERED_GAPS:
            self._gaps[self._place(record, column)] = "empty" if is_empty(cell) else shorten(cell)
            self.has_gaps = True
        return value

    def _require_shape(self, record: Record) -> None:
        width, cells = len(self.names), record.cells
        if len(cells) < width or (len(cells) > width and extent(cells) > width):
            count = len(cells) if len(cells) < width else extent(cells)
            raise InputError(
                f"{self._place(record)}: the row has {count} cell{'s' * (count != 1)}, but "
                f"{self.unit} {self._first.line} has {width}."
                + (self.advice_on_long_rows() if count > width else "")
            )

    def advice_on_long_rows(self) -> str:
        """Return a sentence on the likely cause, after a space."""
        return " Every column needs a name."

    def _place(self, record: Record, column: int | None = None) -> str:
        row = f"{self.label}, {self.unit} {record.line}"
        if column is None:
            return row
        return f"{row}, column {shorten(self.names[column].strip()) if self.named else column + 1}"


def _cells(records: Iterable[Record], request: Request) -> Iterator[object]:
    return (record.cells[column] for record in records for column in request.numeric)
