"""Import the function that ``MODULE:FUNCTION`` names."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

from aggcvar.errors import InputError, did_you_mean


@contextmanager
def imported(target: str) -> Iterator[Any]:
    """The function. Its folder stays on the path meanwhile, since it may import its neighbours."""
    home, _, name = target.rpartition(":")
    if not home or not name:
        raise InputError(f"Name the loss as MODULE:FUNCTION, such as plant:cost, not {target!r}.")
    file = Path(home).absolute() if home.endswith(".py") else None
    if file and not file.is_file():
        raise InputError(f"{home}: no such file.")
    folder = os.fspath(file.parent if file else Path.cwd())
    sys.path.insert(0, folder)
    try:
        yield _find(home, file, name)
    finally:
        sys.path.remove(folder)


def _find(home: str, file: Path | None, name: str) -> Any:
    try:
        module = import_module(file.stem if file else home)
    except (Exception, SystemExit) as error:
        raise InputError(f"Importing {home} raised {type(error).__name__}: {error}") from error
    if file and Path(getattr(module, "__file__", None) or "").resolve() != file.resolve():
        raise InputError(f"{home} has the name of a module that is already in use. Rename it.")
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        raise InputError(f"{home} has no {name!r}.{did_you_mean(name, vars(module))}") from None
