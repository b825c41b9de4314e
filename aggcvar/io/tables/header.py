"""Find the header among the first rows of a text file or a worksheet."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from aggcvar.errors import InputError
from aggcvar.io.cells import from_text
from aggcvar.io.tables.numerals import any_reading, is_missing, is_number
from aggcvar.io.tables.roles import Variables, is_label_name

_MAX_TITLES = 50


class Record(NamedTuple):
    """One row that is not blank."""

    line: int
    cells: Sequence[object]


def is_empty(cell: object) -> bool:
    """Whether a cell shows nothing."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


def extent(cells: Sequence[object]) -> int:
    """Count the cells up to the last one that is not empty."""
    return next((end for end in range(len(cells), 0, -1) if not is_empty(cells[end - 1])), 0)


def as_name(cell: object) -> str:
    """Read a cell of the header."""
    return "" if cell is None else from_text(str(cell))


def find_header(head: Sequence[Record], variables: Variables, place: str) -> int | None:
    """Return the header's position in `head`, or `None` if the very first row is a scenario.

    `place` and a line's number make up a place for an error message.
    """
    widths = Counter(extent(record.cells) for record in head[-_MAX_TITLES:] if _has_data(record))
    width = max(widths, key=lambda width: (widths[width], width), default=1)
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
        )
    return None


def names_variable(record: Record, variables: Variables) -> bool:
    """Whether any cell of the row is a variable's name."""
    return any(variables.candidates(as_name(cell)) for cell in record.cells)


def _has_data(record: Record) -> bool:
    return any(
        is_number(cell) or (is_missing(cell) and not is_empty(cell)) for cell in record.cells
    )


def _is_title(record: Record, below: Record, width: int, variables: Variables) -> bool:
    if is_number(record.cells[0]):
        return False
    if extent(record.cells) < width:
        return not names_variable(record, variables) or not _has_data(below)
    if _has_data(below) or names_variable(record, variables):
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
    if any(is_label_name(as_name(word)) for word in words):
        return True
    if not all(str(cell).strip().isdigit() for cell in numbers):
        return None if words else False
    if known or len(words) > len(numbers) or is_empty(record.cells[0]):
        return True
    numbered = [str(cell).strip() for cell in cells] == [str(i) for i in range(len(cells))]
    readings = (any_reading(cell) or 0.0 for row in below for cell in row.cells)
    return True if numbered and any(value % 1 for value in readings) else None
