"""The solution files of HiGHS, Gurobi, SCIP and CBC."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

from aggcvar.errors import InputError
from aggcvar.io.tables.grid import shorten

Entry = tuple[str, float, str]
"""A name, its value and its place."""

Solution = tuple[list[Entry], bool]
"""The entries, and whether the format leaves out those that are 0."""

Lines = list[tuple[str, str]]
"""Each line that is not blank, behind its place."""

_NUMBER = r"[+-]?(?:(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?|inf(?:inity)?|nan)"
_NAME, _VALUE = r"(?P<name>\S+(?: \S+)*?)", rf"(?P<value>{_NUMBER})"
_PLAIN = re.compile(rf"{_NAME} {_VALUE}")
_BARE = re.compile(rf"\S+(?<![,;|]) {_NUMBER}")
_SCIP = re.compile(rf"{_NAME} {_VALUE}(?: \(obj:[^()]*\))?")
_CBC = re.compile(rf"(?:\*\* ?)?(?P<index>\d++) {_NAME} {_VALUE} {_NUMBER}")
_HIGHS_SPARSE = re.compile(rf"{_NAME} {_VALUE} \d++")
_HIGHS_TABLE = re.compile(
    rf"\d++ (?:[A-Z]{{2}} )?{_NUMBER} {_NUMBER} {_VALUE} (?:{_NUMBER} )?"
    rf"(?:(?:Continuous|Integer) )?(?P<name>.+)"
)
_LONGEST = 2000


def read_solution(text: str, place: str) -> Solution | None:
    """Return `None` if the text is in none of these formats."""
    lines = [
        (f"{place}, line {number}", " ".join(line[:_LONGEST].split()))
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip()
    ]
    first, start = lines[0][1], "\n".join(line for _, line in lines[:2])
    if first == "Model status":
        return _highs(lines, place)
    if start.startswith("Columns\nIndex Status"):
        rows = _until(lines[2:], "Rows")
        return list(_entries(rows, _HIGHS_TABLE)), False
    if re.match(r"solution status:|objective value:|no solution available", first):
        return _scip(lines, place)
    if re.match(r"[A-Z][\w ()-]* - objective value ", first):
        return _cbc(lines, place)
    is_miplib = first.startswith("=obj= ")  # which HiGHS and SCIP can write too
    rows = [line for line in lines[is_miplib:] if not line[1].startswith("#")]
    # Tabs and commas are for a spreadsheet's reader, which knows that 1.234 may be a thousand.
    is_plain = "\t" not in text and all(_BARE.fullmatch(row) for _, row in rows or lines)
    if (
        is_miplib
        or re.match(r"# (Solution for model|Objective value|MIP start)", first)
        or is_plain
    ):
        return list(_entries(rows, _PLAIN)), is_miplib
    return None


def from_json(data: Any, place: str) -> Solution | None:
    """Gurobi's, which leaves out zeros. Return `None` for any other JSON."""
    if not (isinstance(data, dict) and isinstance(data.get("SolutionInfo"), dict)):
        return None
    if "ObjVal" not in data["SolutionInfo"]:
        raise _no_solution(place)
    try:
        pairs = [(str(each["VarName"]), float(each["X"])) for each in data.get("Vars", ())]
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"{place}: each of Vars needs a VarName and a number X.") from None
    return [_entry(name, value, place) for name, value in pairs], True


def _highs(lines: Lines, place: str) -> Solution:
    primal = _until(lines, "# Dual solution values")
    for at, (_, line) in enumerate(primal):
        if counted := re.fullmatch(r"# Columns (-?)(\d{1,12})( sparse)?", line):
            is_sparse, count = bool(counted[1] or counted[3]), int(counted[2])
            rows = _until(primal[at + 1 :], "# Rows")
            if len(rows) != count:
                raise InputError(f"{place}: it announces {count:,} columns, but has {len(rows):,}.")
            return list(_entries(rows, _HIGHS_SPARSE if is_sparse else _PLAIN)), is_sparse
    raise _no_solution(place)


def _scip(lines: Lines, place: str) -> Solution:
    rows = [line for line in lines if not line[1].startswith("solution status:")]
    if not rows or not rows[0][1].startswith("objective value:"):
        raise _no_solution(place)
    return list(_entries(rows[1:], _SCIP)), True


def _cbc(lines: Lines, place: str) -> Solution:
    """With ``printingOptions all`` the rows come first, and the numbering starts again."""
    if re.search(r"(?i)infeasible|unbounded|no integer solution", lines[0][1]):
        raise _no_solution(place, f" CBC says {shorten(lines[0][1].partition(' - obj')[0])}.")
    entries = list(_entries(lines[1:], _CBC))
    indices = [int(line.lstrip("* ").split()[0]) for _, line in lines[1:]]
    restarts = [at for at in range(1, len(indices)) if indices[at] <= indices[at - 1]]
    return entries[restarts[0] if restarts else 0 :], True


def _until(lines: Lines, end: str) -> Lines:
    return lines[: next((at for at, (_, line) in enumerate(lines) if line.startswith(end)), None)]


def _entries(lines: Iterable[tuple[str, str]], form: re.Pattern[str]) -> Iterator[Entry]:
    for place, line in lines:
        if not (found := form.fullmatch(line)):
            raise InputError(f"{place}: expected a variable and its value, found {shorten(line)}.")
        yield _entry(found["name"], float(found["value"]), place)


def _entry(name: str, value: float, place: str) -> Entry:
    if not math.isfinite(value):
        raise InputError(f"{place}: the value of {shorten(name)} is {value}, but must be finite.")
    return name, value, place


def _no_solution(place: str, cause: str = "") -> InputError:
    return InputError(f"{place}: the solver that wrote it found no solution.{cause}")
