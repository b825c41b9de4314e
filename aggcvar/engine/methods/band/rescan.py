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
from aggcvar.scenarios.fringe import sway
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
    change = window.amounts - fringe.x
    for_all, by_radius = sway(change, fringe.units, fringe.radii is None)
    sizes = np.abs(fringe.middles) + np.where(fringe.units < np.inf, fringe.units, 0.0)
    rounding = 1e-12 * ((np.abs(fringe.x) + np.abs(change)) * sizes).sum()
    # The window, among the old losses.
    centre = (window.low + window.high) / 2 - (change * fringe.middles).sum()
    reach = (window.high - window.low) / 2 + for_all + rounding
    spare = fringe.reach - abs(centre - fringe.centre) - reach

    if not (spare >= 0 and by_radius <= fringe.stretch):
        return None

    mean, fresh = (fringe.column_means * window.amounts).sum(), change * (fringe.x == 0)
    if fresh.any():  # The scan did not draw these columns for every scenario.
        allowed = np.inf if fringe.radii is None else spare / 2
        parts = list(threads.map(partial(_fresh, source, fresh, fringe.middles, allowed), source))
        mean += sum(total for total, _ in parts) / source.size
        if fringe.radii is not None:
            wild, reach = np.concatenate([wild for _, wild in parts]), reach + allowed
            fringe = fringe.with_wild(wild, _losses(source, wild, fringe.x, threads))
    reaches = reach if fringe.radii is None else reach + max(by_radius, 1e-300) * fringe.radii
    doubted = np.flatnonzero(np.abs(fringe.losses - centre) <= reaches)

    before = fringe.losses[doubted]
    after = before + _losses(source, fringe.scenarios[doubted], change, threads)
    was_above = before > fringe.centre
    stays = np.where(was_above, after > window.high + rounding, after < window.low - rounding)
    strays = doubted[~stays]
    if atoms.singles + strays.size > most:
        return None
    if strays.size:
        fringe.losses[strays] = np.nan
        atoms = atoms.with_singles(
            source.take(fringe.scenarios[strays]), was_above[~stays], 1 / source.size
        )
    return replace(atoms, fringe=fringe), float(mean)


def _losses(source: Source, scenarios: Indices, amounts: Floats, threads: Threads) -> Floats:
    def task(start: int, stop: int) -> Floats:
        return source.losses_of(scenarios[start:stop], amounts)

    step = max(2**20 // source.width, 2**10)
    return np.concatenate([np.empty(0), *threads.map_here(task, cut(scenarios.size, step))])


def _fresh(
    source: Source, amounts: Floats, middles: Floats, allowed: float, start: int, stop: int
) -> tuple[float, Indices]:
    """The sum of the losses, and the scenarios whose loss is over `allowed` from the middle."""
    losses = source.losses(start, stop, amounts)
    is_wild = np.abs(losses - (amounts * middles).sum()) > allowed
    return float(losses.sum()), start + np.flatnonzero(is_wild)
