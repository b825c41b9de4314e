"""Array types, and the checked conversion of users' numbers to them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggcvar.errors import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Rows = NDArray[np.floating[Any]]
"""Scenarios × columns, in float32 or float64 and in any memory layout."""


def as_floats(values: object, what: str) -> Floats:
    """Convert to float64, refusing what NumPy would silently truncate or unmask."""
    if np.ma.is_masked(values):
        raise InputError(f"{what} has masked entries; fill or remove them.")
    try:
        if np.iscomplexobj(values):  # type: ignore[arg-type]
            raise TypeError("complex numbers have no order")
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of real numbers ({error}).") from None


def require_finite(values: Rows, what: str) -> None:
    """Name the first NaN or infinite entry, if there is one."""
    finite = np.isfinite(values)
    if not finite.all():
        place = np.unravel_index(np.argmin(finite), values.shape)
        index = ", ".join(map(str, place))
        raise InputError(f"{what}[{index}] is {values[place]}; every value must be finite.")


def as_vector(values: object, what: str, size: int | None = None) -> Floats:
    """Convert to a finite vector of `size` entries. A single row or column counts as one."""
    array = as_floats(values, what)
    if sum(extent != 1 for extent in array.shape) > 1:
        raise InputError(f"{what} must be one-dimensional, but has shape {array.shape}.")
    vector = array.reshape(-1)
    if size is not None and vector.size != size:
        raise InputError(f"{what} has {vector.size:,} entries, but needs {size:,}.")
    require_finite(vector, what)
    return vector


def sum_by(labels: Indices, values: Floats, least: int = 0) -> Floats:
    """Add up `values` by label, for at `least` so many labels."""
    return np.bincount(labels, values, least).astype(np.float64, copy=False)
