"""A small file of names and values, as JSON or as a spreadsheet saves it."""

import csv
import io
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from aggcvar.errors import InputError
from aggcvar.io.tables.grid import shorten
from aggcvar.io.tables.header import Record, extent
from aggcvar.io.tables.numerals import NumeralError, Numerals
from aggcvar.io.text import label, open_text

MAX_BYTES = 2**29
_DELIMITERS = ",\t;|"
_DECLARATION = re.compile(r'"?sep=.?"?[,;\t]*(?=\n)', re.IGNORECASE)
_SNIFFED = 2**16


def read_small(path: str | os.PathLike[str]) -> tuple[str, str]:
    """Return the file's text, and what messages call it."""
    with open_text(path, MAX_BYTES) as stream:
        text = stream.read().rstrip("\x1a")  # DOS's end-of-file mark
    if not text.strip():
        raise InputError(f"{label(path)}: it is empty.")
    return text, label(path)


def is_json(text: str) -> bool:
    return re.match(r'\s*(\{\s*["}]|\[\s*[-\d{\[\]"])', text) is not None


def distinct(pairs: Iterable[tuple[str, Any]], prefix: str = "") -> dict[str, Any]:
    """Return a dict, or refuse a repeated name with an error that opens with `prefix`."""
    entries: dict[str, Any] = {}
    for name, value in pairs:
        if name in entries:
            raise InputError(f"{prefix}{shorten(name)} is given more than once.")
        entries[name] = value
    return entries


def parse_json(text: str, place: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=partial(distinct, prefix=f"{place}: "))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place}: it is not valid JSON, or is cut short: {error}.") from None


class Sheet:
    """The rows that are not blank, cut by the delimiter that frees the most known words."""

    def __init__(self, text: str, place: str, is_known: Callable[[str], object]) -> None:
        self.place = place
        if declared := _DECLARATION.match(text):
            text = text[declared.end() :]

        def known(delimiter: str) -> int:
            lines = text[:_SNIFFED].split("\n")
            rows = (next(csv.reader([line], delimiter=delimiter), []) for line in lines)
            return sum(bool(is_known(cell)) for row in rows if len(row) > 1 for cell in row)

        delimiter = max(_DELIMITERS, key=known)
        self.rows = list(self._records(text, delimiter))
        self._numerals = Numerals(delimiter == ",")

    def settle(self, cells: Iterable[object]) -> None:
        """Learn the decimal mark from the cells that should be numbers."""
        self._numerals.settle(cells)

    def number(self, cell: object, place: str) -> float:
        try:
            value = self._numerals.value(cell)
        except NumeralError as error:
            raise InputError(f"{place} {error}") from None
        if not math.isfinite(value):
            shown = shorten(cell) if str(cell).strip() else "empty"
            raise InputError(f"{place} is {shown}, but must be a finite number.")
        return value

    def _records(self, text: str, delimiter: str) -> Iterator[Record]:
        stream = io.StringIO(text)
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                if width := extent(cells):
                    yield Record(reader.line_num, cells[:width])
        except csv.Error as error:
            raise InputError(
                f"{self.place}, line {reader.line_num}: a quote is not closed, text follows a "
                f"closing quote, or a cell is too long ({error})."
            ) from None
