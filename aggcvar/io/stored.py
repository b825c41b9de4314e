"""Read back what `results` wrote. Keys that a later version may add are passed over."""

import math
import os
import re
from contextlib import suppress
from dataclasses import MISSING, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

import numpy as np

from aggcvar.errors import InputError
from aggcvar.estimates import FORMAT
from aggcvar.io.cells import from_text
from aggcvar.io.sheet import Sheet, is_json, parse_json, read_small
from aggcvar.io.tables.grid import shorten
from aggcvar.io.tables.names import fold
from aggcvar.result import Result

HEADER = ("field", "name", "value")
_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


class Cell(NamedTuple):
    """A row of a CSV file, with what is left of its field's path and of its name."""

    path: list[str]
    name: str
    text: str
    line: int
    sheet: Sheet


class Cells(list[Cell]):
    """The rows of one field. Only its type can tell whether they are a value, list or object."""


def read_points(path: str | os.PathLike[str]) -> tuple[list[tuple[Any, str]], bool]:
    """Return each result in the file, with its place, and whether they are a frontier."""
    text, place = read_small(path)
    data: Any = (
        parse_json(text, place) if is_json(text) else from_sheet(Sheet(text, place, is_heading))
    )
    _require_stored(data, place)
    if "frontier" not in data:
        return [(data, place)], False
    points = data["frontier"] if type(data["frontier"]) is list else [None]
    return [(point, f"{place}, point {k}") for k, point in enumerate(points, start=1)], True


def is_heading(cell: str) -> bool:
    return fold(cell) in HEADER


def is_stored(data: Any) -> bool:
    """A decision may have a variable named ``format``, but its values are all numbers."""
    return (
        isinstance(data, dict) and "format" in data and isinstance(data.get("status"), str | Cells)
    )


def _require_stored(data: Any, place: str) -> None:
    if not is_stored(data):
        raise InputError(f"{place}: it is not a result of aggcvar, which --output writes.")
    check_format(data, place)


def check_format(data: dict[str, Any], place: str) -> None:
    if (found := _typed(int, data.get("format"), place, "format")) != FORMAT:
        raise InputError(
            f"{place}: it is a result in format {found}, and this aggcvar reads format {FORMAT}."
        )


def by_name(data: dict[str, Any], key: str, place: str) -> dict[str, float] | None:
    entries = data.get(key)
    if _is_null(entries):
        return None
    if (entries := _as_object(entries)) is None:
        raise InputError(f"{place}: {key} must give a number for each name.")
    return {
        name: _typed(float, value, place, f"{key}[{shorten(name)}]")
        for name, value in entries.items()
    }


def as_result(data: Any, place: str) -> Result:
    _require_stored(data, place)
    if "x" not in data:
        kinds = {"weights": "a portfolio", "violation": "an evaluation"}
        kind = next((kinds[key] for key in kinds if key in data), "no decision")
        raise InputError(f"{place}: it holds {kind}, and not the result of a solve.")
    names, x, shares = decision_of(data, "x", place)
    duals = by_name(data, "duals", place)
    ready = {"x": x, "contributions": shares, "names": names}
    ready |= {"duals": _array(duals), "row_names": tuple(duals or ())}
    values = fields_of(Result, data, place, ready)
    if values["status"] not in ("infeasible", "unbounded"):
        values = with_infinities(values, values["maximize"])
    return Result(**values)


def decision_of(data: Any, key: str, place: str) -> tuple[tuple[str, ...], Any, Any]:
    """Return the names, values and contributions of the decision under `key`."""
    _require_stored(data, place)
    values, shares = by_name(data, key, place), by_name(data, "contributions", place)
    if shares is not None and list(shares) != list(values or ()):
        raise InputError(f"{place}: {key} and contributions do not name the same variables.")
    return tuple(values or ()), _array(values), _array(shares)


def with_infinities(values: dict[str, Any], maximize: bool) -> dict[str, Any]:
    """JSON has null for what a stopped run does not know yet."""
    worst = -math.inf if maximize else math.inf
    unknown = {"objective": worst, "bound": -worst, "gap": math.inf}
    return values | {key: unknown[key] for key in unknown if values.get(key) is None}


def from_sheet(sheet: Sheet) -> dict[str, Any] | None:
    """Rebuild the object that JSON would hold, or return `None` if the header is not a result's."""
    headers = (tuple(fold(str(cell)) for cell in row.cells) for row in sheet.rows[:10])
    found = [(at, len(cells)) for at, cells in enumerate(headers) if cells[-3:] == HEADER]
    if not found:
        return None
    at, width = found[0]
    rows = [(line, [*map(str, cells), *[""] * width]) for line, cells in sheet.rows[at + 1 :]]
    sheet.settle(cells[width - 1] for _, cells in rows if cells[width - 3].strip() != "version")
    has_points = fold(str(sheet.rows[at].cells[0])) == "point"
    points: dict[str, dict[str, Any]] = {"": {}}
    for line, cells in rows:
        place = f"{sheet.place}, line {line}"
        if any(cells[width:]):
            raise InputError(f"{place}: the row has more than the header's {width} cells.")
        field, name, value = cells[width - 3 : width]
        key, *path = field.strip().split(".")
        point = points.setdefault(cells[0].strip() if has_points else "", {})
        point.setdefault(key, Cells()).append(Cell(path, name, value, line, sheet))
    data = points.pop("")
    return data | {"frontier": list(points.values())} if points else data


def fields_of(
    kind: Any, data: dict[str, Any], place: str, ready: dict[str, Any], prefix: str = ""
) -> dict[str, Any]:
    """Return the arguments for the dataclass `kind`, which `data` has unless they are `ready`."""
    values, hints = dict(ready), get_type_hints(kind)
    is_csv = all(isinstance(value, Cells) for value in data.values())
    for field in (each for each in fields(kind) if each.init and each.name not in ready):
        name, hint = field.name, hints[field.name]
        kinds = [hint, *(get_args(hint) if is_csv else ())]
        is_list = any(get_origin(each) is tuple for each in kinds)
        if name in data:
            values[name] = _typed(hint, data[name], place, prefix + name)
        elif is_list:  # an empty list has no rows in CSV
            values[name] = ()
        elif field.default is MISSING and field.default_factory is MISSING:
            raise InputError(f"{place}: {prefix + name} is missing, so the result is incomplete.")
    return values


def _as_object(value: Any) -> dict[str, Any] | None:
    if not isinstance(value, Cells):
        return value if isinstance(value, dict) else None
    members: dict[str, Any] = {}
    for cell in value:
        if cell.path:
            members.setdefault(cell.path[0], Cells()).append(cell._replace(path=cell.path[1:]))
        elif cell.name:
            members.setdefault(from_text(cell.name), Cells()).append(cell._replace(name=""))
        elif cell.text.strip() != "{}":
            return None
    return members


def _as_list(value: Any) -> list[Any] | None:
    if not isinstance(value, Cells):
        return value if isinstance(value, list) else None
    entries: dict[str, Cells] = {}
    for cell in value:
        number, _, within = cell.name.strip().partition(".")
        entries.setdefault(number, Cells()).append(cell._replace(name=within))
    return None if "" in entries else list(entries.values())


def _typed(hint: Any, value: Any, place: str, what: str) -> Any:
    origin, options = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        if NoneType in options and _is_null(value):
            return None
        *others, last = (option for option in options if option is not NoneType)
        for option in others:
            with suppress(InputError):
                return _typed(option, value, place, what)
        return _typed(last, value, place, what)
    if origin is tuple:
        entries = _as_list(value)
        if entries is None or (... not in options and len(entries) != len(options)):
            raise InputError(f"{place}: {what} must be a list.")
        hints = [options[0]] * len(entries) if ... in options else options
        return tuple(_typed(*pair, place, what) for pair in zip(hints, entries, strict=True))
    if isinstance(hint, type) and is_dataclass(hint):
        if (members := _as_object(value)) is None:
            raise InputError(f"{place}: {what} must be an object.")
        return hint(**fields_of(hint, members, place, {}, f"{what}."))
    kind: Any = str if origin is Literal else hint
    if isinstance(value, Cells):
        place = f"{value[-1].sheet.place}, line {value[-1].line}"
        if len(value) > 1 or value[0].path or value[0].name.strip():
            raise InputError(f"{place}: {what} is given more than once, or has parts.")
        value = _parsed(hint, value[0], f"{place}: {what}")
    if kind is float and type(value) is int and abs(value) < 1e308:
        value = float(value)
    fits = type(value) is kind and (kind is not float or math.isfinite(value))
    if not fits or (origin is Literal and value not in options):
        expected = " or ".join(options) if origin is Literal else _WORDS[kind]
        raise InputError(f"{place}: {what} is {shorten(value)}, but must be {expected}.")
    return value


def _parsed(kind: Any, cell: Cell, place: str) -> object:
    text = cell.text.strip()
    if kind not in (bool, int, float):
        return from_text(cell.text if kind is str else text)
    if kind is bool:
        return {"true": True, "false": False}.get(text.lower(), text)
    if kind is int and re.fullmatch(r"[0-9]{1,30}", text):
        return int(text)
    value = cell.sheet.number(text, place)
    # Past 2⁵³, a spreadsheet has rounded it: as a seed it would be another one.
    return int(value) if kind is int and value.is_integer() and abs(value) < 2**53 else value


def _is_null(value: Any) -> bool:
    if isinstance(value, Cells):
        return not any(cell.path or cell.name or cell.text.strip() for cell in value)
    return value is None


def _array(named: dict[str, float] | None) -> np.ndarray | None:
    return None if named is None else np.array(list(named.values()), float)
