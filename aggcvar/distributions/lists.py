"""Vectors and matrices as TOML holds them, in lists that may contain anything."""

from typing import Any

import numpy as np

from aggcvar.distributions.labelled import LARGEST, Labelled, Labels
from aggcvar.errors import InputError
from aggcvar.io.tables.grid import shorten


def read_numbers(value: Any, key: str, rows: Labels, columns: Labels = None) -> Labelled:
    """Read a number, a list or a list of rows, and give its axes these labels."""
    if not isinstance(value, list):
        _require_number(value, key)
    elif not (value and isinstance(value[0], list)):
        for i, cell in enumerate(value, 1):
            _require_number(cell, f"{key}, entry {i},")
    else:
        for i, row in enumerate(value, 1):
            if not isinstance(row, list) or len(row) != len(value[0]):
                raise InputError(f"{key}, row {i}, must be a list as long as the first row.")
            for j, cell in enumerate(row, 1):
                _require_number(cell, f"{key}, row {i}, entry {j},")
    values = np.array(value, float)
    axes = (rows, columns)[: values.ndim]
    units = ["entries"] if values.ndim == 1 else ["rows", "columns"]
    for size, labels, unit in zip(values.shape, axes, units, strict=False):
        if labels is not None and size != len(labels):
            raise InputError(f"{key} has {size:,} {unit}, but variables lists {len(labels):,}.")
    return Labelled(key, values, axes)


def _require_number(cell: Any, place: str) -> None:
    # NumPy would take true for 1, and "2" for 2.
    if type(cell) not in (int, float) or not abs(cell) <= LARGEST:
        raise InputError(
            f"{place} is {shorten(cell)}, but must be a finite number of at most 1e100, "
            "without quotes."
        )
