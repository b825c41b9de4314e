"""Where a run's result goes: checked before the work is done, and handed over after it."""

import os
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from rich.text import Text

from aggcvar.cli.layout import print_lines
from aggcvar.display.text import printable
from aggcvar.errors import InputError
from aggcvar.io.results import Outcome, as_json, result_format, status_of, write_result
from aggcvar.limit import Limit
from aggcvar.sampling import is_distribution_file


def check_files(inputs: list[Any], limits: Iterable[Limit], output: str | None) -> list[Any]:
    """Check a run's files before it starts. Return its `inputs`, with those of the limits."""
    inputs = inputs + [each for limit in limits for each in (limit.scenarios, limit.distribution)]
    if inputs.count("-") > 1:
        raise InputError("Only one file can come from standard input.")
    if output is not None:
        result_format(output)
        check_destination(output, [each for each in inputs if isinstance(each, str)])
    return inputs


def check_destination(output: str, inputs: Iterable[str | None]) -> None:
    """Raise an `InputError` if `output` cannot be written, or is one of `inputs` by any name."""
    try:
        obstacle = _obstacle(Path(output), inputs)
    except OSError as error:
        obstacle = error.strerror or str(error)
    if obstacle:
        raise InputError(f"{output}: cannot write it: {obstacle}.")


def _obstacle(path: Path, inputs: Iterable[str | None]) -> str | None:
    if path.is_dir():
        return "it is a folder"
    if path.exists():
        if not os.access(path, os.W_OK):
            return "it is read-only"
        if not path.is_file():  # a pipe or a device is written in place
            return None
        if any(_same_file(path, name) for name in _with_companions(inputs)):
            return "it is an input of this run"
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        return f"there is no folder {folder}"
    tempfile.TemporaryFile(dir=folder).close()  # permissions alone miss a read-only disk
    return None


def _with_companions(inputs: Iterable[str | None]) -> Iterator[str]:
    """The inputs, the table that a distribution file resamples, and the rest of an SMPS set."""
    import tomllib

    from aggcvar.distributions.file import MAX_BYTES
    from aggcvar.io.models.smps.files import find_files, set_kind
    from aggcvar.io.text import open_text

    for name in filter(None, inputs):
        yield name
        with suppress(OSError, ValueError, RecursionError):  # a bad file is for its reader
            if is_distribution_file(name) and Path(name).is_file():  # a look uses up a pipe
                with open_text(name, MAX_BYTES) as stream:
                    table = tomllib.loads(stream.read()).get("table")
                if isinstance(table, str):
                    yield os.fspath(Path(name).absolute().parent / table)
            elif set_kind(name) and (Path(name).is_file() or Path(name).is_dir()):
                with warnings.catch_warnings(action="ignore"):
                    files = find_files(name)
                yield from files


def _same_file(path: Path, name: str) -> bool:
    with suppress(OSError, ValueError):  # a missing input is for its reader to report
        other = os.fstat(sys.stdin.fileno()) if name == "-" else Path(name).stat()
        return os.path.samestat(path.stat(), other)
    return False


def deliver(outcome: Outcome, summary: Iterable[Text], json: bool, output: str | None) -> None:
    """Print the JSON or else `summary`, and exit with 1 unless the outcome is a success."""
    if output is not None:  # first, since the reader of stdout may have gone
        _save(outcome, output)
    if json:
        print(as_json(outcome), end="", flush=True)
    else:
        saved = [] if output is None else [Text(), Text(f"Wrote {printable(output)}")]
        print_lines([*summary, *saved])
    if status_of(outcome) not in ("optimal", "feasible"):
        sys.exit(1)


def _save(outcome: Outcome, output: str) -> None:
    try:
        write_result(outcome, output)
    except InputError as error:  # a full disk must not cost the user a long solve
        print(as_json(outcome), end="", flush=True)
        raise InputError(f"{error} The result went to standard output instead.") from None
