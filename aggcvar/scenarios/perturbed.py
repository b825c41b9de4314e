"""Nominal costs times independent random multipliers, regenerated on every pass."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows
from aggcvar.scenarios.kernels import library
from aggcvar.scenarios.kernels.library import TILE
from aggcvar.scenarios.multipliers import LINEAR, Multiplier
from aggcvar.scenarios.source import Fringe, Key, Scan, Source, Span, cut


class PerturbedCosts(Source):
    """Column ``k`` is ``costs[k]`` times a multiplier made from column ``k`` of the stream."""

    independent = portable = True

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
            multipliers = [multipliers] * self.width
        pairs = zip(multipliers, costs.tolist(), strict=True)
        self._laws = np.array([multiplier.law(cost) for multiplier, cost in pairs], np.float64)
        self._has_spikes = bool(self._laws[:, 3].any())
        ends = np.sort(self._laws[:, 1:3].cumsum(axis=1)).T
        self._extremes = ends if (self._laws[:, 0] == LINEAR).all() else None
        self._draws = self._laws, self.width, *Key(int(seed), stream)
        """The last arguments of every kernel."""

    def spans(self) -> Iterator[Span]:
        # A millisecond or so each: long enough to hide Python, short enough to stop on time.
        return cut(self.size, min(max(2**21 // self.width // TILE, 1) * TILE, 2**17))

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
        return self._scan(start, stop - start, x, (low, low, high, high))[0]

    def scan_used(self, start: int, stop: int, x: Floats, low: float, high: float) -> Scan:
        return self._scan(start, stop - start, x, (low, low, high, high), used_only=True)[0]

    def scan_fringed(self, start: int, stop: int, x: Floats, low: float, high: float) -> Scan:
        if self._extremes is None or not -np.inf < low < high < np.inf:
            return self.scan(start, stop, x, low, high)
        # A band spans about 5 standard deviations of the moves of the losses. With k uniform
        # columns, a move can be up to √(3k) of them, and is mostly within two thirds of that.
        stretch = min(math.sqrt(3 * np.count_nonzero(x)) / 3, 5.0)
        margin = max(stretch - 1, 0.0) * (high - low) / 2
        ends = low - margin, low, high, high + margin
        scan, noted, losses, totals = self._scan(start, stop - start, x, ends)
        return replace(scan, fringe=Fringe(x, ends, self._extremes, noted, losses, totals))

    def generate(self) -> None:
        """Draw every value once and keep none. Benchmarks measure solves against this."""
        library.c.independent_generate(self.size, *self._draws)

    def _scan(
        self, start: int, count: int, x: Floats, ends: tuple[float, ...], used_only: bool = False
    ) -> tuple[Scan, Indices, Floats, Floats]:
        """Also return a fringe's scenarios, losses and column totals."""
        used, mass = int(np.count_nonzero(x)), 1 / self.size
        tile = min(max(2**17 // max(used, 1) // 128 * 128, 512), TILE)  # to fit the second cache
        outliers = self._has_spikes and not used_only and 0 < ends[2] - ends[1] < np.inf
        band, sums = np.empty((count, self.width)), np.zeros((2, self.width))
        noted, losses, counts = np.empty(count, np.intp), np.empty(count), np.zeros(3, np.intp)
        library.c.independent_scan(
            band, sums, noted, losses, counts, library.scratch(used * (tile + 8)), tile,
            start, count, x, np.array(ends), used_only, bool(outliers), *self._draws,
        )  # fmt: skip
        (kept, above, near), (above_sum, totals) = counts.tolist(), sums * mass
        total = float((totals * x).sum())
        scan = Scan(total, above * mass, above_sum, band[:kept].copy(), np.full(kept, mass))
        return scan, noted[:near].copy(), losses[:near].copy(), totals
