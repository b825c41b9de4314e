"""Read the portfolio flags that hold more than a number into what the library takes.

Files are opened here and not in the library, where no option but the returns can name a path.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.errors import InputError
from aggcvar.io.cells import from_text
from aggcvar.io.sheet import distinct
from aggcvar.io.tables.grid import shorten
from aggcvar.io.tables.reading import NamedTable, read_table
from aggcvar.io.text import open_text
from aggcvar.portfolio.bounds import side_order

MAX_JSON_BYTES = 2**26


def _per_asset(text: str) -> Any:
    if _is_json(text):
        return _json(text)
    if _is_file(text):
        table, rows = _read(text)
        labels = table.row_labels()
        if len(rows) == 1 and table.names and (len(table.names) > 1 or not labels):
            return dict(zip(table.names, rows[0].tolist(), strict=True))
        return _by_label(text, table, rows[:, 0].tolist(), 1)
    if "=" not in text:
        return _number(text, "a number, NAME=NUMBER,... or a file that exists")
    pairs = [pair.rpartition("=") for pair in text.split(",")]
    if not all(name.strip() for name, _, _ in pairs):
        raise InputError(f"write NAME=NUMBER between each two commas of {shorten(text)}.")
    return distinct((name.strip(), _number(value, "a number")) for name, _, value in pairs)


def _bounds(text: str) -> Any:
    if _is_json(text):
        return _json(text)
    if not _is_file(text):
        return _range(text, "LOW,HIGH or a file that exists")
    table, rows = _read(text)
    pairs = _by_label(text, table, rows.tolist(), 2)
    low, high = side_order(table.names or (), text)
    return {name: (pair[low], pair[high]) for name, pair in pairs.items()}


def _budget(text: str) -> Any:
    form = "a number or LOW,HIGH"
    return _range(text, form) if "," in text else _number(text, form)


def _probabilities(text: str) -> Any:
    table, rows = _read(text, variables=("probability", "probabilities"))
    if rows.shape[1] > 1 or table.row_labels():  # labels would be matched by position
        raise InputError(
            f"{text} must hold one column, in the order of the returns. To go by date, give the "
            "returns a column named 'probability'."
        )
    return rows[:, 0]


def _constraints(text: str) -> Any:
    if not _is_json(text):
        raise InputError(f"{shorten(text)} is neither JSON nor the name of a .json file.")
    return _json(text)


READERS: dict[str, Callable[[str], Any]] = {
    "probabilities": _probabilities,
    "expected_returns": _per_asset,
    "bounds": _bounds,
    "budget": _budget,
    "constraints": _constraints,
    "holdings": _per_asset,
    "costs": _per_asset,
    "benchmark_weights": _per_asset,
}


def _is_file(text: str) -> bool:
    try:
        return text == "-" or (bool(text) and Path(text).exists())
    except OSError:  # too long for a name
        return False


def _is_json(text: str) -> bool:
    return text.lstrip().startswith(("{", "[")) or text.lower().endswith(".json")


def _json(text: str) -> Any:
    place = "it"
    if text.lower().endswith(".json"):
        with open_text(text, MAX_JSON_BYTES) as stream:
            place, text = text, stream.read()
    try:
        return json.loads(text, object_pairs_hook=distinct)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{place} is not valid JSON: {error}.") from None


def _read(path: str, variables: tuple[str, ...] = ()) -> tuple[NamedTable, Floats]:
    table = read_table(path, variables=variables)
    return table, np.asarray(table.source.checked(0, table.source.size), np.float64)


def _by_label(path: str, table: NamedTable, values: list[Any], width: int) -> dict[str, Any]:
    labels = table.row_labels()
    if labels is None or not all(labels) or table.source.width != width:
        header = "name,value" if width == 1 else "name,lower,upper"
        raise InputError(f"{path} needs a row for each asset, under a header such as {header}.")
    return distinct(zip(map(from_text, labels), values, strict=True))


def _range(text: str, form: str) -> tuple[float | None, ...]:
    sides = text.split(",")
    if len(sides) != 2:
        raise InputError(f"{shorten(text)} is not {form}.")
    return tuple(_number(side, form) if side.strip() else None for side in sides)


def _number(text: str, form: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{shorten(text)} is not {form}.") from None
