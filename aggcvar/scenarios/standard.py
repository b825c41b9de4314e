"""Kernels over standard draws: normals ``z``, all scaled by one factor ``s`` per scenario.

``s`` is 1 if `pieces` is empty, and otherwise that of `mixing`. Draw ``k`` comes from column ``k``
of the stream.
"""

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.scenarios import mixing, philox
from aggcvar.scenarios.fused import dot
from aggcvar.scenarios.jit import inlined, kernel
from aggcvar.scenarios.lanes import WIDTH
from aggcvar.scenarios.philox import BATCH, Key
from aggcvar.scenarios.quantiles import invert_normal

TILE = 1024
GROUP = 4
"""`rows` takes this many common draws at once, so it must divide their number."""

_ROW_TILE = 256

_USUAL_FACTOR = 1.75
"""About the ``s`` of the scenarios near VaR, at four degrees of freedom."""


@kernel
def losses(start: int, count: int, shift: float, w: Floats, pieces: Floats, key: Key) -> Floats:
    """Return ``shift + s·(z @ w)``, drawing only what `w` uses. `BATCH` divides `start`."""
    totals, spare = np.zeros(_padded(count, BATCH)), np.empty(TILE)
    for first in range(0, count, TILE):
        part = totals[first : first + TILE]
        z = spare[: part.size]
        for column in range(w.size):
            if w[column] != 0.0:
                _fill(z, start + first, column, key)
                _add_scaled(part, z, w[column])
        _fill_factors(z, start + first, pieces, key)
        for i in range(part.size):
            part[i] = shift + z[i] * part[i]
    return totals[:count]


@kernel
def scan(
    start: int,
    count: int,
    shift: float,
    w: Floats,
    window: tuple[float, float],
    drawn: Indices,
    pieces: Floats,
    key: Key,
) -> tuple[float, int, Floats, Indices]:
    """Return the sum of `losses`, the number and sum of the ``s·z`` above `window`, and the band.

    Only the columns in `drawn` are summed, and the band is a list of scenarios. The window
    stretches for a scenario whose ``s`` is unusually large, since its loss moves that much more.
    """
    used, unused = drawn[w[drawn] != 0.0], drawn[w[drawn] == 0.0]
    tile = min(max(2**16 // max(used.size, 1) // 64 * 64, 256), TILE)
    z, spare, loss, s = np.empty((used.size, tile)), np.empty(tile), np.empty(tile), np.empty(tile)
    above, above_s, band = np.zeros(tile, np.intp), np.empty(tile), np.empty(count + 1, np.intp)
    total, all_above, kept, sums = 0.0, 0, 0, np.zeros(w.size)
    half_width = (window[1] - window[0]) / 2 if -np.inf < window[0] < window[1] < np.inf else 0.0

    for first in range(start, start + count, tile):
        size = min(tile, start + count - first)
        padded = _padded(size, BATCH)
        loss[:] = 0.0
        for k in range(used.size):
            _fill(z[k, :padded], first, used[k], key)
            _add_scaled(loss[:padded], z[k], w[used[k]])
        _fill_factors(s[:padded], first, pieces, key)

        n_above = 0
        for i in range(size):
            value = shift + s[i] * loss[i]
            total += value
            band[kept], above[n_above], above_s[n_above] = first + i, first + i, s[i]
            extra = half_width * max(s[i] / _USUAL_FACTOR - 1.0, 0.0)
            is_above = value > window[1] + extra
            kept += (value >= window[0] - extra) & (not is_above)
            n_above += is_above
            s[i] *= is_above
        all_above += n_above

        for k in range(used.size):
            sums[used[k]] += dot(s[:size], z[k])
        for column in unused:
            if 2 * n_above > size:
                _fill(spare[:padded], first, column, key)
                sums[column] += dot(s[:size], spare)
            elif n_above:
                _pick(spare[: _padded(n_above, WIDTH)], above, column, key)
                sums[column] += dot(above_s[:n_above], spare)

    return total, all_above, sums, band[:kept]


@kernel
def rows(
    scenarios: Indices,
    columns: Indices,
    mean: Floats,
    common: Floats,
    own: Floats,
    pieces: Floats,
    key: Key,
) -> Floats:
    """Return ``mean + s·(common @ z + own·z')``, where the draws ``z'`` follow the draws ``z``.

    Only `columns` are made, and the others are left at zero.
    """
    width, rank = common.shape
    out, at = np.zeros((scenarios.size, width)), np.zeros(_ROW_TILE, np.intp)
    z, s, cost = np.empty((rank, _ROW_TILE)), np.ones(_ROW_TILE), np.empty(_ROW_TILE)
    for first in range(0, scenarios.size, _ROW_TILE):
        size = min(_ROW_TILE, scenarios.size - first)
        padded = _padded(size, BATCH)
        for i in range(size):
            at[i] = scenarios[first + i]
        for k in range(rank):
            _pick(z[k, :padded], at, k, key)
        if pieces.size:
            _pick(s[:padded], at, mixing.COLUMN, key)
            mixing.to_factors(s[:padded], pieces)
        part = cost[:padded]
        for j in columns:
            if own[j] != 0.0:
                _pick(part, at, rank + j, key)
                for i in range(padded):
                    part[i] *= own[j]
            else:
                part[:] = 0.0
            _add_common(part, common[j], z)
            for i in range(size):
                out[first + i, j] = mean[j] + s[i] * part[i]
    return out


@kernel
def _add_common(costs: Floats, loadings: Floats, z: Floats) -> None:
    for k in range(0, loadings.size, GROUP):
        a, b, c, d = loadings[k], loadings[k + 1], loadings[k + 2], loadings[k + 3]
        if a != 0.0 or b != 0.0 or c != 0.0 or d != 0.0:  # half of a Cholesky factor is zero
            for i in range(costs.size):
                costs[i] = (
                    costs[i] + a * z[k, i] + b * z[k + 1, i] + c * z[k + 2, i] + d * z[k + 3, i]
                )


@kernel
def _fill(z: Floats, start: int, column: int, key: Key) -> None:
    philox.fill(z, start, column, key, 0.0, 1.0)
    invert_normal(z, 0.0, 1.0, 0.0, 0.0)


@kernel
def _pick(z: Floats, scenarios: Indices, column: int, key: Key) -> None:
    philox.pick(z, scenarios, column, key, 0.0, 1.0)
    invert_normal(z, 0.0, 1.0, 0.0, 0.0)


@kernel
def _fill_factors(s: Floats, start: int, pieces: Floats, key: Key) -> None:
    if pieces.size:
        _fill(s, start, mixing.COLUMN, key)
        mixing.to_factors(s, pieces)
    else:
        s[:] = 1.0


@kernel
def _add_scaled(totals: Floats, z: Floats, weight: float) -> None:
    for i in range(totals.size):
        totals[i] += weight * z[i]


@inlined
def _padded(count: int, step: int) -> int:
    return (count + step - 1) // step * step
