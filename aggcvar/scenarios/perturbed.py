"""Nominal costs times independent random multipliers, regenerated on every pass."""

from collections.abc import Iterator, Sequence

import numpy as np

from aggcvar.arrays import Floats, Rows
from aggcvar.scenarios.kernels import library
from aggcvar.scenarios.kernels.library import TILE
from aggcvar.scenarios.multipliers import Multiplier
from aggcvar.scenarios.source import Key, Scan, Source, Span, cut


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
        self._draws = self._laws, self.width, *Key(int(seed), stream)
        """The last arguments of every kernel."""

    def spans(self) -> Iterator[Span]:
        # A millisecond or so each: long enough to hide Python, short enough to stop on time.
        return cut(self.size, min(max(2**21 // self.width // TILE, 1) * TILE, 2**17))

    def read(self, start: int, stop: int) -> Rows:
        columns = np.empty((self.width, stop - start))
        library.c.independent_read(columns, start, stop - start, *self._draws)
        return columns.T

    def losses(self, start: int, stop: int, x: Floats) -> Floats:
        losses = np.empty(stop - start)
        library.c.independent_losses(losses, start, stop - start, x, *self._draws)
        return losses

    def scan(self, start: int, stop: int, x: Floats, low: float, high: float) -> Scan:
        return self._scan(start, stop - start, x, low, high, used_only=False)

    def scan_used(self, start: int, stop: int, x: Floats, low: float, high: float) -> Scan:
        return self._scan(start, stop - start, x, low, high, used_only=True)

    def generate(self) -> None:
        """Draw every value once and keep none. Benchmarks measure solves against this."""
        library.c.independent_generate(self.size, *self._draws)

    def _scan(
        self, start: int, count: int, x: Floats, low: float, high: float, used_only: bool
    ) -> Scan:
        used = int(np.count_nonzero(x))
        tile = min(max(2**16 // max(used, 1) // 128 * 128, 256), TILE)  # to fit the second cache
        outliers = self._has_spikes and not used_only and bool(-np.inf < low < high < np.inf)
        band, sums, totals = np.empty((count, self.width)), np.zeros(self.width), np.zeros(2)
        kept = library.c.independent_scan(
            band, sums, totals, library.scratch(used * (tile + 8)), tile, start, count,
            x, low, high, used_only, outliers, *self._draws,
        )  # fmt: skip
        mass = 1 / self.size
        total, above = (totals * mass).tolist()
        return Scan(total, above, sums * mass, band[:kept].copy(), np.full(kept, mass))
