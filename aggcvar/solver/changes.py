"""A copy of a model with other bounds or right-hand sides."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np

from aggcvar.arrays import as_vector
from aggcvar.errors import InputError, did_you_mean
from aggcvar.model import LinearProgram, read_bounds


def changed(
    model: LinearProgram, bounds: Any, b_ub: Any, b_eq: Any, rows: Mapping[str, Any] | None
) -> LinearProgram:
    """`None` changes nothing. The copy shares the matrix, by which a master knows it."""
    new = copy(model)
    new.row_lower, new.row_upper = model.row_lower.copy(), model.row_upper.copy()
    new.lower, new.upper = model.lower.copy(), model.upper.copy()
    if isinstance(bounds, Mapping):
        for name, pair in bounds.items():
            column = _find(name, model.names, "variable")
            [new.lower[column]], [new.upper[column]] = read_bounds(pair, 1)
    elif bounds is not None:
        new.lower, new.upper = read_bounds(bounds, model.c.size)

    if b_ub is not None:
        at_most = model.row_lower == -np.inf
        new.row_upper[at_most] = as_vector(b_ub, "b_ub", int(at_most.sum()))
    if b_eq is not None:
        equal = model.row_lower == model.row_upper
        new.row_lower[equal] = new.row_upper[equal] = as_vector(b_eq, "b_eq", int(equal.sum()))
    for name, side in (rows or {}).items():
        row = _find(name, model.row_names, "row")
        pair = (
            side if np.ndim(side) else _as_pair(name, new.row_lower[row], new.row_upper[row], side)
        )
        [new.row_lower[row]], [new.row_upper[row]] = read_bounds(pair, 1)
    return new


def _find(name: str, names: Sequence[str], kind: str) -> int:
    if name not in names:
        raise InputError(f"The model has no {kind} {name!r}." + did_you_mean(str(name), names))
    return names.index(name)


def _as_pair(name: str, lower: float, upper: float, side: Any) -> tuple[float, float]:
    [side] = as_vector(side, f"rows[{name!r}]", 1)
    if lower != upper and np.isfinite(lower) == np.isfinite(upper):
        raise InputError(f"Row {name!r} has no single right-hand side; give it (low, high).")
    return side if np.isfinite(lower) else lower, side if np.isfinite(upper) else upper
