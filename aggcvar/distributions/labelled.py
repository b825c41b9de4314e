"""Numeric arguments that may carry labels, and their alignment."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from aggcvar.arrays import Floats, as_floats
from aggcvar.errors import InputError, did_you_mean
from aggcvar.io.tables.grid import shorten
from aggcvar.io.tables.in_memory import is_pandas

Labels = tuple[str, ...] | None

LARGEST = 1e100
"""Squares and sums of such numbers do not overflow."""


@dataclass(frozen=True)
class Labelled:
    """A copy of one argument, with the labels of each axis."""

    what: str
    values: Floats
    axes: tuple[Labels, ...]

    @classmethod
    def of(cls, given: Any, what: str, dimensions: tuple[int, ...], form: str) -> "Labelled":
        """Check that `given` is finite and has one of `dimensions`, which `form` describes."""
        axes: tuple[Labels, ...] | None = None
        if isinstance(given, Labelled):
            axes, given = given.axes, given.values
        elif is_pandas(given, "Series") or is_pandas(given, "DataFrame"):
            axes = tuple(_labels(axis, what) for axis in given.axes)
        elif isinstance(given, Mapping):
            axes, given = (_labels(given, what),), list(given.values())
        elif hasattr(given, "columns") or hasattr(given, "column_names"):
            raise InputError(f"{what} must be an array or from pandas, or its names would be lost.")
        if given is None:
            raise InputError(f"{what} must be {form}, not None.")
        values = as_floats(given, what).copy()
        axes = (None,) * values.ndim if axes is None else axes
        if values.ndim not in dimensions or values.ndim != len(axes) or not values.size:
            raise InputError(f"{what} must be {form}, but has shape {values.shape}.")
        argument = cls(what, values, axes)
        argument.require(np.abs(values) <= LARGEST, "values must be finite, and at most 1e100")
        return argument

    def require(self, holds: Any, rule: str) -> None:
        """Name the first entry where `holds` is false."""
        if not np.all(holds):
            index = np.unravel_index(np.argmin(holds), self.values.shape)
            raise InputError(f"{self.entry(*index)}; {rule}.")

    def entry(self, *index: Any) -> str:
        """Name one entry and its value."""
        pairs = zip(index, self.axes, strict=True)
        place = ", ".join(str(i) if axis is None else shorten(axis[i]) for i, axis in pairs)
        return f"{self.what}{f'[{place}]' if place else ''} is {self.values[index]:.12g}"

    def ordered(self, *axes: Labels) -> "Labelled":
        """Put each labelled axis in the order that `shared_labels` found."""
        values = self.values
        for axis, (have, want) in enumerate(zip(self.axes, axes, strict=False)):
            if have is not None and want is not None:
                positions = {label: position for position, label in enumerate(have)}
                values = values.take([positions[label] for label in want], axis)
        return Labelled(self.what, values, axes[: values.ndim])


def shared_labels(axes: Iterable[tuple[Labelled, int]], of: str) -> Labels:
    """Return the labels of axes that run over the same things. One without follows the rest."""
    present = [
        (argument.what, argument.values.shape[axis], argument.axes[axis])
        for argument, axis in axes
        if argument.values.ndim
    ]
    named = [(what, labels) for what, _, labels in present if labels is not None]
    for what, labels in named[1:]:
        _require_same(*named[0], what, labels)
        _require_same(what, labels, *named[0])
    for what, size, own in present:
        if size != present[0][1]:
            raise InputError(
                f"{what} covers {size:,} {of}, but {present[0][0]} covers {present[0][1]:,}."
            )
        if own is None and len({order for _, order in named}) > 1:
            raise InputError(
                f"{what} has no labels, and the other arguments list the {of} in different "
                "orders. Label it too."
            )
    return named[0][1] if named else None


def distinct(names: Iterable[str], what: str) -> tuple[str, ...]:
    """Return `names`, or refuse a repeated one."""
    labels = tuple(names)
    for label, count in Counter(labels).most_common(1):
        if count > 1:
            raise InputError(f"{what} has {shorten(label)} more than once.")
    return labels


def _require_same(what: str, labels: tuple[str, ...], other: str, theirs: tuple[str, ...]) -> None:
    known = set(labels)
    for label in theirs:
        if label not in known:
            advice = did_you_mean(label, known.difference(theirs))
            if what == other:
                raise InputError(f"{what} has {shorten(label)} on only one of its axes.{advice}")
            raise InputError(f"{other} has the label {shorten(label)}, which {what} lacks.{advice}")


def _labels(axis: Any, what: str) -> Labels:
    if getattr(axis, "nlevels", 1) > 1:
        raise InputError(f"{what} has {axis.nlevels} levels of labels. Select one level.")
    if list(axis) == list(range(len(axis))):  # what pandas gives to data without labels
        return None
    return distinct(map(str, axis), what)
