"""Read back what `results` wrote. Keys that a later version may add are passed over."""

import math
import os
import re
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
_BY_NAME = ("x", "contributions", "duals", "weights")
_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


class Cell(NamedTuple):
    """A value of a CSV file, whose type only its field can tell."""

    text: str
    line: int
    sheet: Sheet


def read_result(path: str | os.PathLike[str]) -> Result | list[Result]:
    """Return the `Result`, or the frontier, that ``--output`` or ``--json`` wrote to `path`.

    JSON and CSV are told apart by content, and both give back every digit.
    """
    text, place = read_small(path)
    data = parse_json(text, place) if is_json(text) else from_sheet(Sheet(text, place, is_heading))
    if data is None or not is_stored(data):
        raise InputError(f"{place}: it is not a result of aggcvar, which --output writes.")
    if "frontier" not in data:
        return as_result(data, place)
    check_format(data, place)
    points = data["frontier"] if isinstance(data["frontier"], list) else [None]
    return [as_result(point, f"{place}, point {k}") for k, point in enumerate(points, start=1)]


def is_heading(cell: str) -> bool:
    return fold(cell) in HEADER


def is_stored(data: Any) -> bool:
    """A decision may have a variable named ``format``, but its values are all numbers."""
    return (
        isinstance(data, dict) and "format" in data and isinstance(data.get("status"), str | Cell)
    )


def check_format(data: dict[str, Any], place: str) -> None:
    if (found := _typed(int, data.get("format"), place, "format")) != FORMAT:
        raise InputError(
            f"{place}: it is a result in format {found}, and this aggcvar reads format {FORMAT}."
        )


def by_name(data: dict[str, Any], key: str, place: str) -> dict[str, float] | None:
    entries = data.get(key)
    if _is_null(entries):
        return None
    if not isinstance(entries, dict):
        raise InputError(f"{place}: {key} must give a number for each name.")
    return {
        name: _typed(float, value, place, f"{key}[{shorten(name)}]")
        for name, value in entries.items()
    }


def as_result(data: Any, place: str) -> Result:
    if not is_stored(data):
        raise InputError(f"{place}: it is not a result of aggcvar, which --output writes.")
    check_format(data, place)
    if "x" not in data:
        kinds = {"weights": "a portfolio", "violation": "an evaluation"}
        kind = next((kinds[key] for key in kinds if key in data), "no decision")
        raise InputError(f"{place}: it holds {kind}, and not the result of a solve.")
    x, shares, duals = (by_name(data, key, place) for key in ("x", "contributions", "duals"))
    if shares is not None and list(shares) != list(x or ()):
        raise InputError(f"{place}: x and contributions do not name the same variables.")
    arrays = {
        key: None if named is None else np.array(list(named.values()), float)
        for key, named in (("x", x), ("contributions", shares), ("duals", duals))
    }
    ready = {**arrays, "names": tuple(x or ()), "row_names": tuple(duals or ())}
    values = _fields(Result, data, place, "", ready)
    if values["status"] not in ("infeasible", "unbounded"):  # JSON has null for an infinity
        worst = -math.inf if values["maximize"] else math.inf
        for key, unknown in (("objective", worst), ("bound", -worst), ("gap", math.inf)):
            values[key] = unknown if values[key] is None else values[key]
    return Result(**values)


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
        target = points.setdefault(cells[0].strip() if has_points else "", {})
        _put(target, field.strip(), name, Cell(value, line, sheet), place)
    data = points.pop("")
    return data | {"frontier": list(points.values())} if points else data


def _put(target: Any, field: str, name: str, cell: Cell, place: str) -> None:
    *path, key = field.split(".")
    if field in _BY_NAME and (name or cell.text):
        path, key = [field], from_text(name)
    elif name.strip():  # the number of an entry in a list, which holds objects
        path.append(name.strip())
    for step in path:
        target = target.setdefault(step, {}) if isinstance(target, dict) else None
    if not isinstance(target, dict) or key in target:
        raise InputError(f"{place}: {shorten(f'{field} {name}'.strip())} is given more than once.")
    target[key] = cell


def _fields(kind: Any, data: Any, place: str, prefix: str, ready: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(data, dict):
        raise InputError(f"{place}: {prefix.rstrip('.')} must be an object.")
    values, hints = dict(ready), get_type_hints(kind)
    for field in (each for each in fields(kind) if each.name not in ready):
        name, hint = field.name, hints[field.name]
        if name in data:
            values[name] = _typed(hint, data[name], place, prefix + name)
        elif get_origin(hint) is tuple:  # an empty list has no rows in CSV
            values[name] = ()
        elif field.default is MISSING:
            raise InputError(f"{place}: {prefix + name} is missing, so the result is incomplete.")
    return values


def _typed(hint: Any, value: Any, place: str, what: str) -> Any:
    origin, options = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        [kind] = (option for option in options if option is not NoneType)
        return None if _is_null(value) else _typed(kind, value, place, what)
    if origin is tuple:
        entries = list(value.values()) if isinstance(value, dict) else value
        if not isinstance(entries, list):
            raise InputError(f"{place}: {what} must be a list.")
        return tuple(_typed(options[0], entry, place, what) for entry in entries)
    if isinstance(hint, type) and is_dataclass(hint):
        return hint(**_fields(hint, value, place, f"{what}.", {}))
    kind = str if origin is Literal else hint
    if isinstance(value, Cell):
        place = f"{value.sheet.place}, line {value.line}"
        value = _parsed(kind, value, f"{place}: {what}")
    if kind is float and type(value) is int and abs(value) < 1e308:
        value = float(value)
    fits = type(value) is kind and (kind is not float or math.isfinite(value))
    if not fits or (origin is Literal and value not in options):
        expected = " or ".join(options) if origin is Literal else _WORDS[kind]
        raise InputError(f"{place}: {what} is {shorten(value)}, but must be {expected}.")
    return value


def _parsed(kind: type, cell: Cell, place: str) -> object:
    text = cell.text.strip()
    if kind is str:
        return from_text(text)
    if kind is bool:
        return {"true": True, "false": False}.get(text.lower(), text)
    if kind is int and re.fullmatch(r"[0-9]{1,30}", text):
        return int(text)
    value = cell.sheet.number(text, place)
    # Past 2⁵³, a spreadsheet has rounded it: as a seed it would be another one.
    return int(value) if kind is int and value.is_integer() and abs(value) < 2**53 else value


def _is_null(value: Any) -> bool:
    return value is None or (isinstance(value, Cell) and not value.text.strip())
