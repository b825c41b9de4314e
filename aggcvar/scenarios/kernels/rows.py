"""Kernels over stored rows. Rows are float32 or float64; sums are always float64.

They stand in for BLAS, which would start threads of its own, sum float32 in float32, and round
differently on each processor.
"""

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows
from aggcvar.scenarios.kernels import library


def product(rows: Rows, x: Floats) -> Floats:
    """Return ``rows @ x``."""
    rows, losses = _in_lines(rows), np.empty(len(rows))
    library.c.rows_product(losses, *_layout(rows), np.ascontiguousarray(x))
    return losses


def group_sums(rows: Rows, masses: Floats, members: Indices, groups: Indices, count: int) -> Floats:
    """Add row ``members[i]``, times its mass, to row ``groups[i]`` of `count` rows of zeros."""
    rows, sums = _in_lines(rows), np.zeros((count, rows.shape[1]))
    masses = np.ascontiguousarray(masses)
    library.c.rows_group_sums(sums, *_layout(rows), masses, members, groups, members.size)
    return sums


def tail_sums(rows: Rows, masses: Floats, losses: Floats, var: float) -> tuple[Floats, Floats]:
    """The `group_sums` of the rows with a loss above `var` and at it, and those two masses."""
    rows, sums, totals = _in_lines(rows), np.zeros((2, rows.shape[1])), np.zeros(2)
    masses, losses = np.ascontiguousarray(masses), np.ascontiguousarray(losses)
    library.c.rows_tail_sums(sums, totals, *_layout(rows), masses, losses, var)
    return sums, totals


def radii(rows: Rows, columns: Indices) -> Floats:
    """How far each row is from an ordinary one in `columns`, each by its own spread."""
    some = rows[:: max(len(rows) // 48, 1), columns].astype(np.float64)
    centre, scales = np.zeros((2, rows.shape[1]))
    centre[columns] = np.sort(some, axis=0)[len(some) // 2]
    spread = np.abs(some - centre[columns]).mean(axis=0)
    scales[columns] = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 1e-150)
    rows, out = _in_lines(rows), np.empty(len(rows))
    library.c.rows_radii(out, *_layout(rows), centre, scales)
    return out


def extremes(rows: Rows) -> Rows:
    """Each column's least value, and under those its greatest. Both are NaN if it has one."""
    rows = _in_lines(rows)
    *layout, by_columns = _layout(rows)
    if by_columns:  # NumPy is slow only across the lines.
        return np.array([rows.min(axis=0), rows.max(axis=0)])
    ends = np.array([rows[0], rows[0]], np.float64)
    library.c.rows_extremes(ends[0], ends[1], *layout)
    return ends.astype(rows.dtype, copy=False)


def _in_lines(rows: Rows) -> Rows:
    """The same array if its rows or its columns are each contiguous, and otherwise a copy."""
    if rows.dtype not in (np.float64, np.float32):
        return rows.astype(np.float64, order="C")
    return rows if rows.flags.aligned and rows.itemsize in rows.strides else rows.copy()


def _layout(rows: Rows) -> tuple[int, bool, int, int, int, bool]:
    """A table as rows.c takes it. The caller must keep `rows` alive."""
    (height, width), (down, across), size = rows.shape, rows.strides, rows.itemsize
    by_columns = down == size and (across != size or width == 1)
    stride = (across if by_columns else down) // size
    return library.address(rows), size == 4, height, width, stride, by_columns
