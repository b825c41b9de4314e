"""Multivariate normal and Student-t scenarios, regenerated on every pass."""

from collections.abc import Iterator

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows
from aggcvar.scenarios import mixing
from aggcvar.scenarios.kernels import library
from aggcvar.scenarios.kernels.library import TILE
from aggcvar.scenarios.source import Key, Scan, Source, Span, cut

_GROUP = 4
"""The kernel takes this many common draws at once. A seed's sample depends on it."""
_ROW_TILE = 256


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
        key: Key,
    ) -> None:
        self.size, self.width = size, mean.size
        self._mean, self._own, self._key = np.array(mean, float), np.array(own, float), key
        self._common = np.ascontiguousarray(
            np.pad(common, ((0, 0), (0, -common.shape[1] % _GROUP))), float
        )
        self._pieces = None if df is None else mixing.tabulate(df)

    def spans(self) -> Iterator[Span]:
        return cut(self.size, min(max(2**21 // max(self._common.shape) // TILE, 1) * TILE, 2**17))

    def read(self, start: int, stop: int) -> Rows:
        return self.take(np.arange(start, stop))

    def take(self, indices: np.ndarray) -> Rows:
        return self._rows(np.ascontiguousarray(indices, np.intp), np.ones(self.width, bool))

    def losses(self, start: int, stop: int, x: Floats) -> Floats:
        losses, (shift, amounts) = np.empty(stop - start), self._on_draws(x)
        library.c.elliptical_losses(
            losses, start, losses.size, shift, amounts, amounts.size, self._pieces, *self._key
        )
        return losses

    def scan(self, start: int, stop: int, x: Floats, low: float, high: float) -> Scan:
        return self._scan(start, stop - start, x, (low, high), np.ones(self.width, bool))

    def scan_used(self, start: int, stop: int, x: Floats, low: float, high: float) -> Scan:
        return self._scan(start, stop - start, x, (low, high), x != 0)

    def _scan(
        self, start: int, count: int, x: Floats, window: tuple[float, float], wanted: np.ndarray
    ) -> Scan:
        shift, amounts = self._on_draws(x)
        is_summed = np.append(self._common[wanted].any(axis=0), (self._own != 0) & wanted)
        used = int(np.count_nonzero(amounts))
        tile = min(max(2**16 // max(used, 1) // 128 * 128, 256), TILE)
        band, sums, totals = np.empty(count, np.intp), np.zeros(amounts.size), np.zeros(2)
        kept = library.c.elliptical_scan(
            band, sums, totals, library.scratch(used * tile), tile, start, count,
            shift, amounts, *window, is_summed, amounts.size, self._pieces, *self._key,
        )  # fmt: skip
        (total, above), (common, own) = totals.tolist(), np.split(sums, [self._common.shape[1]])
        costs = above * self._mean + np.einsum("jk,k", self._common, common) + self._own * own
        mass, rows = 1 / self.size, self._rows(band[:kept], wanted)
        return Scan(total * mass, above * mass, costs * wanted * mass, rows, np.full(kept, mass))

    def _rows(self, scenarios: Indices, wanted: np.ndarray) -> Rows:
        """The columns that are not `wanted` are left at zero."""
        rows, (width, rank) = np.zeros((scenarios.size, self.width)), self._common.shape
        library.c.elliptical_rows(
            rows, library.scratch(rank * _ROW_TILE), _ROW_TILE, scenarios, scenarios.size, wanted,
            self._mean, self._common, self._own, width, rank, self._pieces, *self._key,
        )  # fmt: skip
        return rows

    def _on_draws(self, x: Floats) -> tuple[float, Floats]:
        """Return the mean loss at `x`, and the weight of each draw in the loss."""
        amounts = np.append(np.einsum("j,jk", x, self._common), self._own * x)
        return float((self._mean * x).sum()), amounts
