"""The random stream: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).

Scenario ``i`` of random column ``k`` is word ``i mod 4`` of the block with counter
``(g mod 2³², g div 2³², k, stream)``, where ``g = i div 4``, and ``u = (word + 0.5) / 2³²``.
This is fixed: stored results depend on it.

Words live in 64-bit lanes, so that a 32 × 32 → 64-bit product is one vector instruction. A
branch in either loop stops LLVM from vectorising it; ``python -m perf.kernels`` would show that.
"""

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.scenarios.jit import inlined, kernel

Key = tuple[np.uint64, np.uint64]
"""The seed and the stream."""

_U = np.uint64
_LOW, _HALF = _U(0xFFFFFFFF), _U(32)
_MULTIPLIER_0, _MULTIPLIER_1 = _U(0xD2511F53), _U(0xCD9E8D57)
_KEY_STEP_0, _KEY_STEP_1 = _U(0x9E3779B9), _U(0xBB67AE85)
_ONE_AND_HALF_A_WORD = _U(0x3FF0000000080000)


def make_key(seed: int, stream: int = 0) -> Key:
    """Stream 0 is the one that solves use."""
    return _U(seed), _U(stream)


@kernel
def fill(out: Floats, start: int, column: int, key: Key, offset: float, scale: float) -> None:
    """Write ``offset + scale·u`` from scenario `start` on. It and ``out.size`` divide by 4."""
    first = _U(start // 4)
    for g in range(out.size // 4):
        w0, w1, w2, w3 = _block(first + _U(g), _U(column), key)
        out[4 * g] = offset + scale * _uniform(w0)
        out[4 * g + 1] = offset + scale * _uniform(w1)
        out[4 * g + 2] = offset + scale * _uniform(w2)
        out[4 * g + 3] = offset + scale * _uniform(w3)


@kernel
def pick(out: Floats, at: Indices, column: int, key: Key, offset: float, scale: float) -> None:
    """The same for the scenarios listed in `at`, at four times the cost per value."""
    for i in range(out.size):
        scenario = _U(at[i])
        w0, w1, w2, w3 = _block(scenario >> _U(2), _U(column), key)
        odd, upper = _U(0) - (scenario & _U(1)), _U(0) - (scenario >> _U(1) & _U(1))
        first, second = w0 ^ (w0 ^ w1) & odd, w2 ^ (w2 ^ w3) & odd
        out[i] = offset + scale * _uniform(first ^ (first ^ second) & upper)


@inlined
def _block(group: np.uint64, column: np.uint64, key: Key) -> tuple[np.uint64, ...]:
    """Four words. Their upper halves hold leftovers, which no step reads."""
    seed, stream = key
    c0, c1, c2, c3 = group, group >> _HALF, column, stream
    k0, k1 = seed, seed >> _HALF
    for _ in range(10):
        p0, p1 = _MULTIPLIER_0 * (c0 & _LOW), _MULTIPLIER_1 * (c2 & _LOW)
        c0, c1, c2, c3 = (p1 >> _HALF) ^ (c1 ^ k0), p1, (p0 >> _HALF) ^ (c3 ^ k1), p0
        k0, k1 = k0 + _KEY_STEP_0, k1 + _KEY_STEP_1
    return c0, c1, c2, c3


@inlined
def _uniform(word: np.uint64) -> float:
    """``(word + 0.5) / 2³²``, set bit by bit: AVX2 cannot convert 64-bit integers."""
    return _U((word & _LOW) << _U(20) | _ONE_AND_HALF_A_WORD).view(np.float64) - 1.0
