"""A result, or a frontier, as JSON or CSV. Both hold all of `to_dict`, to the last digit."""

import csv
import io
import json
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

from aggcvar.errors import InputError
from aggcvar.estimates import FORMAT
from aggcvar.io.atomic import replacing
from aggcvar.io.cells import as_text
from aggcvar.version import __version__


class Record(Protocol):
    """What a result and a portfolio have in common."""

    @property
    def status(self) -> str: ...

    def to_dict(self) -> dict[str, Any]: ...


Outcome = Record | Sequence[Record]
"""One result, or the points of a frontier."""


def status_of(outcome: Outcome) -> str:
    """A frontier ends at its first point that is not optimal, so it has the status of its last."""
    return (outcome[-1] if isinstance(outcome, Sequence) else outcome).status


def as_json(outcome: Outcome) -> str:
    """Return one strict JSON object, in ASCII so that no terminal's encoding can damage it."""
    if isinstance(outcome, Sequence):
        data = _heading(outcome) | {"frontier": [point.to_dict() for point in outcome]}
    else:
        data = outcome.to_dict()
    return json.dumps(data, indent=2, allow_nan=False) + "\n"


def as_csv(outcome: Outcome) -> str:
    """Return rows of ``field,name,value``. A frontier's begin with their `point`, from 1."""
    text = io.StringIO()
    writer = csv.writer(text)
    if isinstance(outcome, Sequence):
        writer.writerow(["point", "field", "name", "value"])
        writer.writerows(["", *row] for row in _rows(_heading(outcome)))
        for number, point in enumerate(outcome, start=1):
            writer.writerows([number, *row] for row in _rows(point.to_dict()))
    else:
        writer.writerow(["field", "name", "value"])
        writer.writerows(_rows(outcome.to_dict()))
    return text.getvalue()


_FORMATS = {".json": as_json, ".csv": as_csv}


def result_format(path: str | os.PathLike[str]) -> Callable[[Outcome], str]:
    """Return `as_json` or `as_csv`, whichever the extension of `path` asks for."""
    extension = Path(path).suffix.lower()
    if extension not in _FORMATS:
        raise InputError(f"{path}: the name of a result must end in {' or '.join(_FORMATS)}.")
    return _FORMATS[extension]


def write_result(outcome: Outcome, path: str | os.PathLike[str]) -> None:
    """Write `outcome` whole or not at all, in the format that the extension names."""
    text = result_format(path)(outcome)
    with replacing(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))  # a file's name need not be UTF-8


def _heading(points: Sequence[Record]) -> dict[str, Any]:
    return {"format": FORMAT, "version": __version__, "status": status_of(points)}


def _rows(data: dict[str, Any]) -> Iterator[list[str]]:
    """An object of plain values, such as `x`, has its keys in the column of names."""
    for field, content in data.items():
        is_flat = isinstance(content, dict) and all(
            not isinstance(value, dict | list | tuple) for value in content.values()
        )
        if is_flat:
            yield from ([field, _cell(name), _cell(value)] for name, value in content.items())
        else:
            yield from _nested(field, content, "")


def _nested(field: str, content: object, name: str) -> Iterator[list[str]]:
    """Objects give fields such as ``limits.value``. An entry of a list is named by its number,
    from 1, and one of a list within it as ``1.2``. An empty list has no row."""
    if isinstance(content, list | tuple):
        for number, entry in enumerate(content, start=1):
            yield from _nested(field, entry, f"{name}.{number}" if name else str(number))
    elif isinstance(content, dict):
        rows = [
            row for key, each in content.items() for row in _nested(f"{field}.{key}", each, name)
        ]
        yield from rows or [[field, name, "{}"]]
    else:
        yield [field, name, _cell(content)]


def _cell(value: object) -> str:
    if value is None:
        return ""
    return as_text(value) if isinstance(value, str) else json.dumps(value)
