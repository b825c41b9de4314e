"""The large products of the interior-point method, in BLAS."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import blas
from threadpoolctl import ThreadpoolController

from aggcvar.arrays import Floats, Rows

_PIECE = 2**18
"""Values that are scaled and multiplied at a time."""


def gram(table: Rows, roots: Rows, added: Floats | None = None) -> Any:
    """The upper triangle of ``tableᵀ·diag(roots²)·table``, in the table's own precision."""
    width, syrk = table.shape[1], blas.get_blas_funcs("syrk", (table,))
    total = np.zeros((width, width), table.dtype, order="F") if added is None else added
    step = max(_PIECE // width, 256)
    for at in range(0, len(table), step):
        piece = table[at : at + step] * roots[at : at + step, None]
        if piece.flags.c_contiguous:
            total = syrk(1.0, piece.T, 1.0, total, overwrite_c=1)
        else:
            total = syrk(1.0, piece, 1.0, total, trans=1, overwrite_c=1)
    return total


def mixed_gram(table: Floats, single: Rows, roots: Floats) -> Floats:
    """`gram` at nearly twice the speed, given the table in `single` precision too.

    Near the optimum a few rows outweigh the rest by many digits. Only those need all of theirs.
    """
    rank = -min(2 * table.shape[1], roots.size * 3 // 4 + 1)
    usual = np.partition(roots, rank)[rank]
    heavy, light = np.flatnonzero(roots > 4 * usual), (roots / usual).astype(np.float32)
    light[heavy] = 0.0
    light[light < 1e-8] = 0.0  # Their squares would be subnormal, which is slow.
    if heavy.size > roots.size / 4:
        single, light = single[light > 0], light[light > 0]
    return gram(table[heavy], roots[heavy], gram(single, light).astype(np.float64) * usual**2)


class _Holders:
    """Solves may overlap in time, and the last to end gives BLAS its threads back."""

    lock, count = threading.Lock(), 0
    limits: Any = None


@cache
def _pools() -> Any:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread, so that no sum depends on their number."""
    with _Holders.lock:
        if not _Holders.count:
            _Holders.limits = _pools().limit(limits=1, user_api="blas")
        _Holders.count += 1
    try:
        yield
    finally:
        with _Holders.lock:
            _Holders.count -= 1
            if not _Holders.count:
                _Holders.limits.restore_original_limits()
