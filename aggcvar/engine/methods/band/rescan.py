"""Scan a sample around a new decision without a pass, from the scan around a nearby one.

If each column lies within ``middle ± half``, a change ``Δ`` of the amounts moves every loss by
``Δ·middle``, give or take ``|Δ|·half``. A scenario that lay farther than that from the new window
is still on its side of it. Only the nearer ones are drawn again, and the fringe lists those.
"""

from functools import partial

import numpy as np

from aggcvar.arrays import Floats, Rows
from aggcvar.engine.atoms import Atoms, Room, join
from aggcvar.engine.executor import Threads
from aggcvar.engine.profile import Profile, Window
from aggcvar.scenarios import kernels
from aggcvar.scenarios.source import Fringe, Scan, Source

_AT_ONCE = 2**16


def rescan(
    source: Source, atoms: Atoms, losses: Floats, window: Window, threads: Threads
) -> tuple[Atoms, Profile] | None:
    """What `atoms.scan` would return, or `None` if `x` has moved beyond the fringe.

    The `losses` are those of the atoms at the window's decision.
    """
    fringe = atoms.fringe
    assert fringe is not None
    change = window.amounts - fringe.x
    falls, rises = np.sort(change * fringe.extremes, axis=0).sum(axis=1)
    rounding = 1e-12 * (np.abs(fringe.extremes) * (np.abs(fringe.x) + np.abs(change))).sum()
    least, most = window.low - rises - rounding, window.high - falls + rounding
    if least < fringe.ends[0] or most > fringe.ends[3]:
        return None

    singles, mass = atoms.singles, 1 / source.size
    above_mass, mean = atoms.masses[singles:].sum(), _mean(source, fringe, window.amounts, threads)
    above_sum = (atoms.masses[singles:, None] * atoms.rows[singles:]).sum(axis=0)
    parts = [_sorted(atoms.rows[:singles], mass, losses[:singles], window)]
    doubted = np.flatnonzero((fringe.losses >= least) & (fringe.losses <= most))
    for first in range(0, doubted.size, _AT_ONCE):
        these = doubted[first : first + _AT_ONCE]
        scenarios, before = fringe.scenarios[these], fringe.losses[these]
        after, was_above = before + source.losses_of(scenarios, change), before > fringe.ends[2]
        threads.count(these.size)
        stays = np.where(was_above, after > window.high + rounding, after < window.low - rounding)
        if not stays.all():
            rows, leaves = source.take(scenarios[~stays]), was_above[~stays]
            above_mass -= mass * leaves.sum()
            above_sum = above_sum - mass * rows[leaves].sum(axis=0)
            parts.append(_sorted(rows, mass, kernels.product(rows, window.amounts), window))
    rest = Scan(mean, float(above_mass), above_sum, atoms.rows[:0], np.empty(0))
    return join([*parts, rest], window, Room(0, source.size))


def _sorted(rows: Rows, mass: float, losses: Floats, window: Window) -> Scan:
    """The scan of these rows, less its total."""
    above, masses = np.flatnonzero(losses > window.high), np.full(len(rows), mass)
    [above_sum] = kernels.group_sums(rows, masses, above, np.zeros_like(above), 1)
    inside = np.flatnonzero((losses >= window.low) & (losses <= window.high))
    return Scan(0.0, mass * above.size, above_sum, rows[inside], masses[inside])


def _mean(source: Source, fringe: Fringe, amounts: Floats, threads: Threads) -> float:
    """The mean loss. A column that has only now come into use takes a pass of its own."""
    mean, fresh = float((fringe.column_totals * amounts).sum()), amounts * (fringe.x == 0)
    if fresh.any():
        mean += sum(threads.map(partial(_total, source, fresh), source))
    return mean


def _total(source: Source, amounts: Floats, start: int, stop: int) -> float:
    return float(source.losses(start, stop, amounts).sum()) / source.size
