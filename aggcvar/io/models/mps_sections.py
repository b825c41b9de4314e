"""Check the lines of an MPS file, and write them again in a form that HiGHS cannot misread.

HiGHS drops entries for unknown rows, makes a new column of a misspelt bound and takes a column
called ``name`` for a section. So it is given checked lines only, with numbers for names.
"""

import re
from collections.abc import Iterator
from itertools import islice
from math import copysign, inf

from aggcvar.errors import did_you_mean
from aggcvar.io.models.document import quoted, unsupported
from aggcvar.io.models.highs import LARGEST, SMALLEST
from aggcvar.model import INFINITY

_NUMBER = re.compile(r"[+-]?((\d++\.?\d*+|\.\d++)([ed][+-]?\d++)?|inf|infinity)", re.I | re.ASCII)
_SENSE = re.compile(r"(min|max)(imi[sz]e|imum)?", re.IGNORECASE)
_PULP_SENSE = re.compile(r"\*\s*SENSE\s*:\s*(min|max)", re.IGNORECASE)
_OBJECTIVE, _UNUSED = "cost", ""
_BOUNDS: dict[str, dict[str, float | None]] = {  # None stands for the line's own value
    "LO": {"lower": None},
    "LI": {"lower": None},
    "UP": {"upper": None},
    "UI": {"upper": None},
    "FX": {"lower": None, "upper": None},
    "FR": {"lower": -inf, "upper": inf},
    "MI": {"lower": -inf},
    "PL": {"upper": inf},
    "BV": {"lower": 0.0, "upper": 1.0},
}


class LineError(Exception):
    """A fault of the line being read, or of an earlier `line`."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


class Sections:
    """What an MPS file has stated up to `line`. Each ``read_`` method takes one line's fields."""

    def __init__(self) -> None:
        self.line = 0
        self.remarks: list[tuple[int, str]] = []
        self.columns: dict[str, int] = {}
        self.constraints: list[str] = []
        self._rows: dict[str, str] = {}  # to the name that HiGHS sees
        self._kinds: dict[str, str] = {}
        self._objective: tuple[str, int] | None = None
        self._sense = self._commented_sense = ""
        self._entries: list[str] = []
        self._column: str | None = None
        self._prefix = ""
        self._rows_of_column: set[str] = set()
        self._in_markers = False
        self._marked: dict[str, int] = {}
        self._integers: set[str] = set()
        self._sets: dict[str, list[str]] = {}
        self._values: dict[str, dict[str, tuple[float, int]]] = {
            what: {} for what in ("RHS", "RANGES", "lower", "upper")
        }

    def names_a_row(self, fields: list[str]) -> bool:
        return any(field in self._rows for field in fields)

    def read_comment(self, line: str) -> None:
        if stated := _PULP_SENSE.match(line.lstrip()):  # PuLP states the sense nowhere else
            self._commented_sense = stated[1].upper()

    def read_sense(self, fields: list[str]) -> None:
        if not (stated := _SENSE.fullmatch(" ".join(fields))):
            raise LineError(f"OBJSENSE must be MAX or MIN, not {quoted(' '.join(fields))}.")
        if self._sense not in ("", stated[1].upper()):
            raise LineError("OBJSENSE is given as both MAX and MIN.")
        self._sense = stated[1].upper()

    def read_objective_name(self, fields: list[str]) -> None:
        if self._rows or self._objective:
            raise LineError("OBJNAME must be given once, before ROWS.")
        self._objective = " ".join(fields), self.line

    def read_row(self, fields: list[str]) -> None:
        kind, name = fields[0].upper(), fields[1]
        if kind not in ("N", "L", "G", "E"):
            raise LineError(f"{quoted(fields[0])} is not a row type: N, L, G or E.")
        if len(fields) > 2 and not fields[2].startswith("$"):
            raise LineError(f"a row needs a type and one name, not {quoted(' '.join(fields))}.")
        if name in self._rows:
            raise LineError(f"the row {quoted(name)} is declared twice.")
        self._kinds[name] = kind
        if kind == "N":
            self._objective = self._objective or (name, self.line)
            self._rows[name] = _OBJECTIVE if name == self._objective[0] else _UNUSED
        else:
            self._rows[name] = f"r{len(self.constraints)}"
            self.constraints.append(name)

    def read_entries(self, fields: list[str]) -> None:
        """Nearly every line of a file comes here, so the usual case makes no further calls."""
        if fields[1] == "'MARKER'":
            self._read_marker(fields)
            return
        if len(fields) != 3 and (len(fields) != 5 or fields[3][0] == "$"):
            fields = self._uncommented(fields)
            if len(fields) not in (3, 5):
                raise _incomplete("a column and one or two pairs of row and value", fields)
        if fields[0] != self._column:
            self._begin_column(fields[0])
        seen = self._rows_of_column
        for place in (1,) if len(fields) == 3 else (1, 3):
            name, value = fields[place], fields[place + 1]
            row = self._rows.get(name)
            if row is None:
                raise self._undeclared("row", name)
            if name in seen:
                raise LineError(f"{quoted(fields[0])} has a second entry in row {quoted(name)}.")
            seen.add(name)
            try:
                usual = SMALLEST < abs(float(value)) < LARGEST
            except ValueError:
                usual = False
            if not usual or "_" in value or not value.isascii():  # float() takes more than MPS
                value = repr(self._coefficient(value, row))
            if row:
                self._entries.append(f"{self._prefix}{row} {value}\n")

    def read_sides(self, fields: list[str]) -> None:
        for name, value in self._pairs("RHS", fields):
            kind = self._kinds[name]
            if abs(value) == inf and self._rows[name] and kind != ("L" if value > 0 else "G"):
                raise LineError(f"the {kind} row {quoted(name)} cannot have {value} as its RHS.")
            self._assign("RHS", name, value, "right-hand side")

    def read_ranges(self, fields: list[str]) -> None:
        for name, value in self._pairs("RANGES", fields):
            if self._kinds[name] == "N":
                raise LineError(f"{quoted(name)} is an N row, which cannot have a range.")
            self._assign("RANGES", name, value, "range")

    def read_bound(self, fields: list[str]) -> None:
        kind, rest = fields[0].upper(), fields[1:]
        if kind in ("SC", "SI"):
            raise LineError(unsupported(f"a semi-continuous column (bound type {kind})"))
        if kind not in _BOUNDS:
            raise LineError(f"{quoted(fields[0])} is not a bound type: {', '.join(_BOUNDS)}.")
        if len(rest) > 3 and rest[3].startswith("$"):
            rest = rest[:3]
        valued = None in _BOUNDS[kind].values()
        ends_in_number = _NUMBER.fullmatch(rest[-1]) is not None
        if valued:
            has_set = len(rest) == 3 or (rest[-1] in self.columns and not ends_in_number)
        else:
            has_set = len(rest) > 2 or rest[-1] in self.columns or not ends_in_number
        if has_set and len(rest) > 1:
            self._note_set("BOUNDS", rest.pop(0))
        if len(rest) > 2 or (valued and len(rest) < 2):
            raise _incomplete("a bound type, a set name, a column and a value", fields)
        name = rest[0]
        if name not in self.columns:
            raise self._undeclared("column", name)
        given = _side(rest[1]) if len(rest) > 1 else 0.0
        for side, implied in _BOUNDS[kind].items():
            value = given if implied is None else implied
            if value == (inf if side == "lower" else -inf):
                raise LineError(f"the {side} bound of {quoted(name)} cannot be {value}.")
            self._assign(side, name, value, f"{side} bound")
        if kind in ("LI", "UI", "BV"):
            self._integers.add(name)

    def finish(self) -> None:
        """Make the checks that need the whole file."""
        if not self.columns:
            raise LineError("the model has no columns.")
        if self._objective and self._kinds.get(self._objective[0]) != "N":
            name, line = self._objective
            raise LineError(f"OBJNAME names {quoted(name)}, which is not an N row.", line)
        lower, upper = self._values["lower"], self._values["upper"]
        for name, (value, line) in upper.items():
            if value < 0 and name not in lower:
                raise LineError(
                    f"{quoted(name)} has a negative upper bound and no lower bound, which some "
                    "solvers take as 0 and others as -inf. Add an MI or LO bound.",
                    line,
                )
        for name, (_, line) in self._values["RANGES"].items():
            if abs(self._values["RHS"].get(name, (0.0, 0))[0]) == inf:
                raise LineError(f"the row {quoted(name)} has a range, but an infinite RHS.", line)
        for name, line in self._marked.items():
            if name not in lower and name not in upper:
                cause = f"the integer column {quoted(name)} has no bounds, so it is read as binary."
                self.remarks.append((line, f"{cause} A PL bound lifts that."))
                upper[name] = 1.0, line

    def text(self) -> Iterator[str]:
        """The model in free MPS, less its integrality."""
        yield f"NAME\nOBJSENSE\n {self._sense or self._commented_sense or 'MIN'}\n"
        yield f"ROWS\n N {_OBJECTIVE}\n"
        yield from (f" {self._kinds[name]} {self._rows[name]}\n" for name in self.constraints)
        yield "COLUMNS\n"
        self._end_column()
        entries = iter(self._entries)
        yield from iter(lambda: "".join(islice(entries, 2**14)), "")
        for section in ("RHS", "RANGES"):
            yield f"{section}\n"
            for name, (value, _) in self._values[section].items():
                if self._rows[name]:
                    yield f" set {self._rows[name]} {value!r}\n"
        yield "BOUNDS\n"
        for side, kind in (("lower", "LO"), ("upper", "UP")):
            for name, (value, _) in self._values[side].items():
                yield f" {kind} set c{self.columns[name]} {value!r}\n"
        yield "ENDATA\n"

    def integrality(self) -> list[bool]:
        return [name in self._marked or name in self._integers for name in self.columns]

    def _read_marker(self, fields: list[str]) -> None:
        marker = " ".join(fields[2:]).upper()
        if "SOS" in marker:
            raise LineError(unsupported("special ordered sets (SOS)"))
        if marker not in ("'INTORG'", "'INTEND'"):
            raise LineError(f"a marker must be 'INTORG' or 'INTEND', not {quoted(marker)}.")
        self._in_markers = marker == "'INTORG'"

    def _begin_column(self, name: str) -> None:
        if name in self.columns:
            raise LineError(
                f"the column {quoted(name)} comes up again after other columns. "
                "A column's entries must be together."
            )
        self._end_column()
        self._column, self._prefix = name, f" c{len(self.columns)} "
        self._rows_of_column = set()
        self.columns[name] = len(self.columns)
        if self._in_markers:
            self._marked[name] = self.line

    def _end_column(self) -> None:
        """A column with entries in unused N rows alone must still be declared."""
        if self.columns and not (self._entries and self._entries[-1].startswith(self._prefix)):
            self._entries.append(f"{self._prefix}{_OBJECTIVE} 0\n")

    def _coefficient(self, field: str, row: str) -> float:
        value = _number(field)
        if abs(value) >= (limit := INFINITY if row in (_OBJECTIVE, _UNUSED) else LARGEST):
            raise LineError(f"{quoted(field)} is too large; the limit here is {limit:g}.")
        if 0 < abs(value) <= SMALLEST and row not in (_OBJECTIVE, _UNUSED):
            cause = f"{value:g} is read as 0, since HiGHS drops entries up to {SMALLEST:g}."
            self.remarks.append((self.line, cause))
            return 0.0
        return value

    def _uncommented(self, fields: list[str]) -> list[str]:
        """A ``$`` where a second row's name would be begins a comment."""
        for place in (2, 3, 4, 5):
            field = fields[place] if place < len(fields) else ""
            if field.startswith("$") and field not in self._rows:
                return fields[:place] if _NUMBER.fullmatch(fields[place - 1]) else fields
        return fields

    def _pairs(self, section: str, fields: list[str]) -> Iterator[tuple[str, float]]:
        """The set's name is optional, so an odd number of fields shows that it is there."""
        fields = self._uncommented(fields)
        if len(fields) > 5 or (fields[-1] in self._rows and not _NUMBER.fullmatch(fields[-1])):
            raise _incomplete("a set name and one or two pairs of row and value", fields)
        if len(fields) % 2:
            self._note_set(section, fields.pop(0))
        for name, value in zip(fields[::2], fields[1::2], strict=True):
            if name not in self._rows:
                raise self._undeclared("row", name)
            yield name, _side(value)

    def _note_set(self, section: str, name: str) -> None:
        names = self._sets.setdefault(section, [name])
        if len(names) == 1 and name != names[0]:
            names.append(name)
            cause = f"{section} has a second set, {quoted(name)}. All its sets are applied."
            self.remarks.append((self.line, cause))

    def _assign(self, table: str, name: str, value: float, what: str) -> None:
        earlier, line = self._values[table].setdefault(name, (value, self.line))
        if earlier != value:
            raise LineError(
                f"the {what} of {quoted(name)} is {value:.15g} here, "
                f"but {earlier:.15g} on line {line}. Keep one."
            )

    def _undeclared(self, what: str, name: str) -> LineError:
        section, known = ("ROWS", self._rows) if what == "row" else ("COLUMNS", self.columns)
        hint = did_you_mean(name[:255], islice(known, 50_000))
        return LineError(f"the {what} {quoted(name)} is not declared in {section}.{hint}")


def _number(field: str) -> float:
    if not _NUMBER.fullmatch(field):
        hint = " Write a decimal point, and no thousands separators." if "," in field else ""
        raise LineError(f"{quoted(field)} is not a number.{hint}")
    return float(field.lower().replace("d", "e"))


def _side(field: str) -> float:
    value = _number(field)
    return copysign(inf, value) if abs(value) >= INFINITY else value


def _incomplete(expected: str, fields: list[str]) -> LineError:
    return LineError(f"expected {expected}, found {quoted(' '.join(fields))}.")
