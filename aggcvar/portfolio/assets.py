"""The assets' names, and the arguments that hold a value for each."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from aggcvar.arrays import Floats, as_floats, as_vector
from aggcvar.errors import InputError, did_you_mean
from aggcvar.io.tables.grid import shorten
from aggcvar.io.tables.in_memory import is_pandas


class Assets:
    """Columns without names are called ``0``, ``1`` and so on."""

    def __init__(self, names: Sequence[str], named: bool, index: Any = None) -> None:
        self.names, self.size = tuple(names), len(names)
        self._named, self._index = named, index
        self._positions = {as_name(name): position for position, name in enumerate(names)}
        if len(self._positions) < self.size:
            raise InputError("Two assets' names differ only in how an accent is encoded.")

    def labelled(self, values: Floats) -> Any:
        """Return a Series if the returns had labels."""
        if self._index is None:
            return values
        import pandas as pd

        return pd.Series(values, self._index, copy=False)

    def find(self, labels: Iterable[Any], what: str) -> list[int]:
        """Return the position of each label, none of which may be unknown or repeated."""
        found: dict[int, None] = {}
        for name in map(as_name, labels):
            if name not in self._positions:
                advice = did_you_mean(name, self.names)
                if not self._named:
                    advice = " The columns of the returns have no names, only numbers from 0."
                raise InputError(f"{what} has {shorten(name)}, which is not an asset.{advice}")
            if self._positions[name] in found:
                raise InputError(f"{what} has {shorten(name)} more than once.")
            found[self._positions[name]] = None
        return list(found)

    def vector(self, given: Any, what: str, absent: float | None = None) -> Floats:
        """Read one number, one for each asset in order, or some by label.

        An asset that the labels leave out gets `absent`, without which that is an error.
        """
        if (entries := by_label(given, what)) is None:
            values = as_floats(given, what)
            return as_vector(values if values.ndim else np.full(self.size, values), what, self.size)
        values = np.full(self.size, np.nan if absent is None else absent)
        positions = self.find((label for label, _ in entries), what)
        for position, (label, value) in zip(positions, entries, strict=True):
            place = f"{what}[{shorten(label)}]"
            number = as_floats(value, place)
            if number.ndim or not np.isfinite(number):
                raise InputError(f"{place} is {shorten(value)}, but must be a finite number.")
            values[position] = number
        for position in np.flatnonzero(np.isnan(values))[:1]:
            raise InputError(f"{what} has no entry for {shorten(self.names[position])}.")
        return values


def as_name(label: Any) -> str:
    """A label as text. An accent may be one character or two, and looks the same."""
    return unicodedata.normalize("NFC", str(label).strip())


def has_labels(given: Any) -> bool:
    return isinstance(given, Mapping) or is_pandas(given, "Series")


def by_label(given: Any, what: str) -> list[tuple[Any, Any]] | None:
    """Return the labels and values of `given`, or `None` if it has no labels."""
    if is_pandas(given, "DataFrame") and 1 in given.shape:
        given = given.iloc[:, 0] if given.shape[1] == 1 else given.iloc[0]
    if hasattr(given, "columns") or hasattr(given, "column_names"):
        raise InputError(f"{what} must be a Series, a dict or a vector, not a table.")
    return list(given.items()) if has_labels(given) else None
