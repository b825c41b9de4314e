"""Numbers as people write them: ``1,234.5``, ``1.234,5``, ``1.5%``, ``(3)``, ``$2``."""

import math
import re
from collections.abc import Collection, Iterable
from numbers import Number

from aggcvar.io.tables.grid import for_flag, shorten
from aggcvar.io.tables.names import fold

_MISSING = re.compile(
    r"|[-–—.?:]|--|\.\.\.?|<na>|n[./]?a\.?|n[./]d\.?|nat|null|none|missing|[-+]?(nan|inf|infinity|∞)"
    r"|#(n/a|na|nv|n/a [a-z/ .]{1,40}|div/0!|value!|ref!|num!|null!|name\?)",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]{1,4})?")
_ACCOUNTING = re.compile(r"[$€£¥]?\s*\(([^-+−]+)\)")
_WITH_UNIT = re.compile(r"([A-Z]{3} |\W{1,2})?[-+]?[0-9]+[.,][0-9]+ ?\D{0,4}")
_SPACES = " \u00a0\u202f\u2009'\u2019"
_LONGEST = 1100  # a float64 written out in full, without an exponent, is shorter


def _numeral(mark: str, other: str) -> re.Pattern[str]:
    return re.compile(
        r"(?:[$€£¥]\s?(?=[-+−]))?(?P<sign>[-+−]?)(?:[$€£¥]\s?)?"
        rf"(?=[{mark}]?[0-9])(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}"
        rf"(?P<gap>[{other}{_SPACES}])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*)"
        rf"(?:[{mark}](?P<fraction>[0-9]*))?"
        r"(?(gap)|(?:[eE](?P<exponent>[-+−]?[0-9]{1,4}))?)"
        r"\s?(?:(?P<percent>%)|[$€£¥])?"
    )


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}
_MARK_NAMES = {".": "point", ",": "comma"}


class NumeralError(ValueError):
    """A cell that is not one number. The message follows the cell's place."""

    def __init__(self, message: str, word: str | None = None) -> None:
        super().__init__(message)
        self._word = word

    def advice(self, column: str) -> str:
        """Return the flags that would settle a word in this column, after a space."""
        if self._word is None:
            return ""
        return (
            f" If that marks a missing value, add --missing {for_flag(self._word)}. "
            f"To leave the column out, add --drop-columns {for_flag(column.strip())}."
        )


class Numerals:
    """The numbers of one table, which has one decimal mark throughout."""

    def __init__(self, usual_point: bool = False, markers: Collection[str] = ()) -> None:
        """`usual_point` says that ``1.234`` is no thousand, as in a comma-separated file.

        `markers` are further words for a missing value, folded.
        """
        self.mark: str | None = None
        self.met_percent = False
        self._usual_point, self._markers = usual_point, markers
        self._witness = ""

    def settle(self, cells: Iterable[object]) -> None:
        """Take the decimal mark from the first cell that allows only one, if none is known."""
        if self.mark is not None:
            return
        for cell in cells:
            if isinstance(cell, str) and ("." in cell or "," in cell):
                marks = [mark for mark in _NUMERALS if _read(cell, mark) is not None]
                if len(marks) == 1 or (marks and self._usual_point and "." in cell):
                    self.mark, self._witness = marks[0], cell.strip()
                    return

    def value(self, cell: object) -> float:
        """Return the number in a cell that `settle` has seen, or NaN if it is missing."""
        if not isinstance(cell, str):
            return _stored(cell)
        value = _read(cell, self.mark or ".")
        if value is None:
            if is_missing(cell) or fold(cell) in self._markers:
                return math.nan
            word = None if is_meant_as_number(cell) else cell.strip()
            raise NumeralError(self._why_not(cell.strip()), word)
        self.met_percent |= "%" in cell
        if self.mark is None and ("." in cell or "," in cell):
            raise NumeralError(self._two_ways(cell.strip()))
        if self.mark == "," and self._usual_point and "." in cell and "," not in cell:
            raise NumeralError(self._two_ways(cell.strip()))
        return value

    def _why_not(self, cell: str) -> str:
        if self.mark is not None and is_number(cell):
            return (
                f"is {shorten(cell)}, but {shorten(self._witness)} in the same table has a "
                f"decimal {_MARK_NAMES[self.mark]}. Use one decimal mark throughout."
            )
        return f"is {shorten(cell)}, which is not a number."

    def _two_ways(self, cell: str) -> str:
        low, high = sorted((_read(cell, mark) or 0.0 for mark in _NUMERALS), key=abs)
        return (
            f"is {shorten(cell)}, which could be {low:g} or {high:g}. Write numbers without "
            "thousands separators, and give one of them a fourth decimal (1.2340) to show the mark."
        )


def is_missing(cell: object) -> bool:
    """Whether a cell is empty, infinite, or one of the ways to write that there is no number."""
    if isinstance(cell, str):
        return _MISSING.fullmatch(cell.strip()) is not None
    return cell is None or (isinstance(cell, float) and not math.isfinite(cell))


def any_reading(cell: object) -> float | None:
    """Return the cell's number under either decimal mark, or `None` if it holds none."""
    if isinstance(cell, str):
        value = _read(cell, ".")
        return _read(cell, ",") if value is None else value
    if isinstance(cell, bool | complex) or not isinstance(cell, Number) or is_missing(cell):
        return None
    return _stored(cell)


def is_number(cell: object) -> bool:
    """Whether a cell holds a number under either decimal mark."""
    return any_reading(cell) is not None


def is_meant_as_number(cell: object) -> bool:
    """Whether a cell is a number, or something like ``1.5 kg`` that is surely no label."""
    if isinstance(cell, str) and _WITH_UNIT.fullmatch(cell.strip()):
        return True
    return isinstance(cell, complex) or is_number(cell)


def _stored(cell: object) -> float:
    if cell is None:
        return math.nan
    if isinstance(cell, bool | complex) or not isinstance(cell, Number):
        raise NumeralError(f"is {shorten(cell)}, which is not a number.")
    try:
        return float(cell)  # type: ignore[arg-type]
    except OverflowError:
        return math.inf


def _read(cell: str, mark: str) -> float | None:
    text = cell.strip()
    if len(text) > _LONGEST:
        return None
    if mark == "." and _PLAIN.fullmatch(text):
        return float(text)
    owed = _ACCOUNTING.fullmatch(text) if text.endswith(")") else None
    parts = _NUMERALS[mark].fullmatch(owed[1] if owed else text)
    if parts is None:
        return None
    sign, whole, gap, fraction, exponent, percent = parts.groups("")
    minus = "-" if owed or sign in ("-", "−") else ""
    # A percentage moves the exponent: dividing by 100 would round a second time.
    power = int(exponent.replace("−", "-") or 0) - 2 * len(percent)
    return float(f"{minus}{whole.replace(gap, '')}.{fraction}e{power}")
