"""Kernels that draw independent costs and use them while they are still in the cache.

`laws` has one `Law` per row, and row ``k`` draws from column ``k`` of the stream. Work goes by
tiles of scenarios, one column at a time. `BATCH` divides every `start`.
"""

import math

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.scenarios import philox
from aggcvar.scenarios.jit import inlined, kernel, summing_kernel
from aggcvar.scenarios.lanes import WIDTH
from aggcvar.scenarios.multipliers import EXPONENTIATED, LINEAR
from aggcvar.scenarios.philox import BATCH, Key
from aggcvar.scenarios.quantiles import invert_normal

TILE = 1024


@kernel
def draw(out: Floats, start: int, column: int, laws: Floats, key: Key) -> None:
    """Write one column's costs from scenario `start` on. `BATCH` divides the size."""
    offset, scale = _linear_part(laws, column)
    philox.fill(out, start, column, key, offset, scale)
    if laws[column, 0] != LINEAR:
        _invert(out, column, laws)


@kernel
def generate(count: int, laws: Floats, key: Key) -> None:
    """Draw every cost of `count` scenarios and keep none: the least that a pass can cost."""
    costs = np.empty(TILE)
    for start in range(0, count, TILE):
        for column in range(len(laws)):
            draw(costs[: _padded(min(TILE, count - start))], start, column, laws, key)


@kernel
def read(start: int, count: int, laws: Floats, key: Key) -> Floats:
    """Return columns × scenarios. Here `start` may be any scenario."""
    skip = start % BATCH
    columns, costs = np.empty((len(laws), count)), np.empty(TILE)
    for column in range(len(laws)):
        for first in range(-skip, count, TILE):
            size = min(TILE, count - first)
            draw(costs[: _padded(size)], start + first, column, laws, key)
            source, target = costs[max(-first, 0) : size], columns[column, max(first, 0) :]
            for i in range(source.size):
                target[i] = source[i]
    return columns


@kernel
def losses(start: int, count: int, x: Floats, laws: Floats, key: Key) -> Floats:
    """Return each scenario's loss, drawing only the columns that `x` uses."""
    totals, costs = np.zeros(_padded(count)), np.empty(TILE)
    for first in range(0, count, TILE):
        part = totals[first : first + TILE]
        for column in range(x.size):
            if x[column] != 0.0:
                _draw_and_add(costs[: part.size], start + first, column, laws, key, part, x[column])
    return totals[:count]


@kernel
def scan(
    start: int,
    count: int,
    x: Floats,
    low: float,
    high: float,
    used: Indices,
    unused: Indices,
    with_outliers: bool,
    laws: Floats,
    key: Key,
) -> tuple[float, int, Floats, Floats]:
    """Return the sum of all losses, the number and sum of the rows above `high`, and the band.

    The `used` columns, where `x` is not zero, are drawn for every scenario. The `unused` matter
    only from `low` up, and where few scenarios get there, they are drawn for those alone. Any
    column in neither list is left at zero. `with_outliers` stretches the window for spikes.
    """
    tile = min(max(2**18 // max(used.size, 1) // 64 * 64, 256), TILE)
    # Rows a power of two apart would share their places in the cache.
    costs, spare = np.empty((used.size, tile + 8)), np.empty(tile)
    loss, is_above = np.empty(tile), np.empty(tile)
    inside, wanted = np.empty(tile, np.intp), np.zeros(tile, np.intp)
    total, above, sums = 0.0, 0, np.zeros(len(laws))
    band, kept = np.zeros(64 * len(laws)), 0

    for first in range(start, start + count, tile):
        size = min(tile, start + count - first)
        loss[:] = 0.0
        for k in range(used.size):
            _draw_and_add(costs[k, : _padded(size)], first, used[k], laws, key, loss, x[used[k]])
        total += _sum(loss[:size])
        if with_outliers and -np.inf < low < high < np.inf:
            _draw_in_spikes(loss[:size], (low + high) / 2, costs, used, laws, spare)
        n_above, n_inside = _classify(loss[:size], low, high, is_above, inside)
        above += n_above

        band = _with_room(band, (kept + n_inside) * len(laws))
        rows = band[kept * len(laws) : (kept + n_inside) * len(laws)].reshape(n_inside, len(laws))
        kept += n_inside

        n_wanted = n_above + n_inside
        if 4 * n_wanted > size:
            for k in range(used.size):
                sums[used[k]] += dot(is_above[:size], costs[k])
                _gather(rows, used[k], costs[k], inside)
            for column in unused:
                draw(spare[: _padded(size)], first, column, laws, key)
                sums[column] += dot(is_above[:size], spare)
                _gather(rows, column, spare, inside)
        elif n_wanted:
            _list_wanted(wanted, first, is_above[:size], inside[:n_inside])
            for k in range(used.size):
                part = 0.0
                for i in range(n_above):
                    part += costs[k, np.uintp(wanted[i] - first)]
                sums[used[k]] += part
                _gather(rows, used[k], costs[k], inside)
            for column in unused:
                _draw_at(
                    spare[: (n_wanted + WIDTH - 1) // WIDTH * WIDTH], wanted, column, laws, key
                )
                sums[column] += _sum(spare[:n_above])
                for i in range(n_inside):
                    rows[i, column] = spare[n_above + i]

    return total, above, sums, band[: kept * len(laws)].reshape(kept, len(laws))


@inlined
def _draw_and_add(
    out: Floats, start: int, column: int, laws: Floats, key: Key, totals: Floats, weight: float
) -> None:
    if laws[column, 0] == LINEAR:
        philox.fill(out, start, column, key, laws[column, 1], laws[column, 2], totals, weight)
    else:
        draw(out, start, column, laws, key)
        for i in range(out.size):
            totals[i] += weight * out[i]


@inlined
def _draw_at(out: Floats, scenarios: Indices, column: int, laws: Floats, key: Key) -> None:
    offset, scale = _linear_part(laws, column)
    philox.pick(out, scenarios, column, key, offset, scale)
    if laws[column, 0] != LINEAR:
        _invert(out, column, laws)


@inlined
def _linear_part(laws: Floats, column: int) -> tuple[float, float]:
    """A linear law is applied as the uniforms are made; the others need them as they are."""
    return (laws[column, 1], laws[column, 2]) if laws[column, 0] == LINEAR else (0.0, 1.0)


@kernel
def _invert(values: Floats, column: int, laws: Floats) -> None:
    factor = laws[column, 4]
    invert_normal(values, laws[column, 1], laws[column, 2], laws[column, 3], factor)
    if laws[column, 0] == EXPONENTIATED:
        for i in range(values.size):
            values[i] = factor * math.exp(values[i])


@kernel
def _draw_in_spikes(
    loss: Floats, middle: float, costs: Floats, used: Indices, laws: Floats, radii: Floats
) -> None:
    """Move each loss toward `middle` by the factor that its spikes exceed the usual ones."""
    radii[:] = 1.0
    for k in range(used.size):
        centre, share, spike = laws[used[k], 1], laws[used[k], 3], laws[used[k], 4]
        if share > 0.0 and spike != 0.0:
            for i in range(loss.size):
                radii[i] += ((costs[k, i] - centre) * (1.0 / spike)) ** 2
    for i in range(loss.size):
        radii[i] = math.sqrt(radii[i])
    usual = _sum(radii[: loss.size]) / loss.size
    for i in range(loss.size):
        if radii[i] > usual:
            loss[i] = middle + (loss[i] - middle) * (usual / radii[i]) ** 2


@kernel
def _classify(
    loss: Floats, low: float, high: float, is_above: Floats, inside: Indices
) -> tuple[int, int]:
    n_above = n_reached = n_inside = 0
    for i in range(loss.size):
        is_above[i] = 1.0 if loss[i] > high else 0.0
        n_above += loss[i] > high
        n_reached += loss[i] >= low
    i = 0
    while n_inside < n_reached - n_above:
        inside[n_inside] = i
        n_inside += (loss[i] >= low) & (loss[i] <= high)
        i += 1
    return n_above, n_inside


@kernel
def _list_wanted(wanted: Indices, first: int, is_above: Floats, inside: Indices) -> None:
    """The scenarios above the window, and then those in it."""
    count = 0
    for i in range(is_above.size):
        wanted[count] = first + i
        count += is_above[i] > 0.0
    for i in range(inside.size):
        wanted[count + i] = first + inside[i]


@kernel
def _with_room(values: Floats, size: int) -> Floats:
    if size <= values.size:
        return values
    larger = np.zeros(2 * size)
    for i in range(values.size):
        larger[i] = values[i]
    return larger


@inlined
def _gather(rows: Floats, column: int, costs: Floats, inside: Indices) -> None:
    for i in range(len(rows)):
        rows[i, column] = costs[inside[i]]


@inlined
def _padded(count: int) -> int:
    return (count + BATCH - 1) // BATCH * BATCH


@summing_kernel
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@summing_kernel
def _sum(values: Floats) -> float:
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total
