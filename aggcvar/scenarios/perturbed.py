"""Nominal costs times independent random multipliers, regenerated on every pass."""

from collections.abc import Iterator, Sequence

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows
from aggcvar.scenarios import fused, philox
from aggcvar.scenarios.multipliers import Multiplier
from aggcvar.scenarios.source import Scan, Source, Span, cut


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
        self._laws = np.array([multiplier.law(cost) for multiplier, cost in pairs])
        self._has_spikes = bool(self._laws[:, 3].any())
        self._key = philox.make_key(seed, stream)

    def spans(self) -> Iterator[Span]:
        # A few milliseconds each: long enough to hide Python, short enough to stop on time.
        return cut(self.size, min(max(2**21 // self.width // fused.TILE, 1) * fused.TILE, 2**17))

    def read(self, start: int, stop: int) -> Rows:
        return fused.read(start, stop - start, self._laws, self._key).T

    def losses(self, start: int, stop: int, x: Floats) -> Floats:
        skip = start % philox.BATCH
        return fused.losses(start - skip, stop - start + skip, x, self._laws, self._key)[skip:]

    def scan(self, start: int, stop: int, x: Floats, low: float, high: float) -> Scan:
        return self._scan(start, stop, x, low, high, np.flatnonzero(x == 0), self._has_spikes)

    def scan_used(self, start: int, stop: int, x: Floats, low: float, high: float) -> Scan:
        return self._scan(start, stop, x, low, high, np.empty(0, np.intp), False)

    def generate(self) -> None:
        """Draw every value once and keep none. Benchmarks measure solves against this."""
        fused.generate(self.size, self._laws, self._key)

    def _scan(
        self,
        start: int,
        stop: int,
        x: Floats,
        low: float,
        high: float,
        unused: Indices,
        outliers: bool,
    ) -> Scan:
        if start % philox.BATCH:
            return super().scan(start, stop, x, low, high)
        total, above, sums, rows = fused.scan(
            start,
            stop - start,
            x,
            low,
            high,
            np.flatnonzero(x),
            unused,
            outliers,
            self._laws,
            self._key,
        )
        mass = 1 / self.size
        return Scan(total * mass, above * mass, sums * mass, rows, np.full(len(rows), mass))
