"""A result as a JSON or CSV file. Both hold all of `Result.to_dict`, to the last digit."""

import csv
import io
import json
import os
from collections.abc import Callable
from pathlib import Path

from aggcvar.errors import InputError
from aggcvar.io.atomic import replacing
from aggcvar.io.cells import as_text
from aggcvar.result import Result


def as_json(result: Result) -> str:
    """Return one strict JSON object, in ASCII so that no terminal's encoding can damage it."""
    return json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"


def as_csv(result: Result) -> str:
    """Return rows of ``field,name,value``. Only a field with a value per variable has names."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["field", "name", "value"])
    for field, content in result.to_dict().items():
        entries = content if isinstance(content, dict) else {"": content}
        writer.writerows([field, _cell(name), _cell(value)] for name, value in entries.items())
    return text.getvalue()


_FORMATS = {".json": as_json, ".csv": as_csv}


def result_format(path: str | os.PathLike[str]) -> Callable[[Result], str]:
    """Return `as_json` or `as_csv`, whichever the extension of `path` asks for."""
    extension = Path(path).suffix.lower()
    if extension not in _FORMATS:
        raise InputError(f"{path}: the name of a result must end in {' or '.join(_FORMATS)}.")
    return _FORMATS[extension]


def write_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Write `result` whole or not at all, in the format that the extension names."""
    text = result_format(path)(result)
    with replacing(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))  # a file's name need not be UTF-8


def _cell(value: object) -> str:
    if value is None:
        return ""
    return as_text(value) if isinstance(value, str) else json.dumps(value)
