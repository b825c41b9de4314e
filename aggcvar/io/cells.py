"""Keep a name from running as a formula when a spreadsheet opens the file."""

import re

# Apostrophes already in front of a formula get one more, so that no two names share a cell.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@])")


def as_text(name: str) -> str:
    """Return the cell for `name`: behind an apostrophe if it would start a formula.

    >>> as_text("=SUM(A1)"), as_text("road")
    ("'=SUM(A1)", 'road')
    """
    return f"'{name}" if _FORMULA.match(name) else name


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
