"""Find the header among the first rows of a text file or a worksheet."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from aggcvar.errors import InputError
from aggcvar.io.cells import from_text
from aggcvar.io.tables.context import Context
from aggcvar.io.tables.dates import is_date, is_packed
from aggcvar.io.tables.grid import shorten
from aggcvar.io.tables.names import (
    Variables,
    are_numbered,
    is_date_name,
    is_key_name,
    is_label_name,
    is_no_name,
)
from aggcvar.io.tables.numerals import any_reading, is_missing, is_number

_MAX_TITLES = 50
_MAX_LEVELS = 8


class Record(NamedTuple):
    """One row that is not blank."""

    line: int
    cells: Sequence[object]


class Header(NamedTuple):
    """The rows of headings, of which there may be none, and the rows below them."""

    records: Sequence[Record]
    levels: list[list[str]]
    """The names in each of `records`, all of one length."""
    below: Sequence[Record]

    @property
    def first(self) -> Record:
        return (self.records or self.below)[0]


def is_empty(cell: object) -> bool:
    """Whether a cell shows nothing."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


def extent(cells: Sequence[object]) -> int:
    """Count the cells up to the last one that is not empty."""
    return next((end for end in range(len(cells), 0, -1) if not is_empty(cells[end - 1])), 0)


def as_name(cell: object) -> str:
    """Read a cell of the header."""
    return "" if cell is None else from_text(str(cell))


def as_text(cell: object) -> str:
    """Read a cell that is no number."""
    return "" if cell is None else str(cell).strip()


def read_header(head: Sequence[Record], context: Context, place: str) -> Header:
    """Find the header. `place` and a line's number make up a place for an error message."""
    width = _usual_width(head)
    start = _find_header(head, width, context.known, place)
    if start is None:
        return Header((), [], head)
    stop = start + 1
    while stop < min(len(head) - 1, start + _MAX_LEVELS) and _goes_on(
        head[start:stop], head[stop], _are_dated(head[stop + 1 : stop + _MAX_LEVELS]), context
    ):
        stop += 1
    # Merged cells leave a row of headings short, like a title. Names that repeat give it away.
    while start and stop - start < _MAX_LEVELS and not _are_distinct(head[start:stop]):
        if head[start - 1].line + 1 < head[start].line or extent(head[start - 1].cells) < 2:
            break
        start -= 1
    if start:
        first, last, unit = head[0].line, head[start - 1].line, place.rpartition(" ")[2]
        lines = f"{unit} {first}" if first == last else f"{unit}s {first} to {last}"
        title = " ".join(filter(None, map(as_text, head[0].cells)))
        context.leave_rows(lines, f"a title, {shorten(title)}")
    records = [_uncommented(head[start], width, context.known), *head[start + 1 : stop]]
    return Header(head[start:stop], _levels(records, head[stop:], width), head[stop:])


def _uncommented(record: Record, width: int, variables: Variables) -> Record:
    """NumPy and gnuplot put a # before the header."""
    first, *others = record.cells
    name = as_text(first)
    if name == "#" and extent(record.cells) == width + 1:
        return Record(record.line, others)
    is_comment = name.startswith("# ") and name not in variables.names
    return Record(record.line, [name[2:], *others]) if is_comment else record


def _are_dated(records: Sequence[Record]) -> bool:
    return any(is_date(cell) or is_packed(cell) for record in records for cell in record.cells[:1])


def _usual_width(head: Sequence[Record]) -> int:
    """That of the first long run of numbers, since another table may follow."""
    runs = [list(run) for is_data, run in groupby(head[:300], has_data) if is_data]
    rows = next((run for run in runs if len(run) >= 10), [row for run in runs for row in run])
    widths = Counter(extent(record.cells) for record in rows[-_MAX_TITLES:])
    return max(widths, key=lambda width: (widths[width], width), default=1)


def _goes_on(above: Sequence[Record], record: Record, is_dated: bool, context: Context) -> bool:
    """Whether this is one more row of headings: tickers, fields, units, or the index's name."""
    first, *others = map(as_text, record.cells or [""])
    if is_date(first) or is_packed(first) or not others:
        return False
    if not any(others):
        return not is_number(first) and (is_label_name(first) or len(above) > 1)
    if has_data(record) or any(context.is_missing(cell) for cell in others if cell):
        codes = [cell for cell in others if cell]  # as Tokyo's tickers are
        if is_dated and is_key_name(first):
            return True
        is_coded = all(code.isdecimal() and len(code) > 3 for code in codes)
        return is_coded and not is_number(first) and not _are_distinct(above)
    return not any(map(is_date, others)) or (is_dated and all(map(is_date, others)))


def _are_distinct(records: Sequence[Record]) -> bool:
    rows = [list(map(as_text, record.cells)) for record in records]
    columns = [column for column in zip(*rows, strict=False) if any(column)]
    return len(set(columns)) == len(columns)


def _levels(records: Sequence[Record], below: Sequence[Record], width: int) -> list[list[str]]:
    size = max(extent(record.cells) for record in records)
    rows = [[*map(as_name, record.cells[:size]), *[""] * size][:size] for record in records]
    # R gives the column of the rows' names no heading.
    if size == width - 1 and not is_date_name(rows[-1][0]) and _has_row_names(below, width):
        rows = [["", *row] for row in rows]
    if len(rows) > 1 and not any(rows[-1][1:]):  # pandas gives the index's name a row of its own
        name, rows = rows[-1][0], [["", *row[1:]] for row in rows[:-1]]
        rows[-1][0] = name
    for row, lower in pairwise(rows):
        # A merged cell stands over the columns after it too, if their names need it.
        if (
            len(set(names := list(filter(None, lower)))) < len(names)
            or sum(map(bool, row[1:])) == 1
        ):
            for at in range(1, size):
                row[at] = row[at - 1] if is_no_name(row[at]) and lower[at] else row[at]
    return rows


def _has_row_names(below: Sequence[Record], width: int) -> bool:
    rows = below[:5]
    names = [as_text(record.cells[0]) for record in rows]
    is_counted = len(rows) > 2 and names == [str(row + 1) for row in range(len(rows))]
    is_text = len(set(names)) == len(names) > 1 and not any(map(is_number, names))
    is_full = all(extent(record.cells) == width for record in rows)
    return is_full and (is_counted or is_text or all(map(is_packed, names)))


def _find_header(
    head: Sequence[Record], width: int, variables: Variables, place: str
) -> int | None:
    """Return the header's position in `head`, or `None` if the very first row is a scenario."""
    position = 0
    while position < min(len(head) - 1, _MAX_TITLES) and _is_title(
        head[position], head[position + 1], width, variables
    ):
        position += 1
    verdict = _is_header(head[position], head[position + 1 :], variables)
    if verdict:
        return position
    if position:
        # What looked like a title is a short header, and its rows will be reported as ragged.
        return position - 1
    if verdict is None:
        raise InputError(
            f"{place} {head[0].line}: this could be the header or the first scenario. "
            "Start the table with a row of column names that are not numbers"
            + (", or are the model's." if variables.names else ".")
            + " If it is the header, list its names in --columns."
        )
    return None


def names_variable(record: Record, variables: Variables) -> bool:
    """Whether any cell of the row is a variable's name."""
    return any(variables.candidates(as_name(cell)) for cell in record.cells)


def has_data(record: Record) -> bool:
    """Whether any cell is a number, or says that one is missing."""
    return any(
        is_number(cell) or (is_missing(cell) and not is_empty(cell)) for cell in record.cells
    )


def _is_title(record: Record, below: Record, width: int, variables: Variables) -> bool:
    if is_number(record.cells[0]):
        return False
    if extent(record.cells) == width - 1 > 1 and extent(below.cells) == width and has_data(below):
        return False
    if extent(record.cells) < width:
        return not names_variable(record, variables) or not has_data(below)
    if has_data(below) or names_variable(record, variables):
        return False
    if any(map(is_number, record.cells)) and extent(record.cells) > 2:
        return False
    # A title may be as wide as a narrow table. Then a gap or the model's names give it away.
    return below.line > record.line + 1 or names_variable(below, variables)


def _is_header(record: Record, below: Sequence[Record], variables: Variables) -> bool | None:
    """`None` where there is no telling, as whole numbers serve as names too."""
    cells = [cell for cell in record.cells if not is_empty(cell)]
    numbers = [cell for cell in cells if is_number(cell)]
    words = [cell for cell in cells if not is_number(cell) and not is_missing(cell)]
    known = [cell for cell in cells if variables.candidates(as_name(cell))]
    if len(known) == len(cells) or any(not is_number(cell) for cell in known):
        return True
    if not numbers:
        return bool(words)
    if (
        words == cells[:1]
        and len(below) > 1
        and all(is_date(r.cells[0]) for r in (record, *below[:2]))
    ):
        return False
    if any(is_label_name(as_name(word)) for word in words):
        return True
    is_coded = all(str(cell).strip().isdigit() for cell in numbers)
    if is_coded and _stands_out(record, below[:_MAX_LEVELS]):
        return True
    if not is_coded:
        is_whole = not any((any_reading(cell) or 0) % 1 for cell in numbers)
        return (is_whole and _are_tickers(record, below[:50])) or (None if words else False)
    if known or len(words) > len(numbers) or is_empty(record.cells[0]):
        return True
    numbered = [str(cell).strip() for cell in cells] == [str(i) for i in range(len(cells))]
    numbered |= bool(words) and len(numbers) > 3 and are_numbered(list(map(as_text, numbers)))
    readings = (any_reading(cell) or 0.0 for row in below for cell in row.cells)
    if numbered and any(value % 1 for value in readings):
        return True
    return True if _are_tickers(record, below[:50]) else None


def _stands_out(record: Record, below: Sequence[Record]) -> bool:
    """Whether whole numbers have a word over the dates, or zeros in front as 000001 has."""
    first = as_text(record.cells[0])
    if len(below) > 1 and all(is_date(row.cells[0]) for row in below):
        return not (is_date(first) or is_number(first))

    def is_padded(row: Record) -> bool:
        return any(re.fullmatch(r"0\d{3,}", as_text(cell)) for cell in row.cells)

    return len(below) > 1 and is_padded(record) and not any(map(is_padded, below))


def _are_tickers(record: Record, below: Sequence[Record]) -> bool:
    """Whether a row's whole numbers are far above the fractions under them, as 7203 is."""
    codes = {at: code for at, code in enumerate(map(any_reading, record.cells)) if code is not None}
    rows = [row.cells for row in below if len(row.cells) > max(codes)]
    under = {at: [abs(any_reading(cells[at]) or 0) for cells in rows] for at in codes}
    return (
        len(rows) > 1
        and len(set(codes.values())) == len(codes)
        and all(
            code >= 20 * max(under[at]) and any(value % 1 for value in under[at])
            for at, code in codes.items()
        )
    )
