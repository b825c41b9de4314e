"""Boil a sample down to a few weighted rows, in one pass.

An atom is a scenario of the band, or the average of a group of scenarios. Averaging never raises
CVaR, and nor does leaving scenarios out, so the optimum over atoms bounds that over the sample.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from aggcvar.arrays import Floats, Rows
from aggcvar.engine import selection
from aggcvar.engine.executor import Threads
from aggcvar.engine.profile import Profile, Window
from aggcvar.scenarios import kernels
from aggcvar.scenarios.source import Scan, Source


@dataclass(frozen=True)
class Atoms:
    """The first `singles` rows are scenarios, and the others averages."""

    rows: Floats
    masses: Floats
    singles: int

    def tail_mean(self, weights: Floats, tail: float) -> Floats:
        """The average row of the tail. Rows at VaR share what is left of its mass."""
        losses = kernels.product(self.rows, weights)
        var = Profile.of(weights, losses, self.masses).var(tail)
        members = np.flatnonzero(losses >= var)
        at_var = (losses[members] == var).astype(np.intp)
        sums = kernels.group_sums(self.rows, self.masses, members, at_var, 2)
        above, level = np.bincount(at_var, self.masses[members], 2)
        return (sums[0] + sums[1] * ((tail - above) / level)) / tail


class Overflow(Exception):
    """The band holds more scenarios than there is room for."""


def scan(
    source: Source, window: Window, room: int, threads: Threads, used_only: bool = False
) -> tuple[Atoms, Profile]:
    """Keep the band, average what is above it, and leave out what is below.

    With `used_only`, the columns that the window gives no weight may come back as zeros.
    """
    band = _Band(source.width, room)
    mean = above_mass = 0.0
    above_sum = np.zeros(source.width)
    for part in threads.map(partial(_scan, source, window, used_only), source):
        band.extend(part.rows, part.masses)
        mean += part.total
        above_mass += part.above_mass
        above_sum += part.above_sum
    atoms = band.finish(np.array([above_mass]), above_sum[None])
    losses = kernels.product(atoms.rows[: atoms.singles], window.weights)
    masses = atoms.masses[: atoms.singles]
    _, kept_mass, kept_total = selection.totals(losses, masses, window.high)
    above = above_mass + kept_mass, float((above_sum * window.weights).sum()) + kept_total
    inside = (losses >= window.low) & (losses <= window.high)
    return atoms, Profile(window, losses[inside], masses[inside], mean, *above)


def scan_cells(
    source: Source, window: Window, cuts: Sequence[Window], room: int, threads: Threads
) -> Atoms:
    """Average the scenarios that lie alike, below, in or above, in `window` and in every cut.

    This is the partition that Algorithm 1 would reach from those decisions, without a label per
    scenario. The band is kept whole, unless `room` is 0.
    """
    band = _Band(source.width, room)
    cells: dict[int, Floats] = {}
    for rows, masses, codes, sums in threads.map(
        partial(_sort_into_cells, source, window, cuts, room > 0), source
    ):
        band.extend(rows, masses)
        for code, total in zip(codes.tolist(), sums, strict=True):
            cells[code] = cells.get(code, 0.0) + total
    totals = np.array(list(cells.values())).reshape(-1, source.width + 1)
    return band.finish(totals[:, 0], totals[:, 1:])


def _scan(source: Source, window: Window, used_only: bool, start: int, stop: int) -> Scan:
    return (source.scan_used if used_only else source.scan)(start, stop, *window)


def _sort_into_cells(
    source: Source, window: Window, cuts: Sequence[Window], keep: bool, start: int, stop: int
) -> tuple[Rows, Floats, np.ndarray, Floats]:
    rows, masses = source.checked(start, stop), source.masses(start, stop)
    codes = _sides(rows, window)
    in_band = (codes == 1) & (masses > 0) & keep
    for cut in cuts:  # a hash: should two cells ever share one, they merely stay together
        codes = codes * np.uint64(0x9E3779B97F4A7C15) + _sides(rows, cut)
    members = np.flatnonzero(~in_band)
    codes, groups = np.unique(codes[members], return_inverse=True)
    sums = kernels.group_sums(rows, masses, members, groups, codes.size)
    totals = np.column_stack([np.bincount(groups, masses[members], codes.size), sums])
    return rows[in_band], masses[in_band], codes, totals


def _sides(rows: Rows, window: Window) -> np.ndarray:
    losses = kernels.product(rows, window.weights)
    return (losses >= window.low).astype(np.uint64) + (losses > window.high)


class _Band:
    """Rows as they arrive. Room that is never written to takes no memory."""

    def __init__(self, width: int, room: int) -> None:
        self._rows, self._masses = np.empty((room + 1, width)), np.empty(room + 1)
        self._room, self._count = room, 0

    def extend(self, rows: Rows, masses: Floats) -> None:
        start, stop = self._count, self._count + masses.size
        if stop > self._room:
            raise Overflow
        self._rows[start:stop], self._masses[start:stop], self._count = rows, masses, stop

    def finish(self, masses: Floats, sums: Floats) -> Atoms:
        """Append the groups that are not empty."""
        singles, filled = self._count, masses > 0
        masses, means = masses[filled], sums[filled] / masses[filled, None]
        stop = singles + masses.size
        all_masses = np.append(self._masses[:singles], masses)
        if stop > len(self._rows):
            return Atoms(np.concatenate([self._rows[:singles], means]), all_masses, singles)
        self._rows[singles:stop] = means
        return Atoms(self._rows[:stop], all_masses, singles)
