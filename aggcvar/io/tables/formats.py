"""Tell a table's format by its content."""

import os
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any

from aggcvar.errors import InputError
from aggcvar.io.tables.context import Context
from aggcvar.io.tables.delimited import open_delimited
from aggcvar.io.tables.excel import open_workbook
from aggcvar.io.tables.grid import Grid
from aggcvar.io.tables.in_memory import memory_grid
from aggcvar.io.tables.npy import open_npy
from aggcvar.io.tables.parquet import ParquetGrid


def open_grid(table: Any, label: str, context: Context) -> AbstractContextManager[Grid]:
    """Open a path, or wrap a table in memory, which messages will call `label`."""
    if not isinstance(table, str | os.PathLike):
        return _without_sheets(memory_grid(table, label, context), context)
    label, start = os.fspath(table), _first_bytes(table)
    path = Path(table).absolute()
    if start.startswith(b"\x93NUMPY"):
        return _without_sheets(open_npy(path, label, context), context)
    if start.startswith(b"PAR1\x15"):  # the fifth byte sets it apart from a column named PAR1
        return _without_sheets(ParquetGrid(path, label, context), context)
    if start.startswith(b"PK\x03\x04"):
        return open_workbook(path, label, context)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{label}: it is an old .xls workbook, or one with a password. Save it as .xlsx or CSV."
        )
    return open_delimited(table, context)


def _without_sheets(grid: Grid, context: Context) -> AbstractContextManager[Grid]:
    if context.options.sheet is not None:
        raise InputError(f"{grid.label}: sheet was given, but this table has none.")
    return nullcontext(grid)


def _first_bytes(path: str | os.PathLike[str]) -> bytes:
    """Nothing for a pipe, which a look would use up, or for a fault that `open_text` will name."""
    with suppress(OSError, ValueError):
        if path != "-" and Path(path).is_file():
            with Path(path).open("rb") as stream:
                return stream.read(8)
    return b""
