"""One risk's band on one sample."""

import math
from collections import deque
from contextlib import suppress
from dataclasses import replace

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.atoms import Atoms, Overflow, Room, scan, scan_cells
from aggcvar.engine.blocks import BlockPartition, Blocks
from aggcvar.engine.executor import Threads
from aggcvar.engine.methods.band.rescan import rescan
from aggcvar.engine.profile import Profile, Window, locate, measure
from aggcvar.scenarios import kernels
from aggcvar.scenarios.source import Source

_EDGES = np.array([-1.5, -0.75, -0.3, -0.1, 0.0, 0.1, 0.3, 0.75, 1.5])
"""The first blocks, by distance from VaR over the band's mean distance."""

_REMEMBERED = 12
_NARROWING = 0.6


def room_for(width: int) -> int:
    """The most scenarios that a band may hold: 512 MB, or up to 2 GB for very wide ones."""
    return min(max(2**26, 40_000 * width), 2**28) // (width + 6)


class Band:
    """Where the band lies, the atoms that a scan found there, and their partition.

    It extends `reach` to either side of VaR, in units of loss. `dividers` are decisions at which
    the averaged atoms proved too coarse; later scans split those atoms as Algorithm 1 would.
    """

    atoms: Atoms

    def __init__(self, sample: Source, tail: float, is_final: bool, has_blocks: bool) -> None:
        self.sample, self.tail, self._is_final = sample, tail, is_final
        self.var, self.reach = 0.0, math.inf
        self.room = min(sample.size, room_for(sample.width))
        self._expected = self.room
        self._plan: tuple[Floats, float] | None = None
        self.dividers: list[Window] = []
        self.splits: deque[Window] = deque(maxlen=_REMEMBERED)
        """The latest decisions at which this band, or one on a smaller sample, was split."""
        self.has_blocks, self.cut_count = has_blocks, 0
        """A limit has no blocks for as long as cuts will do."""
        self.partition: BlockPartition | None = None
        self._centre: tuple[Floats, Floats] | None = None
        """The amounts that the band was gathered around, and the atoms' losses there."""

    def follow(self, profile: Profile, share: float, caution: float = 1.0) -> None:
        """Aim to hold `share` of the mass on either side of VaR, going by a smaller sample."""
        share *= caution
        share = min(share, 0.4 * self.room / self.sample.size) if self.is_capped else share
        self.var = profile.var(self.tail)
        # Losses move up and down alike, but equal shares reach farther into the thinner side.
        below, above = profile.reach(self.tail, share)
        self.reach = min((below + above) / 2, 1.5 * min(below, above) or math.inf)
        self._plan = profile.window.amounts, self.reach / caution
        self._expected = int(2.5 * share * self.sample.size)
        tied = profile.masses[profile.losses == self.var].sum()
        if tied > 8 * share and tied * self.sample.size > min(self.room, 2**17):
            self._stop_keeping()

    def caution(self, amounts: Floats) -> float:
        """How much wider than the rule the next band should be, as `x` ended with these amounts.

        The rule takes the costs in the tail to vary as they do near VaR. With spikes, they vary
        far more, and `x` moves farther on every sample.
        """
        if self._plan is None or not 0 < self._plan[1] < math.inf:
            return 1.0
        start, reach = self._plan
        moves = self.losses(amounts - start)[: self.atoms.singles]
        # Where the rule is right, the reach is at least 2.2 of the moves' standard deviation.
        factor = 2.2 * float(moves.std()) / reach if moves.size else 0.0
        return min(factor, 6.0) if factor > 1.4 else 1.0

    @property
    def is_capped(self) -> bool:
        return self.room < self.sample.size

    @property
    def holds_all(self) -> bool:
        return self.atoms.singles == self.sample.size

    def widen(self, factor: float) -> None:
        """Scale the reach by `factor`, or by as much of it as there is room for."""
        if self.is_capped:
            factor = min(factor, max(0.8 * self.room / max(self.atoms.singles, 1), 1.0))
        if self.room:
            self.reach *= factor

    def blocks(self) -> Blocks | None:
        """Unless `start_blocks` has chosen another place, the first are cut around the centre."""
        if self.has_blocks and self.partition is None:
            assert self._centre is not None
            self.start_blocks(self._centre[1], self.var)
        return None if self.partition is None else self.partition.blocks()

    def start_blocks(self, losses: Floats, var: float) -> None:
        """Partition the atoms, which have these losses, by their distance from VaR."""
        atoms = self.atoms
        distances = losses[: atoms.singles] - var
        edges = _EDGES * np.abs(distances).sum() / max(atoms.singles, 1)
        averages = _EDGES.size + 1 + np.arange(atoms.masses.size - atoms.singles)
        labels = np.append(np.searchsorted(edges, distances), averages)
        labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
        self.has_blocks = True
        self.partition = BlockPartition.of_rows(atoms.rows, atoms.masses, labels)

    def isolate(self, losses: Floats, threshold: float, count: int) -> None:
        """Give the `count` atoms nearest to `threshold` blocks of their own."""
        assert self.partition is not None
        count = min(count, losses.size - 1)
        self.partition.isolate(np.argpartition(np.abs(losses - threshold), count)[:count])

    def gather(self, amounts: Floats, known: Profile | None, threads: Threads) -> Profile:
        """Scan the sample around a decision, and return its profile."""
        self.__dict__.pop("atoms", None)  # Two bands need not be in memory at once.
        self.partition = self._centre = None
        may_narrow = 0 < self.reach < math.inf
        while True:
            if known is not None:
                self.var = known.var(self.tail)
            window = Window.around(amounts, self.var, self.reach)
            room = Room(self._expected, self.room)
            try:
                if self.room and not self.dividers:
                    atoms, profile = scan(
                        self.sample, window, room, threads, fringed=self._is_final
                    )
                    if profile.covers(self.tail):
                        known = self._with_tail_mean(profile, atoms)
                        break
                if known is not None:
                    atoms = scan_cells(self.sample, window, self.dividers, room, threads)
                    break
                known = measure(self.sample, window, self.tail, threads)
            except Overflow:
                # A scan stretches the window for outlying scenarios, so it can overflow without
                # ties. A narrower band then takes far fewer passes than none.
                if may_narrow:
                    self.reach, may_narrow = self.reach * _NARROWING, False
                else:
                    self._stop_keeping()
        self.atoms, self.var = atoms, known.var(self.tail)
        self._centre = amounts, self.losses(amounts) if atoms.losses is None else atoms.losses
        return known

    def check(self, amounts: Floats, estimate: Profile, threads: Threads) -> Profile:
        """Return a decision's profile on the whole sample, given that on the atoms."""
        if self.holds_all:
            seen = replace(self.atoms, losses=self.losses(amounts))
            return self._with_tail_mean(estimate, seen) if self.has_blocks else estimate
        if self._is_final and self.atoms.fringe is not None:
            window = Window.around(amounts, estimate.var(self.tail), 0.02 * self.reach)
            found = rescan(self.sample, self.atoms, estimate.losses, window, threads)
            if found is not None and found[1].covers(self.tail):
                return self._with_tail_mean(found[1], found[0])
        # On all scenarios only VaR is wanted, and not the width of a next band.
        reach = self.reach * (0.1 if self._is_final else 1.0)
        window = Window.around(amounts, estimate.var(self.tail), reach)
        if reach == math.inf or not self.is_near(estimate.losses):
            window = locate(self.sample, amounts, self.tail, threads)
        if self._is_final and self.room:
            room = Room(self.atoms.singles // 8, self.room // 4)
            with suppress(Overflow):
                atoms, profile = scan(self.sample, window, room, threads, used_only=True)
                if profile.covers(self.tail):
                    return self._with_tail_mean(profile, atoms)
        return measure(self.sample, window, self.tail, threads)

    def is_near(self, losses: Floats) -> bool:
        """Whether these losses of the atoms are mostly within `reach` of the centre's."""
        assert self._centre is not None
        return bool((losses - self._centre[1]).std() <= self.reach)

    def losses(self, amounts: Floats) -> Floats:
        """Those of the atoms."""
        if self._centre is not None and np.array_equal(amounts, self._centre[0]):
            return self._centre[1]
        return kernels.product(self.atoms.rows, amounts)

    def _stop_keeping(self) -> None:
        """Too many scenarios tie. Average them all, split as the smaller sample needed."""
        self.room = 0
        self.dividers += self.splits

    def _with_tail_mean(self, profile: Profile, atoms: Atoms) -> Profile:
        if not self._is_final:
            return profile
        amounts, var = profile.window.amounts, profile.var(self.tail)
        losses = atoms.losses if atoms.losses is not None else kernels.product(atoms.rows, amounts)
        return replace(profile, tail_mean=atoms.mean_from(losses, var, self.tail))
