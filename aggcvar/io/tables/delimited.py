"""CSV and its kin, read block by block.

A block of plain numbers goes through NumPy's C parser, which rounds correctly. Any block that it
does not take whole is read again cell by cell, to accept it or to name the fault.
"""

import csv
import os
import re
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, TextIO

import numpy as np

from aggcvar.errors import InputError
from aggcvar.io import text
from aggcvar.io.tables.grid import MAX_BYTES, SAMPLE_ROWS
from aggcvar.io.tables.header import Record, extent
from aggcvar.io.tables.numerals import Numerals, is_number
from aggcvar.io.tables.records import Batch, RecordGrid, Request
from aggcvar.io.tables.roles import Variables

MAX_LINE = 2**25
BLOCK = 2**20

_DELIMITERS = ",\t;|"
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_SWAP_MARKS = str.maketrans(".,", ",.")
_FEWEST_HEAD_ROWS = 60
_SNIFFED = 1000


@contextmanager
def open_delimited(path: str | os.PathLike[str], variables: Variables) -> Iterator["Delimited"]:
    """Open a text table, packed with gzip or not."""
    with text.open_text(path, MAX_BYTES) as stream:
        yield Delimited(_Lines(stream, text.label(path)), variables)


class _Lines:
    """Lines, one at a time or a block at a time. `number` is that of the last one given out."""

    def __init__(self, stream: TextIO, label: str) -> None:
        self.label, self.number = label, 0
        self.waiting: deque[str] = deque()
        self._stream = stream

    def __iter__(self) -> "_Lines":
        return self

    def __next__(self) -> str:
        if not self.fill():
            raise StopIteration
        self.number += 1
        return self.waiting.popleft()

    def fill(self) -> bool:
        """Read the next block unless lines are waiting, and say whether there are any."""
        if not self.waiting:
            block, rest = self._stream.read(BLOCK), self._stream.readline(MAX_LINE)
            if len(rest) == MAX_LINE:
                line = self.number + block.count("\n") + 1
                raise InputError(
                    f"{self.label}, line {line}: it is longer than the limit of "
                    f"{MAX_LINE:,} characters."
                )
            *lines, last = (block + rest).split("\n")
            self.waiting.extend(line + "\n" for line in lines)
            if last := last.rstrip("\x1a"):  # DOS's end-of-file mark
                self.waiting.append(last + "\n")
        return bool(self.waiting)

    def skip_block(self) -> None:
        """Count the waiting lines as read."""
        self.number += len(self.waiting)
        self.waiting.clear()


class Delimited(RecordGrid):
    """A text table."""

    def __init__(self, lines: _Lines, variables: Variables) -> None:
        self._lines = lines
        self._delimiter = _find_delimiter(lines)
        self._reader = csv.reader(
            lines, delimiter=self._delimiter, skipinitialspace=True, strict=True
        )
        head: list[Record] = []
        cells = 0
        while len(head) < _FEWEST_HEAD_ROWS or (len(head) < SAMPLE_ROWS and cells < 2**15):
            if not lines.fill():
                break
            if record := self._next_record():
                head.append(record)
                cells += len(record.cells)
        super().__init__(lines.label, head, variables, Numerals(self._delimiter == ","))

    def advice_on_long_rows(self) -> str:
        if self._delimiter != ",":
            return super().advice_on_long_rows()
        return " Every column needs a name, and a number with a comma in it needs quotes."

    def batches(self, request: Request) -> Iterator[Batch]:
        # The head waits for the rest of its block, which may yet settle the decimal mark.
        records = list(self.head)
        while self._lines.fill():
            if batch := self._parse_plain(request):
                yield self.parse(records, request)
                yield batch
            else:
                end = self._lines.number + len(self._lines.waiting)
                while self._lines.number < end:
                    if record := self._next_record():
                        records.append(record)
                yield self.parse(records, request)
            records = []
        yield self.parse(records, request)

    def _next_record(self) -> Record | None:
        """Read one row, or return `None` for a blank one."""
        line, start = self._lines.number + 1, self._lines.waiting[0]
        try:
            cells = next(self._reader)
        except csv.Error as error:
            raise InputError(
                f"{self._lines.label}, line {line}: a quote is not closed, text follows a closing "
                f"quote, or a cell is too long ({error})."
            ) from None
        # A lone "" is how pandas writes a missing value in a table of one column.
        return Record(line, cells) if extent(cells) or start == '""\n' else None

    def _parse_plain(self, request: Request) -> Batch | None:
        """Take the waiting lines if they hold finite, plain numbers and nothing to ask about."""
        lines, delimiter = list(self._lines.waiting), self._delimiter
        block = "".join(lines)
        if not block.strip() or not _quotes_are_simple(block, delimiter):
            return None
        mark = self.numerals.mark
        if (mark is None and "." in block) or (mark == "," and delimiter == ","):
            return None
        if mark == ",":
            lines = block.translate(_SWAP_MARKS).split("\n")[:-1]
        labels: list[str] = []
        converters = self._converters(request, labels, len(self.head[0].cells))
        try:
            values = np.loadtxt(
                lines,
                delimiter=delimiter,
                quotechar='"',
                comments=None,
                converters=converters,
                ndmin=2,
            )
        except ValueError:
            return None
        if values.shape != (len(lines), len(self.head[0].cells)) or not np.isfinite(values).all():
            return None
        first = self._lines.number + 1
        self._lines.skip_block()
        if mark == ",":
            labels = [label.translate(_SWAP_MARKS) for label in labels]
        return Batch(np.arange(first, first + len(lines)), values[:, request.numeric], labels)

    def _converters(self, request: Request, labels: list[str], width: int) -> dict[Any, Any]:
        """Stand-ins for the other columns. With `usecols`, ragged rows would pass unseen."""

        def keep(cell: str) -> float:
            labels.append(cell.strip())
            return 0.0

        def require_empty(cell: str) -> float:
            return np.nan if cell.strip() else 0.0

        others = set(range(len(self.names))).difference(request.numeric)
        converters: dict[Any, Any] = dict.fromkeys(others, len)
        converters |= dict.fromkeys(range(len(self.names), width), require_empty)
        return converters if request.labels is None else converters | {request.labels: keep}


def _quotes_are_simple(block: str, delimiter: str) -> bool:
    """Whether every quote opens or closes a whole cell on one line, so that parsers agree."""
    inside = f"[^{re.escape(delimiter)}\n]"
    quoted = re.findall(f'"(?<!{inside}")[^"\n]*"(?!{inside})', block)
    return 2 * len(quoted) == block.count('"')


def _find_delimiter(lines: _Lines) -> str:
    """The one that Excel's first line declares, or else the one that frees the most digits."""
    if lines.fill() and (declared := _DECLARATION.fullmatch(lines.waiting[0])):
        next(lines)
        if declared[1] in _DELIMITERS:
            return declared[1]
    sample = list(islice((line for line in lines.waiting if line.strip()), _FEWEST_HEAD_ROWS))

    def digits(delimiter: str) -> int:
        count = 0
        for line in sample:
            cells = next(csv.reader([line[:_SNIFFED]], delimiter=delimiter, skipinitialspace=True))
            count += sum(len(cell) for cell in cells if len(cells) > 1 and is_number(cell))
        return count

    return max(_DELIMITERS, key=digits)
