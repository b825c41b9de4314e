"""Tables that arrive row by row as cells to parse: text files and worksheets."""

import math
import warnings
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.errors import InputError, InputWarning
from aggcvar.io.tables.grid import MAX_LABELS, SAMPLE_ROWS, Grid, missing_cell, shorten
from aggcvar.io.tables.header import Record, as_name, extent, find_header, is_empty
from aggcvar.io.tables.numerals import NumeralError, Numerals
from aggcvar.io.tables.roles import Variables, fold
from aggcvar.io.tables.spill import Spill
from aggcvar.scenarios.located import LocatedTable
from aggcvar.scenarios.source import Source

_SUMMARIES = {"total", "totals", "grand total", "sum", "average", "mean"}


@dataclass(frozen=True)
class Request:
    """What to take from each row."""

    numeric: list[int]
    labels: int | None
    keep_missing: bool


@dataclass(frozen=True)
class Batch:
    """Consecutive rows, parsed."""

    lines: Sequence[int] | np.ndarray
    values: Floats
    labels: list[str]


class RecordGrid(Grid):
    """Converts its rows in one pass, so that a pipe will do. Subclasses supply the batches."""

    unit = "line"

    def __init__(
        self, label: str, head: Sequence[Record], variables: Variables, numerals: Numerals
    ) -> None:
        self.label, self.numerals = label, numerals
        if not head:
            raise InputError(f"{label}: it is empty.")
        position = find_header(head, variables, f"{label}, {self.unit}")
        self.named = position is not None
        self._first = head[position or 0]
        self.head = head if position is None else head[position + 1 :]
        cells = self._first.cells[: extent(self._first.cells)]
        self.names = [as_name(cell) if self.named else "" for cell in cells]
        if not self.head:
            raise InputError(f"{self.header_place}: there are no scenarios below the header.")
        for record in self.head:
            self._require_shape(record)
        self._labels: list[str] | None = None

    @abstractmethod
    def batches(self, request: Request) -> Iterator[Batch]:
        """Yield every row below the header, those of `head` included."""

    @property
    def header_place(self) -> str:
        return self._place(self._first)

    def sample(self, column: int) -> list[object]:
        return [record.cells[column] for record in self.head[:SAMPLE_ROWS]]

    def load(
        self, groups: Sequence[Sequence[int]], labels: int | None, keep_missing: bool
    ) -> list[Source]:
        request = Request([column for group in groups for column in group], labels, keep_missing)
        self.numerals.settle(_cells(self.head, request))
        spills = [Spill(len(group), np.float64, self.label) for group in groups]
        cuts = np.cumsum([len(group) for group in groups])[:-1]
        lines = Spill(1, np.int64, self.label)
        texts: list[str] = []
        last_label = ""
        for batch in self.batches(request):
            lines.append(np.asarray(batch.lines))
            for spill, values in zip(spills, np.hsplit(batch.values, cuts), strict=True):
                spill.append(values)
            if lines.size <= MAX_LABELS:
                texts += batch.labels
            last_label = batch.labels[-1] if batch.labels else last_label
        self._labels = texts if len(texts) == lines.size else None
        numbers = lines.finish()[:, 0]
        if fold(last_label) in _SUMMARIES:
            message = (
                f"{self.label}, {self.unit} {numbers[-1]}: the row {last_label!r} was read as a "
                "scenario. If it sums up the others, remove it."
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        return [
            LocatedTable(spill.finish(), replace(self.origin(group), lines=numbers, unit=self.unit))
            for spill, group in zip(spills, groups, strict=True)
        ]

    def row_labels(self, column: int | None) -> list[str] | None:
        return self._labels

    def parse(self, records: Sequence[Record], request: Request) -> Batch:
        """Convert cell by cell, and name the first that is at fault."""
        for record in records:
            self._require_shape(record)
        self.numerals.settle(_cells(records, request))
        values = np.empty((len(records), len(request.numeric)))
        for row, record in zip(values, records, strict=True):
            row[:] = [self._value(record, c, request.keep_missing) for c in request.numeric]
        labels = [] if request.labels is None else [r.cells[request.labels] for r in records]
        texts = ["" if label is None else str(label).strip() for label in labels]
        return Batch([record.line for record in records], values, texts)

    def _value(self, record: Record, column: int, keep_missing: bool) -> float:
        cell = record.cells[column]
        try:
            value = self.numerals.value(cell)
        except NumeralError as error:
            raise InputError(f"{self._place(record, column)} {error}") from None
        if not (keep_missing or math.isfinite(value)):
            shown = "empty" if is_empty(cell) else shorten(cell)
            raise missing_cell(self._place(record, column), shown)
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
