"""Scan a sample around a new decision without a pass, from the scan around a nearby one.

Only the scenarios that could have crossed VaR are drawn again. The `Fringe` says which.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.engine.atoms import Atoms
from aggcvar.engine.executor import Threads
from aggcvar.engine.profile import Window
from aggcvar.scenarios.fringe import MOST_NOTED, Fringe
from aggcvar.scenarios.source import Source, cut


def rescan(
    source: Source, atoms: Atoms, window: Window, most: int, threads: Threads
) -> tuple[Atoms, float] | None:
    """Return atoms that leave out no scenario but on its own side of `window`, and the mean loss.

    They take the place of `atoms`, and have those that strayed as singles too. Return `None` if
    that makes over `most`, or if `x` has moved too far for the fringe to say.
    """
    fringe = atoms.fringe
    assert fringe is not None
    change, rounding = window.amounts - fringe.x, fringe.rounding(window.amounts)
    # The window, among the old losses.
    centre = (window.low + window.high) / 2 - (change * fringe.middles).sum()
    half = (window.high - window.low) / 2 + rounding
    spare = fringe.reach - abs(centre - fringe.centre) - half
    for_all, by_radius = fringe.bounds.sway(change)
    if for_all > spare and fringe.radii is not None:  # The extents were set for a smaller change.
        fringe, for_all = fringe.without_extents(), 0.0
    if not (for_all <= spare and by_radius <= fringe.stretch):
        return None
    if np.isnan(fringe.column_means[change != 0]).any():
        if (fringe := _with_fresh(source, fringe, change, spare - for_all, threads)) is None:
            return None
        for_all = fringe.bounds.sway(change)[0]

    reach = (
        half + for_all + (0.0 if fringe.radii is None else max(by_radius, 1e-300) * fringe.radii)
    )
    doubted = np.flatnonzero(np.abs(fringe.losses - centre) <= reach)
    before = fringe.losses[doubted]
    after = before + _losses(source, fringe.scenarios[doubted], change, threads)
    was_above = before > fringe.centre
    stays = np.where(was_above, after > window.high + rounding, after < window.low - rounding)
    if (strays := doubted[~stays]).size:
        if atoms.singles + strays.size > most:
            return None
        rows = source.take(fringe.scenarios[strays])
        atoms = atoms.with_singles(rows, was_above[~stays], 1 / source.size)
        fringe.losses[strays] = np.nan
    mean = (fringe.column_means * window.amounts)[window.amounts != 0].sum()
    return replace(atoms, fringe=fringe), float(mean)


def _with_fresh(
    source: Source, fringe: Fringe, change: Floats, spare: float, threads: Threads
) -> Fringe | None:
    """Pass over the columns that have only now come into use, which the scan did not draw whole.

    Those that are unbounded get extents that use up a part of the `spare` reach. Each scenario that
    is beyond them joins the fringe.
    """
    fresh = np.flatnonzero(np.isnan(fringe.column_means) & (change != 0))
    means, extents = fringe.column_means.copy(), fringe.bounds.extents.copy()
    limits = np.where(
        extents[fresh] < np.inf, np.inf, spare / (3 * fresh.size * abs(change[fresh]))
    )
    means[fresh], extents[fresh], parts = 0.0, np.minimum(extents[fresh], limits), []
    count = fringe.scenarios.size
    for sums, wild in threads.map(partial(_survey, source, fresh, fringe.middles, limits), source):
        means[fresh] += sums / source.size
        parts.append(wild)
        if (count := count + wild.size) > 2 * MOST_NOTED:
            return None
    if (wild := np.concatenate(parts)).size:
        fringe = fringe.with_wild(wild, _losses(source, wild, fringe.x, threads))
    return replace(fringe, column_means=means, bounds=fringe.bounds._replace(extents=extents))


def _survey(
    source: Source, columns: Indices, middles: Floats, limits: Floats, start: int, stop: int
) -> tuple[Floats, Indices]:
    """Each column's sum, and the scenarios in which any is over its limit from its middle."""
    sums, is_wild = np.empty(columns.size), np.zeros(stop - start, bool)
    for k, column in enumerate(columns.tolist()):
        values = source.losses(start, stop, 1.0 * (np.arange(source.width) == column))
        sums[k] = values.sum()
        if limits[k] < np.inf:
            is_wild |= np.abs(values - middles[column]) > limits[k]
    return sums, start + np.flatnonzero(is_wild)


def _losses(source: Source, scenarios: Indices, amounts: Floats, threads: Threads) -> Floats:
    def task(start: int, stop: int) -> Floats:
        return source.losses_of(scenarios[start:stop], amounts)

    step = max(2**20 // source.width, 2**10)
    return np.concatenate([np.empty(0), *threads.map_here(task, cut(scenarios.size, step))])
