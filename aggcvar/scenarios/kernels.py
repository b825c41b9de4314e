"""Kernels over stored rows. Rows are float32 or float64; sums are always float64.

They stand in for BLAS, which would start threads of its own and sum float32 in float32.
"""

import math

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows
from aggcvar.scenarios.jit import kernel, summing_kernel


def product(rows: Rows, x: Floats) -> Floats:
    """Return ``rows @ x``."""
    if _is_by_columns(rows):
        return _product_by_columns(_frozen(rows.T), x)
    return _product_by_rows(_frozen(rows), x)


def group_sums(rows: Rows, masses: Floats, members: Indices, groups: Indices, count: int) -> Floats:
    """Add row ``members[i]``, times its mass, to row ``groups[i]`` of `count` rows of zeros."""
    if _is_by_columns(rows):
        return _group_sums_by_columns(_frozen(rows.T), masses[members], members, groups, count)
    return _group_sums_by_rows(_frozen(rows), _frozen(masses), members, groups, count)


def radii(rows: Rows, columns: Indices) -> Floats:
    """How far each row is from an ordinary one in `columns`, each by its own spread."""
    some = rows[:: max(len(rows) // 48, 1), columns].astype(np.float64)
    centre = np.median(some, axis=0)
    spread = np.abs(some - centre).mean(axis=0)
    scales = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 1e-150)
    if _is_by_columns(rows):
        return _radii_by_columns(_frozen(rows.T[columns]), centre, scales)
    return _radii_by_rows(_frozen(rows), columns, centre, scales)


def _is_by_columns(rows: Rows) -> bool:
    return rows.strides[0] < rows.strides[1] and not rows.flags.c_contiguous


def _frozen(values: Rows) -> Rows:
    """A contiguous read-only view: each other kind of array would be compiled for separately."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


@summing_kernel
def _product_by_rows(rows: Rows, x: Floats) -> Floats:
    losses = np.empty(rows.shape[0])
    for i in range(rows.shape[0]):
        total = 0.0
        for j in range(rows.shape[1]):
            total += rows[i, j] * x[j]
        losses[i] = total
    return losses


@kernel
def _product_by_columns(columns: Rows, x: Floats) -> Floats:
    losses = np.zeros(columns.shape[1])
    for j in range(columns.shape[0]):
        weight = x[j]
        for i in range(columns.shape[1]):
            losses[i] += columns[j, i] * weight
    return losses


@kernel
def _group_sums_by_rows(
    rows: Rows, masses: Rows, members: Indices, groups: Indices, count: int
) -> Floats:
    sums = np.zeros((count, rows.shape[1]))
    for i in range(members.size):
        row, mass, total = rows[members[i]], masses[members[i]], sums[groups[i]]
        for j in range(row.size):
            total[j] += mass * row[j]
    return sums


@kernel
def _group_sums_by_columns(
    columns: Rows, masses: Floats, members: Indices, groups: Indices, count: int
) -> Floats:
    sums = np.zeros((count, columns.shape[0]))
    for first in range(0, columns.shape[0], 8):  # a cache line of sums at a time
        for i in range(members.size):
            total, member = sums[groups[i]], np.uintp(members[i])
            for j in range(first, min(first + 8, columns.shape[0])):
                total[np.uintp(j)] += masses[i] * columns[np.uintp(j), member]
    return sums


@summing_kernel
def _radii_by_rows(rows: Rows, columns: Indices, centre: Floats, scales: Floats) -> Floats:
    radii = np.empty(rows.shape[0])
    for i in range(rows.shape[0]):
        total = 0.0
        for k in range(columns.size):
            total += ((rows[i, np.uintp(columns[k])] - centre[k]) * scales[k]) ** 2
        radii[i] = math.sqrt(total)
    return radii


@kernel
def _radii_by_columns(columns: Rows, centre: Floats, scales: Floats) -> Floats:
    squares = np.zeros(columns.shape[1])
    for k in range(columns.shape[0]):
        for i in range(columns.shape[1]):
            squares[i] += ((columns[k, i] - centre[k]) * scales[k]) ** 2
    return np.sqrt(squares)
