"""Boil a sample down to a few weighted rows, in one pass.

An atom is a scenario of the band, or the average of a group of scenarios. Averaging never raises
CVaR, and nor does leaving scenarios out, so the optimum over atoms bounds that over the sample.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from aggcvar.arrays import Floats, Rows
from aggcvar.engine.blocks import Blocks, new_ids
from aggcvar.engine.executor import Threads
from aggcvar.engine.profile import Profile, Window, locate, measure
from aggcvar.risk import MASS_SLACK
from aggcvar.scenarios import kernels
from aggcvar.scenarios.fringe import Fringe, Fringes
from aggcvar.scenarios.kernels import library, selection
from aggcvar.scenarios.source import Scan, Source, cut
from aggcvar.scenarios.table import Table


@dataclass(frozen=True)
class Atoms:
    """The first `singles` rows are scenarios, and the others averages."""

    rows: Floats
    masses: Floats
    singles: int
    losses: Floats | None = None
    """At the decision that they were scanned around."""
    fringe: Fringe | None = None
    spare: Floats | None = None
    """The `rows`, and room for more after them."""

    @classmethod
    def of(cls, source: Source) -> Self:
        """Every scenario. An array of float64 is not copied."""
        if source.is_quick and not isinstance(source, Table):  # Turn its columns in the cache.
            rows = _empty_rows(source.size, source.width)
            for start, stop in cut(source.size, max(2**13 // source.width, 128)):
                rows[start:stop] = source.checked(start, stop)
        else:
            rows = np.ascontiguousarray(source.checked(0, source.size), np.float64)
        return cls(rows, source.masses(0, source.size), source.size)

    def with_singles(self, rows: Rows, were_above: np.ndarray, mass: float) -> Self:
        """Add scenarios to a scan's atoms, taking those that `were_above` out of the average.

        The rows are written into spare room where there is some, so the old atoms are of no use.
        """
        old, new = self.singles, self.singles + len(rows)
        above_mass = self.masses[old:].sum() - mass * were_above.sum()
        above_sum = (self.masses[old:, None] * self.rows[old:]).sum(axis=0)
        above_sum -= mass * rows[were_above].sum(axis=0)
        masses = np.concatenate([self.masses[:old], np.full(len(rows), mass), [above_mass]])
        count = new + int(above_mass > mass / 2)
        whole = self.spare
        if whole is None or len(whole) <= new:
            whole = np.empty((new + 1, rows.shape[1]))
            whole[:old] = self.rows[:old]
        whole[old:new], whole[new] = rows, above_sum / max(above_mass, mass)
        return type(self)(whole[:count], masses[:count], new, None, self.fringe, whole)

    def profile_in(self, window: Window, mean: float) -> Profile:
        """That of a scan's atoms, with their `losses` at the window's decision."""
        assert self.losses is not None
        losses, masses = self.losses[: self.singles], self.masses[: self.singles]
        _, mass, total = selection.totals(losses, masses, window.high)
        mass += self.masses[self.singles :].sum()
        total += (self.masses[self.singles :] * self.losses[self.singles :]).sum()
        inside = selection.between(losses, masses, window.low, window.high)
        return Profile(window, *inside, mean, float(mass), float(total))

    def mean(self) -> Floats:
        return np.einsum("i,ij->j", self.masses, self.rows)

    def blocks(self, apart: bool) -> Blocks:
        """Each atom `apart`, or else all in one."""
        if apart:
            return Blocks(new_ids(self.masses.size), self.masses, self.rows)
        return Blocks(new_ids(1), np.ones(1), self.mean()[None])

    def profile(self, amounts: Floats, tail: float) -> Profile:
        """A decision's profile over the atoms, with its `tail_mean`."""
        losses = kernels.product(self.rows, amounts)
        profile = Profile.of(amounts, losses, self.masses)
        return replace(profile, tail_mean=self.mean_from(losses, profile.var(tail), tail))

    def tail_mean(self, amounts: Floats, tail: float) -> Floats:
        """The average row of the tail. Rows at VaR share what is left of its mass."""
        losses = kernels.product(self.rows, amounts)
        return self.mean_from(losses, self.var(losses, tail), tail)

    def var(self, losses: Floats, tail: float) -> float:
        """VaR, where the atoms have these losses."""
        return selection.select(losses, self.masses, tail * MASS_SLACK)

    def mean_from(self, losses: Floats, var: float, tail: float) -> Floats:
        """`tail_mean`, where the atoms' losses and their VaR are known."""
        sums, (above, level) = kernels.tail_sums(self.rows, self.masses, losses, var)
        return (sums[0] + sums[1] * ((tail - above) / level)) / tail


Scanned = tuple[Atoms, Profile]


class Room(NamedTuple):
    """The scenarios that a band is expected to hold, and the most that it may."""

    expected: int
    most: int


NO_ROOM = Room(0, 0)


class Overflow(Exception):
    """The band holds more scenarios than there is room for."""


def scan(
    source: Source,
    window: Window,
    room: Room,
    threads: Threads,
    used_only: bool = False,
    move: Floats | None = None,
) -> Scanned:
    """Keep the band, average what is above it, and leave out what is below.

    With `used_only`, the columns that the window gives no weight may come back as zeros.
    Given a `move` that the amounts may make, the atoms get a `fringe` if the source has one.
    """
    if _takes_all(source, window, room):
        return _whole(source, window.amounts, threads)
    band = _Band(window.amounts, room)
    source = source.for_scans(band.free_rows if threads.works_in_turn else None)
    task = partial(_scan, source, window, used_only, move)
    return _collect(source, threads.map(task, source), [window], [band])[0]


def scan_each(
    source: Source,
    windows: Sequence[Window],
    rooms: Sequence[Room],
    threads: Threads,
    used_only: bool,
) -> list[Scanned]:
    """A `scan` for each window, in one pass. They are all of the same amounts."""
    amounts, ends = windows[0].amounts, [window[1:] for window in windows]
    wholes = [_takes_all(source, *pair) for pair in zip(windows, rooms, strict=True)]
    if any(wholes):  # It costs the others nothing, then.
        return [_whole(source, amounts, threads)] * len(windows)
    task = partial(source.scan_each, x=amounts, windows=ends, used_only=used_only)
    bands = [_Band(amounts, room) for room in rooms]
    return _collect(source, threads.map(task, source), windows, bands)


def _collect(
    source: Source,
    parts: Iterator[Sequence[Scan]],
    windows: Sequence[Window],
    bands: Sequence["_Band"],
) -> list[Scanned]:
    """Add up the spans' scans, of which each has one for each window."""
    above_masses, above_sums = np.zeros(len(bands)), np.zeros((len(bands), source.width))
    mean, fringes, found = 0.0, Fringes(), []
    for scans, (_, seen) in zip(parts, source.spans(), strict=True):
        for k, (band, part) in enumerate(zip(bands, scans, strict=True)):
            band.extend(part.rows, part.masses)
            if source.independent and band.count > max(1.1 * band.most * seen / source.size, 2000):
                raise Overflow  # It would in the end, and the rest of the pass is spared.
            above_masses[k] += part.above_mass
            above_sums[k] += part.above_sum
        mean += scans[0].total
        fringes.add(scans[0].fringe)
    for k, (band, window) in enumerate(zip(bands, windows, strict=True)):
        atoms = band.finish(above_masses[k : k + 1], above_sums[k : k + 1])
        atoms = replace(atoms, fringe=fringes.joined())
        found.append((atoms, atoms.profile_in(window, mean)))
    return found


def scan_cells(
    source: Source, window: Window, dividers: Sequence[Window], room: Room, threads: Threads
) -> Atoms:
    """Average the scenarios that lie alike, below, in or above, in `window` and in every divider.

    This is the partition that Algorithm 1 would reach from those decisions, without a label per
    scenario. The band is kept whole, unless there is no room.
    """
    band = _Band(window.amounts, room)
    cells: dict[int, Floats] = {}
    for rows, masses, codes, sums in threads.map(
        partial(_sort_into_cells, source, window, dividers, room.most > 0), source
    ):
        band.extend(rows, masses)
        for code, total in zip(codes.tolist(), sums, strict=True):
            cells[code] = cells.get(code, 0.0) + total
    totals = np.array(list(cells.values())).reshape(-1, source.width + 1)
    return band.finish(totals[:, 0], totals[:, 1:])


def exact_profile(source: Source, amounts: Floats, tail: float, threads: Threads) -> Profile:
    """Return a decision's profile with its `tail_mean`, as a rule in one pass."""
    window = locate(source, amounts, tail, threads)
    with suppress(Overflow):
        atoms, profile = scan(source, window, Room(1024, 2**24 // source.width), threads)
        if profile.covers(tail):
            return replace(profile, tail_mean=atoms.tail_mean(amounts, tail))
    return with_tail_mean(source, measure(source, window, tail, threads), tail, threads)


def with_tail_mean(source: Source, profile: Profile, tail: float, threads: Threads) -> Profile:
    """Fill in the profile's `tail_mean`, by one more pass if it has none."""
    if profile.tail_mean is not None:
        return profile
    at_var = Window.around(profile.window.amounts, profile.var(tail))
    atoms = scan_cells(source, at_var, [], NO_ROOM, threads)
    return replace(profile, tail_mean=atoms.tail_mean(at_var.amounts, tail))


def is_at_hand(source: Source) -> bool:
    """Whether the scenarios are already an array such as atoms are."""
    if not isinstance(source, Table) or source.probabilities is not None:
        return False
    return source.values.dtype == np.float64 and source.values.flags.c_contiguous


def _takes_all(source: Source, window: Window, room: Room) -> bool:
    return window[1:] == (-np.inf, np.inf) and room.most >= source.size and is_at_hand(source)


def _whole(source: Source, amounts: Floats, threads: Threads) -> Scanned:
    """Make every scenario an atom, with no copy."""
    losses, masses = source.losses(0, source.size, amounts), source.masses(0, source.size)
    threads.count(source.size)
    atoms = Atoms(np.asarray(source.read(0, source.size), np.float64), masses, source.size, losses)
    return atoms, Profile.of(amounts, losses, masses)


def _scan(
    source: Source, window: Window, used_only: bool, move: Floats | None, start: int, stop: int
) -> list[Scan]:
    if move is not None:
        return [source.scan_fringed(start, stop, *window, move)]
    return [(source.scan_used if used_only else source.scan)(start, stop, *window)]


def _sort_into_cells(
    source: Source, window: Window, dividers: Sequence[Window], keep: bool, start: int, stop: int
) -> tuple[Rows, Floats, np.ndarray, Floats]:
    rows, masses = source.checked(start, stop), source.masses(start, stop)
    losses = kernels.product(rows, window.amounts)
    in_band = (losses >= window.low) & (losses <= window.high) & (masses > 0) & keep
    # Should two cells ever share a hash, they merely stay together.
    codes, by_columns = (
        np.zeros(len(rows), np.uint64),
        np.asfortranarray(rows) if dividers else rows,
    )
    selection.refine_codes(codes, losses, window.low, window.high)
    for amounts, low, high in dividers:
        selection.refine_codes(codes, kernels.product(by_columns, amounts), low, high)
    members = np.flatnonzero(~in_band)
    codes, groups = selection.number_codes(codes[members])
    sums = kernels.group_sums(rows, masses, members, groups, codes.size)
    totals = np.column_stack([np.bincount(groups, masses[members], codes.size), sums])
    return rows[in_band], masses[in_band], codes.copy(), totals


def _empty_rows(count: int, width: int) -> Floats:
    return library.scratch(count * width).reshape(count, width)


class _Band:
    """Rows as they arrive, with their masses and their losses, in arrays that grow in place.

    Other threads are then still scanning. Work that waited for the last span would be one thread's.
    """

    def __init__(self, amounts: Floats, room: Room) -> None:
        width = amounts.size
        count = min(room.expected, room.most) * 9 // 8 + library.TILE  # to grow into
        # A large one owns its memory, or it would have to be copied to grow.
        is_large = count * width > 2**21
        self._rows = np.empty((count, width)) if is_large else _empty_rows(count, width)
        self._masses, self._losses = np.empty(count), np.empty(count)
        self._amounts, self.most, self.count, self._with_losses = amounts, room.most, 0, 0

    def free_rows(self) -> Floats:
        """Rows that are written here, and then given to `extend`, are not copied."""
        return self._rows[self.count :]

    def extend(self, rows: Rows, masses: Floats) -> None:
        if self.count + masses.size > self.most:
            raise Overflow
        self._append(rows, masses)
        if self.count > self._with_losses + 2**14:  # Fewer would not repay the call.
            self._add_losses()

    def finish(self, masses: Floats, sums: Floats) -> Atoms:
        """Append the groups that are not empty."""
        singles, filled = self.count, masses > 0
        self._append(sums[filled] / masses[filled, None], masses[filled])
        self._add_losses()
        rows, masses, losses = (each[: self.count] for each in self._arrays)
        return Atoms(rows, masses, singles, losses, spare=self._rows)

    @property
    def _arrays(self) -> tuple[Floats, Floats, Floats]:
        return self._rows, self._masses, self._losses

    def _append(self, rows: Rows, masses: Floats) -> None:
        start, stop = self.count, self.count + masses.size
        if stop > len(self._rows):
            self._rows = np.require(self._rows, requirements="O")
            for each in self._arrays:
                each.resize((stop + stop // 5, *each.shape[1:]), refcheck=False)
        self._rows[start:stop], self._masses[start:stop], self.count = rows, masses, stop

    def _add_losses(self) -> None:
        new, self._with_losses = slice(self._with_losses, self.count), self.count
        self._losses[new] = kernels.product(self._rows[new], self._amounts)
