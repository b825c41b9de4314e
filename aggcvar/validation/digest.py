"""Fit to parts of a large table, for one pass in all.

A decision that is fitted to most of the rows lies near the one that saw them all. Only the rows
near VaR can then change sides, so the others may be averaged, as in the band method. Averaging
only relaxes the problem. An optimum that has not moved past the rows that were kept is therefore
the optimum over the parts themselves, but for the odd outlier.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows, sum_by
from aggcvar.engine.executor import Threads
from aggcvar.engine.profile import Profile, Window, rank_deviation
from aggcvar.options import Options
from aggcvar.scenarios import kernels
from aggcvar.scenarios.kernels import selection
from aggcvar.scenarios.samples import subsample
from aggcvar.scenarios.source import Source
from aggcvar.scenarios.table import Table
from aggcvar.solver.instance import Instance

LARGE = 200_000
"""Rows. With fewer, a digest costs as much as the fits that it spares."""

_REACHES = 1.6, 3.0, 10.0
"""The widths to try, over what chance alone calls for. Means and regimes move a fit farther. The
first two share a pass."""
FAR, TOO_FAR = 3.0, 16.0
"""The `pull` from which only the widest holds as a rule, and that from which none does."""
MOST_KEPT = 2**25
"""Values."""
_MOST_TIED = 0.03
"""The share of rows at VaR. Every excerpt would hold them all."""
_CLEARANCE = 2.0
"""Standard deviations of the losses' moves, which VaR must keep from the ends of its window."""

Parts = Callable[[int, int], Indices]
"""The part of each row in a span."""


def can_digest(instance: Instance) -> bool:
    """With integers, a fit that moves at all moves far, and averages flatter every far decision."""
    return instance.options.relax or not instance.model.integrality.any()


def pull(mean_weight: float, weights: Iterable[tuple[float, float]]) -> float:
    """How many times as far noise in the means moves a fit as noise in the tails does.

    `weights` are tails, each with what its CVaR counts for. If none counts, a fit keeps its vertex.
    """
    curvature = sum(abs(weight) / math.sqrt(tail) for tail, weight in weights if tail < 1)
    return mean_weight / curvature if curvature else 0.0


def rough_gap(gap: float, objective: float, spread: float, size: int) -> float:
    """For a fit whose `pull` is too far: a tenth of the noise in its mean, if that is over `gap`.

    The `spread` is the loss's CVaR less its mean, which is about two standard deviations.
    A `gap` under the default was asked for, and stays.
    """
    if gap < Options.gap or not objective:
        return gap
    return max(gap, min(0.1 * abs(spread / objective) / 2 / math.sqrt(size), 1e-3))


class Excerpt(Table):
    """Some parts of a digest. The first rows are the table's own, from within the `windows`."""

    is_averaged = True

    def __init__(self, atoms: "_Atoms", windows: dict[float, Window], label: str) -> None:
        super().__init__(atoms.rows, atoms.masses / atoms.masses.sum(), label)
        self._losses, self._windows = atoms.losses[: atoms.singles], windows

    def holds(self, amounts: Floats) -> bool:
        """Whether next to no row that was averaged has crossed VaR, at these new amounts."""
        losses, old = kernels.product(self.values, amounts), self._losses
        for tail, (_, low, high) in self._windows.items():
            moves = (losses[: old.size] - old)[(low <= old) & (old <= high)]
            if not moves.size:
                return False
            var = selection.select(losses, self.masses(0, self.size), tail) - moves.mean()
            if min(var - low, high - var) < _CLEARANCE * moves.std():
                return False
        return True


@dataclass(frozen=True)
class _Atoms:
    """The first `singles` are rows of the table, and the others averages within a part."""

    rows: Floats
    masses: Floats
    losses: Floats
    parts: Indices
    singles: int

    @classmethod
    def of(cls, pieces: list["_Sorted"], amounts: Floats, cells: int) -> Self:
        rows, masses, parts, sums, totals = zip(*pieces, strict=True)
        total = np.sum(totals, axis=0)
        filled = np.flatnonzero(total > 0)
        table = np.concatenate([*rows, np.sum(sums, axis=0)[filled] / total[filled, None]])
        return cls(
            table,
            np.concatenate([*masses, total[filled]]),
            kernels.product(table, amounts),
            np.concatenate([*parts, filled // cells]),
            len(table) - filled.size,
        )


_Sorted = tuple[Rows, Floats, Indices, Floats, Floats]
"""The rows that are kept, their masses and their parts; the sum and the mass of each group."""


class Digest:
    """A table's rows near VaR at one decision, and by part, the averages of the others.

    A row's loss is ``row·amounts``. There are `count` parts.
    """

    def __init__(
        self,
        source: Source,
        amounts: Floats,
        tails: Collection[float],
        parts: Parts,
        count: int,
        threads: Threads,
    ) -> None:
        self._source, self._amounts, self._threads = source, amounts, threads
        self._tails = sorted(tail for tail in tails if tail < 1)
        self._parts, self._count, self._stop = parts, count, source.size
        self._scans: dict[float, tuple[_Atoms, dict[float, Window]] | None] = {}
        self._reaches = list(_REACHES)

    def until(self, row: int) -> Self:
        """Say that no part from this row on will be chosen again."""
        self._stop = row
        return self

    def excerpts(self, chosen: Sequence[int]) -> Iterator[Excerpt]:
        """The `chosen` parts, with ever more of their rows.

        To ask for the next says that one did not hold, and no other parts are given one so narrow.
        """
        while excerpt := self._excerpt(chosen, self._reaches[0]):
            yield excerpt
            if len(self._reaches) == 1:
                return
            del self._reaches[0]

    def widest(self) -> Self:
        """Say that the parts differ by more than chance, which spares the pass for narrow ones."""
        del self._reaches[:-1]
        return self

    def move_to(self, amounts: Floats) -> None:
        """Make the digest anew, around another decision."""
        self._amounts, self._scans = amounts, {}

    def _excerpt(self, chosen: Sequence[int], reach: float) -> Excerpt | None:
        scanned = max(reach, _REACHES[1])
        if scanned not in self._scans:
            self._scans = {scanned: self._scan(scanned)}
        if (scan := self._scans[scanned]) is None:
            return None
        atoms, windows = scan[0], {}
        masses = atoms.masses * np.isin(atoms.parts, chosen)
        if not 0 < (fraction := masses.sum()) < 1:
            return None
        # An optimum of n of N rows is as far from theirs as that of this size is from the truth.
        size = self._source.size * fraction / (1 - fraction)
        profile = Profile.of(self._amounts, atoms.losses, masses / fraction)
        for tail, (amounts, least, most) in scan[1].items():
            _, low, high = _window(profile, tail, reach * _share(tail, amounts, size))
            windows[tail] = Window(amounts, max(low, least), min(high, most))
        as_one = np.zeros_like(atoms.parts)
        piece = _sort(atoms.rows, masses, atoms.losses, windows.values(), as_one, 1, atoms.singles)
        merged = _Atoms.of([piece], self._amounts, len(windows) + 1)
        return Excerpt(merged, windows, self._source.label)

    @cached_property
    def _pilot(self) -> Source:
        size = max(self._source.size // 64, 2**14)
        return subsample(self._source, size, self._threads.clock.check)

    def _scan(self, reach: float) -> tuple[_Atoms, dict[float, Window]] | None:
        """`None` if that would keep too many rows, as where they tie."""
        source, pilot, amounts, windows = self._source, self._pilot, self._amounts, {}
        losses = np.concatenate([pilot.losses(*span, amounts) for span in pilot.spans()])
        profile = Profile.of(amounts, losses, pilot.masses(0, pilot.size))
        for tail in self._tails:
            _, low, high = Window.around(amounts, profile.var(tail))
            if np.mean((low <= losses) & (losses <= high)) > _MOST_TIED:
                return None
            share = reach * _share(tail, amounts, source.size) + 4 * rank_deviation(
                tail, pilot.size
            )
            windows[tail] = _window(profile, tail, share)

        def task(start: int, stop: int) -> _Sorted:
            rows, masses = source.read(start, stop), source.masses(start, stop)
            losses, parts = kernels.product(rows, amounts), self._parts(start, stop)
            return _sort(rows, masses, losses, windows.values(), parts, self._count, len(rows))

        pieces, room = [], min(source.size / 4, MOST_KEPT / source.width)
        with closing(self._threads):
            spans = (span for span in source.spans() if span[0] < self._stop)
            for piece in self._threads.map_here(task, spans):
                pieces.append(piece)
                if (room := room - len(piece[0])) < 0:
                    return None
        return _Atoms.of(pieces, amounts, len(windows) + 1), windows


def _share(tail: float, amounts: Floats, size: float) -> float:
    """On each side of VaR. Each amount in use moves every loss about as far as VaR's rank does."""
    return (1 + 2.5 * math.sqrt(np.count_nonzero(amounts))) * rank_deviation(tail, int(size) + 1)


def _window(profile: Profile, tail: float, share: float) -> Window:
    var, (below, above) = profile.var(tail), profile.reach(tail, share)
    amounts, low, high = Window.around(profile.window.amounts, var)
    # Past the end of the losses, there is still no use in going farther than on the other side.
    low, high = low - min(below, 3 * above), high + min(above, 3 * below)
    # Where losses tie, the gap to the next ones is room for VaR that costs no rows.
    losses = profile.losses
    under, over = (
        losses.max(where=losses < low, initial=-np.inf),
        losses.min(where=losses > high, initial=np.inf),
    )
    low, high = (
        end if np.isinf(far) else (end + far) / 2 for end, far in ((low, under), (high, over))
    )
    return Window(amounts, float(low), float(high))


def _sort(
    rows: Rows,
    masses: Floats,
    losses: Floats,
    windows: Collection[Window],
    parts: Indices,
    count: int,
    singles: int,
) -> _Sorted:
    """Keep those of the first `singles` rows that are in a window. Group the others by their part,
    and by the number of windows that they are above."""
    is_kept, groups = np.zeros(len(rows), bool), parts * (len(windows) + 1)
    for _, low, high in windows:
        is_above = losses > high
        is_kept |= (losses >= low) & ~is_above
        groups += is_above
    kept, count = np.flatnonzero(is_kept[:singles]), count * (len(windows) + 1)
    groups[kept], kept = count, kept[masses[kept] > 0]
    sums = kernels.group_sums(rows, masses, np.arange(len(rows)), groups, count + 1)
    return (
        rows[kept],
        masses[kept],
        parts[kept],
        sums[:count],
        sum_by(groups, masses, count)[:count],
    )
