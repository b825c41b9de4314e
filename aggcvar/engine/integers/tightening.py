"""Shrink each big-M to what the rest of the model lets its row reach.

In ``x ≤ M·y``, a binary `y` of 1e-7 counts as 0 and lets ``x`` be ``1e-7·M``. With the least `M`
that allows the same decisions, that leak is harmless and the relaxation is the tightest.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats, Indices, sum_by
from aggcvar.engine.polyhedron import Polyhedron

_ROUNDS = 6
_PADDING = 1e-13
"""The share of a sum's terms that is added to it, so that rounding never cuts a decision off."""


def implied_bounds(region: Polyhedron) -> tuple[Floats, Floats]:
    """Return the bounds that each row puts on each variable, given the others' bounds."""
    rows, columns, values, sides = _as_upper_sides(region)
    lower, upper, rising = region.lower.copy(), region.upper.copy(), values > 0
    for _ in range(_ROUNDS):
        least = values * np.where(rising, lower[columns], upper[columns])
        is_open = np.isinf(least)
        least[is_open] = 0.0
        room = sides - sum_by(rows, least, sides.size)
        room += _PADDING * sum_by(rows, np.abs(least), sides.size)
        known = np.bincount(rows, is_open, sides.size)[rows] == is_open
        bounds, before = (room[rows] + least) / values, (lower.copy(), upper.copy())
        np.minimum.at(upper, columns[known & rising], bounds[known & rising])
        np.maximum.at(lower, columns[known & ~rising], bounds[known & ~rising])
        if (lower > upper).any():  # Nothing is feasible, which is for others to prove.
            return region.lower, region.upper
        if np.array_equal(before, (lower, upper)):
            break
    return lower, upper


def tightened(region: Polyhedron, lower: Floats, upper: Floats) -> Polyhedron:
    """Return the same decisions, given the `implied_bounds`, with no binary's entry too large.

    If a row can pass its side by at most `d`, then any binary whose entry is larger switches the
    row off, and an entry of size `d` does so too.
    """
    matrix, height = region.matrix, region.row_lower.size
    rows, columns = np.repeat(np.arange(height), np.diff(matrix.indptr)), matrix.indices
    signs = np.isfinite(region.row_upper) * 1.0 - np.isfinite(region.row_lower)
    sides = np.where(signs > 0, region.row_upper, np.where(signs < 0, -region.row_lower, 0.0))
    is_binary = region.integer & (region.lower == 0) & (region.upper == 1)
    lower, upper = np.where(is_binary, 0.0, lower), np.where(is_binary, 1.0, upper)
    values = signs[rows] * matrix.data
    most = values * np.where(values > 0, upper[columns], np.where(values < 0, lower[columns], 0.0))
    excess = sum_by(rows, most, height) - sides
    excess += _PADDING * (sum_by(rows, np.abs(most), height) + np.abs(sides))
    large = is_binary[columns] & (excess[rows] > 0) & (np.abs(values) > 2 * excess[rows])
    # An entry that is on at 1 moves the side as well. With several, the digits lost would add up.
    lifting = large & (values > 0)
    large &= np.bincount(rows, lifting, height)[rows] <= 1
    if not large.any():
        return region
    lifting &= large
    sides[rows[lifting]] = (sides[rows[lifting]] - values[lifting]) + excess[rows[lifting]]
    data = np.where(large, np.copysign(excess[rows], matrix.data), matrix.data)
    return replace(
        region,
        matrix=sparse.csr_array((data, columns, matrix.indptr), matrix.shape),
        row_lower=np.where(signs < 0, -sides, region.row_lower),
        row_upper=np.where(signs > 0, sides, region.row_upper),
    )


def _as_upper_sides(region: Polyhedron) -> tuple[Indices, Indices, Floats, Floats]:
    """Each finite side as ``Σ value·x ≤ side``: the entries' rows, columns, values; the sides."""
    sides = np.append(region.row_upper, -region.row_lower)
    finite = np.flatnonzero(np.isfinite(sides))
    entries = sparse.vstack([region.matrix, -region.matrix], format="csr")[finite]
    entries.eliminate_zeros()
    rows = np.repeat(np.arange(finite.size), np.diff(entries.indptr))
    return rows, entries.indices, entries.data, sides[finite]
