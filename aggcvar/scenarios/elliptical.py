"""Multivariate normal and Student-t scenarios, regenerated on every pass."""

from collections.abc import Iterator

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows
from aggcvar.scenarios import mixing, philox, standard
from aggcvar.scenarios.source import Scan, Source, Span, cut


class Elliptical(Source):
    """A scenario is ``mean + s·(common @ z + own·z')``, for independent standard normals.

    ``s`` is 1 without `df`, and otherwise ``√(df/χ²)``. A loss is linear in ``s·z``, so a pass
    works on the draws, and makes costs only of their sum and of the band.
    """

    independent = portable = True

    def __init__(
        self,
        mean: Floats,
        common: Floats,
        own: Floats,
        df: float | None,
        size: int,
        key: philox.Key,
    ) -> None:
        self.size, self.width = size, mean.size
        self._mean, self._own, self._key = np.array(mean), np.array(own), key
        self._common = np.ascontiguousarray(
            np.pad(common, ((0, 0), (0, -common.shape[1] % standard.GROUP)))
        )
        self._pieces = np.empty((0, 0)) if df is None else mixing.tabulate(df)

    def spans(self) -> Iterator[Span]:
        tiles = max(2**21 // max(self._common.shape) // standard.TILE, 1)
        return cut(self.size, min(tiles * standard.TILE, 2**17))

    def read(self, start: int, stop: int) -> Rows:
        return self.take(np.arange(start, stop))

    def take(self, indices: np.ndarray) -> Rows:
        return self._rows(np.ascontiguousarray(indices, np.intp), np.arange(self.width))

    def losses(self, start: int, stop: int, x: Floats) -> Floats:
        skip = start % philox.BATCH
        first, (shift, amounts) = start - skip, self._on_draws(x)
        return standard.losses(first, stop - first, shift, amounts, self._pieces, self._key)[skip:]

    def scan(self, start: int, stop: int, x: Floats, low: float, high: float) -> Scan:
        return self._scan(start, stop, x, (float(low), float(high)), np.ones(self.width, bool))

    def scan_used(self, start: int, stop: int, x: Floats, low: float, high: float) -> Scan:
        return self._scan(start, stop, x, (float(low), float(high)), x != 0)

    def _scan(
        self, start: int, stop: int, x: Floats, window: tuple[float, float], wanted: np.ndarray
    ) -> Scan:
        if start % philox.BATCH:
            return super().scan(start, stop, x, *window)
        shift, amounts = self._on_draws(x)
        drawn = np.flatnonzero(np.append(self._common[wanted].any(axis=0), self._own * wanted))
        total, above, sums, band = standard.scan(
            start, stop - start, shift, amounts, window, drawn, self._pieces, self._key
        )
        common, own = np.split(sums, [self._common.shape[1]])
        costs = above * self._mean + np.einsum("jk,k", self._common, common) + self._own * own
        mass, rows = 1 / self.size, self._rows(band, np.flatnonzero(wanted))
        return Scan(
            total * mass, above * mass, costs * wanted * mass, rows, np.full(len(rows), mass)
        )

    def _rows(self, scenarios: Indices, columns: Indices) -> Rows:
        return standard.rows(
            scenarios, columns, self._mean, self._common, self._own, self._pieces, self._key
        )

    def _on_draws(self, x: Floats) -> tuple[float, Floats]:
        """Return the mean loss at `x`, and the weight of each draw in the loss."""
        amounts = np.append(np.einsum("j,jk", x, self._common), self._own * x)
        return float((self._mean * x).sum()), amounts
