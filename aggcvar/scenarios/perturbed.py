"""Nominal costs times independent random multipliers, regenerated on every pass."""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows
from aggcvar.scenarios.fringe import Bounds, Fringe
from aggcvar.scenarios.kernels import library, product
from aggcvar.scenarios.kernels.library import TILE
from aggcvar.scenarios.multipliers import LINEAR, Multiplier
from aggcvar.scenarios.source import Ends, Key, Scan, Source, Span, cut, sift

_MANY_SPANS = 24
"""Beside so many, the Python of a few more costs next to nothing."""


class PerturbedCosts(Source):
    """Column ``k`` is ``costs[k]`` times a multiplier made from column ``k`` of the stream."""

    independent = portable = True
    _span = 2**21, 2**17
    """The most values, and the most scenarios."""
    _is_for_scans = False
    _free_rows: Callable[[], Floats] | None = None

    def __init__(
        self,
        costs: Floats,
        multipliers: Multiplier | Sequence[Multiplier],
        size: int,
        seed: int,
        stream: int = 0,
    ) -> None:
        self.size, self.width = size, len(costs)
        if isinstance(multipliers, Multiplier):
            laws = [multipliers.law(costs)]
            table = np.empty((7, self.width))
            for line, field in zip(table, (*laws[0], *laws[0].middle_and_spread()), strict=True):
                line[:] = field
        else:
            laws = [each.law(cost) for each, cost in zip(multipliers, costs.tolist(), strict=True)]
            table = np.array([(*law, *law.middle_and_spread()) for law in laws]).T.copy()
        self._laws, self._middles, self._spreads = table[:-2].T.copy(), table[-2], table[-1]
        self._has_spikes = any(law.share for law in laws)
        self.is_quick = self._is_bounded = all(law.shape == LINEAR for law in laws)
        self._draws = self._laws, self.width, *Key(int(seed), stream)
        """The last arguments of every kernel."""

    def spans(self) -> Iterator[Span]:
        # A millisecond or so each: long enough to hide Python, short enough to stop on time.
        values, most = self._span
        step = min(max(values // self.width // TILE, 1) * TILE, most)
        return _balanced(self.size, step) if self._is_for_scans else cut(self.size, step)

    def for_scans(self, free_rows: Callable[[], Floats] | None = None) -> Self:
        longer = copy(self)
        # Two threads would else wait for each other's Python. But each copies its span's band and
        # fringe, so a small sample still gets a few: fresh memory costs more than drawing does.
        values, most = self.size * self.width, 8_000_000
        if self.is_quick:  # Up to 20 ms, while the wait for the last span stays under 1% of all.
            most = min(max(values // 128, most), 4 * most)
        longer._span = min(max(values // 6, 1_000_000), most), 2**21
        longer._is_for_scans, longer._free_rows = True, free_rows
        return longer

    def redrawn(self, size: int, stream: int) -> Self:
        other = self.prefix(size)
        other._draws = (*self._draws[:-1], stream)
        return other

    def read(self, start: int, stop: int) -> Rows:
        columns = np.empty((self.width, stop - start))
        library.c.independent_read(columns, start, stop - start, None, *self._draws)
        return columns.T

    def take(self, indices: np.ndarray) -> Rows:
        columns, indices = np.empty((self.width, indices.size)), indices.astype(np.intp)
        library.c.independent_read(columns, 0, indices.size, indices, *self._draws)
        return columns.T

    def losses(self, start: int, stop: int, x: Floats) -> Floats:
        losses = np.empty(stop - start)
        library.c.independent_losses(losses, start, losses.size, None, x, *self._draws)
        return losses

    def losses_of(self, indices: Indices, x: Floats) -> Floats:
        losses = np.empty(indices.size)
        library.c.independent_losses(losses, 0, losses.size, indices, x, *self._draws)
        return losses

    def scan(self, start: int, stop: int, x: Floats, low: float, high: float) -> Scan:
        return self._scan(start, stop - start, x, low, high)

    def scan_used(self, start: int, stop: int, x: Floats, low: float, high: float) -> Scan:
        return self._scan(start, stop - start, x, low, high, used_only=True)

    def scan_fringed(
        self, start: int, stop: int, x: Floats, low: float, high: float, move: Floats
    ) -> Scan:
        return self._scan(start, stop - start, x, low, high, move)

    def scan_each(
        self, start: int, stop: int, x: Floats, windows: Sequence[Ends], used_only: bool
    ) -> list[Scan]:
        """Only the scenarios from the lowest window to the highest are drawn whole."""
        lows, highs = zip(*windows, strict=True)
        outer = self._scan(start, stop - start, x, min(lows), max(highs), used_only=used_only)
        used = np.flatnonzero(x) if self._has_spikes and not used_only and len(outer.rows) else None
        return [
            Scan(
                outer.total,
                outer.above_mass + each.above_mass,
                outer.above_sum + each.above_sum,
                each.rows,
                each.masses,
            )
            for each in sift(outer.rows, outer.masses, product(outer.rows, x), used, windows)
        ]

    def generate(self) -> None:
        """Draw every value once and keep none. Benchmarks measure solves against this."""
        library.c.independent_generate(self.size, *self._draws)

    def _scan(
        self,
        start: int,
        count: int,
        x: Floats,
        low: float,
        high: float,
        move: Floats | None = None,
        used_only: bool = False,
    ) -> Scan:
        used, mass, half = int(np.count_nonzero(x)), 1 / self.size, (high - low) / 2
        is_band = bool(0 < half < np.inf) and used > 0 and not used_only
        stretches, move = self._has_spikes and is_band, move if is_band else None
        bounds = self._bounds(x) if stretches or move is not None else None
        units = None if bounds is None or self._is_bounded else bounds.units
        has_radii = units is not None
        reach = (-1.0, 0.0) if bounds is None or move is None else _reach(half, used, bounds, move)
        tile = min(max(2**17 // max(used, 1) // 128 * 128, 512), TILE)  # to fit the second cache
        room, above = min(count, 2**20 // self.width) + tile, 0
        totals, scratch, band, notes, noted = library.borrow(
            2 * self.width + 5, used * (tile + 8), room * self.width, 2 * room, room
        )
        totals[:] = 0
        sums, counts = totals[5:].reshape(2, -1), totals[:3].view(np.intp)
        band, notes, noted = band.reshape(room, -1), notes.reshape(2, -1), noted.view(np.intp)
        free, placed = self._free_rows() if self._free_rows else band[:0], 0
        stop, usual_radii = start + count, totals[3:5] if stretches else None
        copied, pieces = list[Floats](), list[Any]()
        while start < stop or not pieces:  # as often as the lists fill up
            target = band if len(free) < placed + tile else free[placed:]
            counts[:] = 0
            start += library.c.independent_scan(
                target, len(target), sums, noted, notes, room, counts, scratch, tile, start,
                stop - start, x, low, high, *reach, self._middles, units, usual_radii, used_only,
                *self._draws,
            )  # fmt: skip
            kept, more, near = counts.tolist()
            above += more
            if target is band:
                copied.append(band[:kept].copy())
            else:
                placed += kept
            found = noted[:near], notes[0, :near], notes[1, : near * has_radii]
            pieces.append([each.copy() for each in found])
        rows = _joined([free[:placed], *copied] if placed or not copied else copied)
        scenarios, losses, radii = map(_joined, zip(*pieces, strict=True))
        above_sum, means = sums * mass
        masses = np.full(len(rows), mass)
        scan = Scan(float((means * x).sum()), above * mass, above_sum, rows, masses)
        if bounds is None or move is None:
            return scan
        shape, means = ((low + high) / 2, *reach), np.where(x == 0, np.nan, means)
        known = radii if has_radii else None
        fringe = Fringe(x, *shape, self._middles, bounds, means, scenarios, losses, known)
        return replace(scan, fringe=fringe)

    def _bounds(self, x: Floats) -> Bounds:
        """The error in an amount grows about as the root of its part in the loss, so each column
        counts toward a radius by that part. The radii have a mean square of about 1.
        """
        units = np.zeros(self.width)
        if self._is_bounded:
            return Bounds(self._spreads, units)
        if (counts := (x != 0) & (self._spreads > 0)).any():
            parts = np.abs(x * self._spreads)[counts]
            parts = np.maximum(parts, parts.mean() / 10 + 1e-300)
            units[counts] = self._spreads[counts] * np.sqrt(parts.sum() / parts)
        return Bounds(np.where(counts | (self._spreads == 0), 0.0, np.inf), units)


def _balanced(size: int, most: int) -> Iterator[Span]:
    """Spans of whole tiles, up to `most` long, which threads can end at about the same time.

    A few are equal, and even in number. Where there are many, the last ones grow shorter.
    """
    count, start = -(-size // most), 0
    step = size / (count + count % 2) if count > 1 else size
    while start < size:
        length = step if count < _MANY_SPANS else min(max((size - start) / 3, step / 4), step)
        stop = min(start + math.ceil(length / TILE) * TILE, size)
        yield start, stop
        start = stop


def _joined(pieces: Sequence[np.ndarray]) -> np.ndarray:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _reach(half: float, used: int, bounds: Bounds, move: Floats) -> tuple[float, float]:
    """A fringe's reach and stretch: for a few times `move`, or more if the band's width says so.

    That spans about 4 standard deviations of the losses' moves, in `half` each way. Over k
    columns, the most that a loss can move is up to √(3k) of them, or √k by its radius.
    """
    for_all, by_radius = bounds.sway(move)
    if bounds.units.any():
        return max(half / 3, by_radius / 2), max(
            half * min(math.sqrt(used) / 2, 5.0), 4 * by_radius
        )
    return max(half * min(max(math.sqrt(3 * used) / 2.3, 1.0), 6.0), 2 * for_all), 0.0
