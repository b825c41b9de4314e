"""The bounds on each weight, in the forms that users give them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.errors import InputError
from aggcvar.io.tables.grid import shorten
from aggcvar.io.tables.in_memory import is_pandas
from aggcvar.model import read_bounds
from aggcvar.portfolio.assets import Assets, has_labels

_LOWER = re.compile(r"low|min|lb|at.least", re.IGNORECASE)
_UPPER = re.compile(r"up|high|max|ub|at.most", re.IGNORECASE)


def weight_bounds(given: Any, assets: Assets) -> tuple[Floats, Floats]:
    """An asset or a side that the labels leave out stays long-only."""
    lower, upper = np.zeros(assets.size), np.full(assets.size, np.inf)
    if is_pandas(given, "DataFrame"):
        columns = side_order([str(name) for name in given.columns], "bounds")
        given = tuple(given.iloc[:, column] for column in columns)
    if has_labels(given):
        entries = list(given.items())
        positions = assets.find((label for label, _ in entries), "bounds")
        for at, (label, pair) in zip(positions, entries, strict=True):
            lower[at], upper[at] = read_range(pair, f"bounds[{shorten(label)}]")
    elif _is_two_sides(given):
        _fill(lower, given[0], -np.inf, assets)
        _fill(upper, given[1], np.inf, assets)
    elif given is not None:
        lower, upper = read_bounds(given, assets.size)
    for at in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
        raise InputError(
            f"bounds leave {shorten(assets.names[at])} no weight: "
            f"they run from {lower[at]:g} to {upper[at]:g}."
        )
    return lower, upper


def read_range(pair: Any, what: str) -> tuple[float, float]:
    """Read ``(low, high)``, with `None` for an open side."""
    try:
        if pair is None:
            raise InputError
        [low], [high] = read_bounds(pair, 1)
    except InputError:
        raise InputError(f"{what} must be a pair (low, high), not {shorten(pair)}.") from None
    if low > high:
        raise InputError(f"{what} runs from {low:g} down to {high:g}; put the lower side first.")
    return float(low), float(high)


def side_order(names: Sequence[str], what: str) -> tuple[int, int]:
    """Return which of a table's two columns holds the lower bounds, and which the upper."""
    for low, high in ((0, 1), (1, 0)):
        if len(names) == 2 and _LOWER.match(names[low]) and _UPPER.match(names[high]):
            return low, high
    raise InputError(f"{what} needs two columns of numbers, named lower and upper.")


def _is_two_sides(given: Any) -> bool:
    """Two plain vectors are not: they are two assets' pairs, as for `LinearProgram`."""
    if not isinstance(given, tuple | list) or len(given) != 2:
        return False
    return any(has_labels(side) or side is None or np.isscalar(side) for side in given)


def _fill(sides: Floats, given: Any, no_bound: float, assets: Assets) -> None:
    positions: Any = slice(None)
    if has_labels(given):
        positions = assets.find((label for label, _ in given.items()), "bounds")
        given = [value for _, value in given.items()]
    values = np.array(given, dtype=object)
    if values.shape not in ((), sides[positions].shape):
        raise InputError(f"A side of bounds has shape {values.shape}, for {assets.size} assets.")
    pairs = [(None, side) if no_bound > 0 else (side, None) for side in values.reshape(-1)]
    if pairs:
        sides[positions] = read_bounds(pairs, len(pairs))[no_bound > 0]
