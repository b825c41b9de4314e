"""The random stream: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).

Scenario ``i`` of random column ``k`` is word ``i mod 4`` of the block with counter
``(g mod 2³², g div 2³², k, stream)``, where ``g = i div 4``, and ``u = (word + 0.5) / 2³²``.
This is fixed: stored results depend on it.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from aggcvar.arrays import Floats, Indices
from aggcvar.scenarios.jit import kernel
from aggcvar.scenarios.lanes import WIDTH, Lanes, add_scaled

Key = tuple[np.uint64, np.uint64]
"""The seed and the stream."""

BATCH = 4 * WIDTH
"""Scenarios that `fill` makes at once."""

_LOW = 0xFFFFFFFF


def make_key(seed: int, stream: int = 0) -> Key:
    """Stream 0 is the one that solves use."""
    return np.uint64(seed), np.uint64(stream)


@kernel
def fill(
    out: Floats,
    start: int,
    column: int,
    key: Key,
    offset: float,
    scale: float,
    totals: Floats | None = None,
    weight: float = 0.0,
) -> None:
    """Write ``offset + scale·u`` from scenario `start` on. `BATCH` divides it and the size.

    Each value, times `weight`, is also added to `totals`, while the multiplier would be idle.
    """
    done = 0
    while done < out.size:
        # While the counter's second word stands still, part of two rounds leaves the loop.
        upper = (start + done) >> 34
        stop = min(out.size, ((upper + 1) << 34) - start)
        for at in range(done, stop, BATCH):
            _write_batch(out, at, (start + at) >> 2, upper, column, key, offset, scale / 2**32)
            if totals is not None:
                _add_batch(totals, out, at, weight)
        done = stop


@kernel
def pick(out: Floats, at: Indices, column: int, key: Key, offset: float, scale: float) -> None:
    """The same for the scenarios in `at`, at four times the cost. `WIDTH` divides the size."""
    for i in range(0, out.size, WIDTH):
        _write_picks(out, i, at, column, key, offset, scale / 2**32)


def _rounds(c0: Lanes, c1: Lanes, column: Any, key: Any) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Emit the ten rounds. A word is a lane's low half; nothing reads the leftovers above it."""
    builder = c0.builder
    seed, stream = (Lanes.repeat(builder, builder.extract_value(key, i)) for i in range(2))
    c2, c3, k0, k1 = Lanes.repeat(builder, column), stream, seed, seed >> 32
    for _ in range(10):
        p0, p1 = (c0 & _LOW) * 0xD2511F53, (c2 & _LOW) * 0xCD9E8D57
        c0, c1, c2, c3 = (p1 >> 32) ^ (c1 ^ k0), p1, (p0 >> 32) ^ (c3 ^ k1), p0
        k0, k1 = k0 + 0x9E3779B9, k1 + 0xBB67AE85
    return c0, c1, c2, c3


@intrinsic
def _write_batch(
    _: Any, out: Any, at: Any, lower: Any, upper: Any, column: Any, key: Any, a: Any, b: Any
) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        out, at, lower, upper, column, key, offset, scale = values
        first, *others = _rounds(
            Lanes.count_from(builder, lower), Lanes.repeat(builder, upper), column, key
        )
        target = _element(context, builder, signature.args[0], out, at)
        first.interleave(*others).store_midpoints(target, offset, scale)

    return types.void(out, at, lower, upper, column, key, a, b), emit


@intrinsic
def _write_picks(_: Any, out: Any, i: Any, at: Any, column: Any, key: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        out, i, at, column, key, offset, scale = values
        scenario = Lanes.load(builder, _element(context, builder, signature.args[2], at, i))
        w0, w1, w2, w3 = _rounds(scenario >> 2, scenario >> 34, column, key)
        word = (scenario & 2).choose((scenario & 1).choose(w0, w1), (scenario & 1).choose(w2, w3))
        word.store_midpoints(_element(context, builder, signature.args[0], out, i), offset, scale)

    return types.void(out, i, at, column, key, a, b), emit


@intrinsic
def _add_batch(_: Any, totals: Any, values: Any, at: Any, weight: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        *arrays, at, weight = arguments
        pairs = zip(signature.args, arrays, strict=False)
        target, source = (_element(context, builder, kind, array, at) for kind, array in pairs)
        add_scaled(builder, target, source, weight, BATCH)

    return types.void(totals, values, at, weight), emit


def _element(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])
