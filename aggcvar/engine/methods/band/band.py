"""One risk's band on one sample."""

import math
from collections import deque
from contextlib import suppress
from dataclasses import replace

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.engine.atoms import Atoms, Overflow, Room, Scanned, is_at_hand, scan, scan_cells
from aggcvar.engine.blocks import BlockPartition, Blocks
from aggcvar.engine.executor import Threads
from aggcvar.engine.methods.band.aim import Aim, Lesson
from aggcvar.engine.methods.band.rescan import rescan
from aggcvar.engine.methods.band.sharing import Request
from aggcvar.engine.profile import Profile, Window, locate, measure, rank_deviation
from aggcvar.engine.risk import Risk
from aggcvar.scenarios import kernels
from aggcvar.scenarios.kernels import selection
from aggcvar.scenarios.source import Source

_EDGES = np.array([-1.5, -0.75, -0.3, -0.1, 0.0, 0.1, 0.3, 0.75, 1.5])
"""The first blocks, by distance from VaR over the band's mean distance."""

_MOST_COPIED = 0.15
"""A band of over this share on each side costs more to copy out than a whole table does to use."""
_MOST_TIED = 2**17
_TOP_SHARE, _TOP_ROWS = 0.01, 2**14
"""A band of the highest losses holds at least the lesser of these. Fewer save next to no time."""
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

    def __init__(self, sample: Source, risk: Risk, is_final: bool, threads: Threads) -> None:
        self.sample, self.tail, self._is_final, self._threads = sample, risk.tail, is_final, threads
        self.var, self.reach = 0.0, math.inf
        self.room = min(sample.size, room_for(sample.width))
        self._expected = self.room
        self._aim: Aim | None = None
        self._top = 0.0
        """The share of the highest losses that the first scan is to take, if it is not aimed."""
        self.floor: float | None = None
        """The loss at which those begin, once it is known."""
        self.dividers: list[Window] = []
        self.splits: deque[Window] = deque(maxlen=_REMEMBERED)
        """The latest decisions at which this band, or one on a smaller sample, was split."""
        self.has_blocks, self.cut_count = risk.limit is None, 0
        """A limit has no blocks for as long as cuts will do."""
        self.partition: BlockPartition | None = None
        self.needs_splits = False
        """Whether so many scenarios tie that a larger sample must be told where to divide them."""
        self.expects_vertex = False
        """Whether `x` should stay put. A fringe then costs more than the odd quick pass."""
        self.has_grown = False
        """Whether the last rescan took in scenarios that had crossed VaR."""
        self._centre: tuple[Floats, Floats] | None = None
        """The amounts that the band was gathered around, and the atoms' losses there."""

    def follow(self, profile: Profile, share: float, lesson: Lesson) -> None:
        """Aim to hold `share` of the mass on either side of VaR, going by a smaller sample."""
        if share * lesson.swell > _MOST_COPIED and is_at_hand(self.sample):
            self.room = self.sample.size
            return
        most = 0.4 * self.room / self.sample.size if self.is_capped else math.inf
        self._aim = Aim.of(profile, self.tail, share, most, lesson)
        self.var, self.reach, share = profile.var(self.tail), self._aim.reach, self._aim.share
        self._expected = int(2.5 * share * lesson.swell * self.sample.size)
        tied = profile.masses[profile.losses == self.var].sum()
        if tied > 8 * share and tied * self.sample.size > min(self.room, _MOST_TIED):
            self._stop_keeping()

    def take_top(self, share: float) -> None:
        """Overrule `follow`, where the smaller sample had next to nothing in its tail.

        Its decision was fitted to those few losses, so they say nothing of where VaR will be.
        """
        size = self.sample.size
        if self._aim and self.room:
            share = max(share, min(_TOP_SHARE, _TOP_ROWS / size))
            self._top = self.tail + min(share, 0.4 * self.room / size)

    def notice_ties(self, losses: Floats, final_size: int) -> bool:
        """Set and return `needs_splits`, given the atoms' losses at an optimum."""
        tied = self.atoms.masses[losses == self.atoms.var(losses, self.tail)]
        is_crowd = tied.size > 100 and tied.sum() * final_size > _MOST_TIED
        self.needs_splits = bool(is_crowd and not self._is_final)
        return self.needs_splits

    def lesson(self, amounts: Floats) -> Lesson:
        """What the next band can learn from this one, as `x` ended with these amounts."""
        if self._aim is None:
            return Lesson()
        return self._aim.lesson(amounts, self.atoms, self.reach, self.sample.size)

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

    def start_blocks(self, losses: Floats, var: float, alone: Indices | None = None) -> None:
        """Partition the atoms, which have these losses, by their distance from VaR.

        Those that are to be `alone` each get a block of their own.
        """
        atoms = self.atoms
        distances = losses[: atoms.singles] - var
        edges = _EDGES * np.abs(distances).sum() / max(atoms.singles, 1)
        averages = _EDGES.size + 1 + np.arange(atoms.masses.size - atoms.singles)
        labels = np.concatenate([selection.bins(distances, edges), averages])
        if alone is not None:
            labels[alone] = labels.max() + 1 + np.arange(alone.size)
        if not (is_used := np.bincount(labels) > 0).all():
            labels = (np.cumsum(is_used) - 1)[labels]
        self.has_blocks = True
        self.partition = BlockPartition.of_rows(atoms.rows, atoms.masses, labels)

    def isolate(self, losses: Floats, threshold: float, count: int) -> None:
        """Give the `count` atoms nearest to `threshold` blocks of their own."""
        assert self.partition is not None
        count = min(count, losses.size - 1)
        self.partition.isolate(np.argpartition(np.abs(losses - threshold), count)[:count])

    def clear(self, amounts: Floats, known: Profile | None) -> Request | None:
        """Let go of the atoms, and say which scan `gather` would begin with."""
        self.__dict__.pop("atoms", None)  # Two bands need not be in memory at once.
        self.partition = self._centre = None
        window = Window.around(
            amounts, self.var if known is None else known.var(self.tail), self.reach
        )
        is_plain = self.room and not (self.dividers or self._top)
        return Request(self.sample, window, Room(self._expected, self.room)) if is_plain else None

    def gather(self, amounts: Floats, known: Profile | None, done: Scanned | None) -> Profile:
        """Scan the sample around a decision, unless that is `done`, and return its profile."""
        done = self._scan_top(amounts) if self._top else done
        wants_fringe = self._is_final and not (self.expects_vertex and self.sample.is_quick)
        move = self._aim.move if self._aim and wants_fringe else None
        narrowings = (3 if self.sample.independent else 1) * (0 < self.reach < math.inf)
        while True:
            if known is not None:
                self.var = known.var(self.tail)
            window = Window.around(amounts, self.var, self.reach)
            room = Room(self._expected, self.room)
            try:
                if self.room and not self.dividers:
                    atoms, profile = done or scan(
                        self.sample, window, room, self._threads, move=move
                    )
                    done = None
                    if profile.covers(self.tail):
                        known = self._with_tail_mean(profile, atoms)
                        break
                if known is not None:
                    atoms = scan_cells(self.sample, window, self.dividers, room, self._threads)
                    break
                known = measure(self.sample, window, self.tail, self._threads)
            except Overflow:
                # A scan stretches the window for outlying scenarios, so it can overflow without
                # ties. A narrower band then takes far fewer passes than none.
                if narrowings:
                    self.reach, narrowings = self.reach * _NARROWING, narrowings - 1
                else:
                    self._stop_keeping()
        self.atoms, self.var = atoms, known.var(self.tail)
        if amounts.any() and not (self.splits or self._is_final):
            # The first blocks are cut here. On a larger sample, VaR will be a little off.
            below, above = known.reach(self.tail, 4 * rank_deviation(self.tail, self.sample.size))
            self.splits.append(Window(amounts, self.var - below, self.var + above))
        self._centre = amounts, self.losses(amounts) if atoms.losses is None else atoms.losses
        return known

    def hold(self, atoms: Atoms) -> None:
        """Take every scenario as an atom, around no decision."""
        self.atoms, self.partition, self._centre = atoms, None, None

    def centre_on(self, profile: Profile) -> None:
        """Give atoms that were held around no decision one to cut their first blocks at."""
        if self._centre is None:
            amounts = profile.window.amounts
            self._centre, self.var = (amounts, self.losses(amounts)), profile.var(self.tail)

    def check_request(self, estimate: Profile) -> Request | None:
        """The scan that `check` would make at once, if it would."""
        if self.holds_all or self.atoms.fringe is not None or not (self._is_final and self.room):
            return None
        is_near = self._moved(estimate.losses) <= self.reach < math.inf
        return (
            Request(self.sample, self._check_window(estimate), self._check_room)
            if is_near
            else None
        )

    def check(self, estimate: Profile, done: Scanned | None) -> Profile:
        """Return a decision's profile on the sample, given that on the atoms."""
        amounts = estimate.window.amounts
        if self.holds_all:
            seen = replace(self.atoms, losses=estimate.losses if self.atoms.masses.all() else None)
            return self._with_tail_mean(estimate, seen) if self.has_blocks else estimate
        moved = self._moved(estimate.losses)
        if not self._is_final and self.room and not self.dividers and moved < self.reach / 2.7:
            return estimate  # Next to nothing has crossed the band, and a guide need not be exact.
        if profile := self.rescan(estimate):
            return profile
        window = self._check_window(estimate)
        if not moved <= self.reach < math.inf:
            window = locate(self.sample, amounts, self.tail, self._threads)
        if self._is_final and self.room:
            with suppress(Overflow):
                room = self._check_room
                atoms, profile = done or scan(
                    self.sample, window, room, self._threads, used_only=True
                )
                if profile.covers(self.tail):
                    return self._with_tail_mean(profile, atoms)
        return measure(self.sample, window, self.tail, self._threads)

    def rescan(self, estimate: Profile) -> Profile | None:
        """Get a profile by way of the fringe, and take in the scenarios that have crossed VaR."""
        self.has_grown = False
        if self.atoms.fringe is None:
            return None
        amounts, losses = estimate.window.amounts, estimate.losses
        window = Window.around(amounts, estimate.var(self.tail), 0.03 * self.reach)
        for _ in range(2):  # Those scenarios may take VaR itself out of the window.
            old = self.atoms.singles
            if not (
                found := rescan(self.sample, self.atoms, window, self.room * 9 // 8, self._threads)
            ):
                break
            self.atoms, mean = found
            if self.atoms.singles > old:
                assert self._centre is not None
                (centre, at_centre), added = self._centre, self.atoms.rows[old:]
                losses = np.concatenate([losses[:old], kernels.product(added, amounts)])
                at_centre = np.concatenate([at_centre[:old], kernels.product(added, centre)])
                self._centre, self.partition, self.has_grown = (centre, at_centre), None, True
            seen = replace(self.atoms, losses=losses)
            if (profile := seen.profile_in(window, mean)).covers(self.tail):
                return self._with_tail_mean(profile, seen)
            window = Window.around(amounts, seen.var(losses, self.tail), 0.06 * self.reach)
        return None

    def covered(self, amounts: Floats) -> float:
        """The share of the way from the centre to `amounts` that the fringe answers for."""
        if (fringe := self.atoms.fringe) is None:
            return 1.0
        for_all, by_radius = fringe.bounds.sway(amounts - fringe.x)
        if fringe.radii is None:  # Some of the reach is for the move of VaR itself.
            return min(0.85 * fringe.reach / max(for_all, 1e-300), 1.0)
        return 1.0 if by_radius <= fringe.stretch else 0.99 * fringe.stretch / by_radius

    def is_near(self, losses: Floats) -> bool:
        """Whether these losses of the atoms are mostly within `reach` of the centre's."""
        return self._moved(losses) <= self.reach

    def losses(self, amounts: Floats) -> Floats:
        """Those of the atoms."""
        if self._centre is not None and np.array_equal(amounts, self._centre[0]):
            return self._centre[1]
        return self._threads.product(self.atoms.rows, amounts)

    def _scan_top(self, amounts: Floats) -> Scanned | None:
        """`None` if ties or a misleading subsample leave the aim to do as best it can."""
        share, self._top = self._top, 0.0
        if self.floor is None:
            self.floor = locate(self.sample, amounts, share, self._threads).low
        low, room = self.floor, Room(int(1.5 * share * self.sample.size), self.room)
        with suppress(Overflow):
            atoms, profile = scan(self.sample, Window(amounts, low), room, self._threads)
            if profile.covers(self.tail):
                self.reach, self._aim = profile.var(self.tail) - low, None
                return atoms, profile
        return None

    def _check_window(self, estimate: Profile) -> Window:
        """On all scenarios only VaR is wanted, and not the width of a next band."""
        reach = self.reach * (0.1 if self._is_final else 1.0)
        return Window.around(estimate.window.amounts, estimate.var(self.tail), reach)

    @property
    def _check_room(self) -> Room:
        return Room(self.atoms.singles // 8, self.room // 4)

    def _moved(self, losses: Floats) -> float:
        """The standard deviation of the atoms' moves from the centre."""
        assert self._centre is not None
        moves = (losses - self._centre[1])[: self.atoms.singles or None]
        return float(moves.std())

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
