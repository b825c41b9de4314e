"""Fit two stages to parts of a large table, on a weighted sample of its rows.

Second stages cannot be averaged, as the rows of a digest are. So one pass solves each at the
decision in hand, and cuts the rows into strata by their loss. A small stratum is kept whole, and a
large one is sampled. The sample's weights are then calibrated (Deville and Särndal, 1992): in each
stratum, it has the probability, the mean loss and the mean slopes of the parts themselves. A fit
therefore starts down the right slope, and only the curvature is an estimate.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows, sum_by
from aggcvar.engine.executor import Threads
from aggcvar.engine.profile import rank_deviation
from aggcvar.scenarios import kernels
from aggcvar.scenarios.table import Table
from aggcvar.validation.digest import MOST_KEPT, Parts

if TYPE_CHECKING:
    from aggcvar.recourse.losses import Losses

_SHARE = 1 / 12
"""Of the rows, that are kept in all."""
_IDLE_SHARE = 1 / 128
"""The same for the stratum below every tail, which counts only if a fit moves far."""
_PILOT_SHARE, _DEVIATIONS = 64, 4.0
_ROWS_PER_SLOPE = 20
"""In a stratum's sample. With fewer, calibration would add more noise than it takes away."""


class _Kept(NamedTuple):
    """The rows that were drawn. A `tangent` is a loss and its slopes."""

    rows: Rows
    tangents: Floats
    weights: Floats
    parts: Indices
    strata: Indices


@dataclass(frozen=True)
class _Draw:
    """One span's task. Each stratum but the first begins at one of the `edges`."""

    losses: "Losses"
    edges: Floats
    rates: Floats
    parts: Parts
    count: int

    def __call__(self, start: int, stop: int) -> tuple[_Kept, Floats]:
        """Also return, by part and stratum, the probability and then the sums of the tangents."""
        rows, tangents = self.losses.tangents(start, stop)
        masses, parts = self.losses.masses(start, stop), self.parts(start, stop)
        strata = np.searchsorted(self.edges, tangents[:, 0], "right")
        cells, count = parts * self.rates.size + strata, self.count * self.rates.size
        sums = kernels.group_sums(tangents, masses, np.arange(len(rows)), cells, count)
        chances = np.minimum(self.rates[strata] * masses * self.losses.size, 1.0)
        drawn = np.flatnonzero(np.random.default_rng(start).random(len(rows)) < chances)
        weights = masses[drawn] / chances[drawn]
        kept = _Kept(rows[drawn], tangents[drawn], weights, parts[drawn], strata[drawn])
        return kept, np.column_stack([sum_by(cells, masses, count), sums])


@dataclass(frozen=True)
class Strata:
    """A sample of a table's rows, and the sums that it must match."""

    _kept: _Kept
    _sums: Floats
    _label: str

    @classmethod
    def of(
        cls, losses: "Losses", tails: Collection[float], parts: Parts, count: int, threads: Threads
    ) -> Self | None:
        """There are `count` parts, and the mean is a tail of 1. `None` if a sample will not do."""
        slopes = losses.x.size + 1
        room = min(_SHARE, MOST_KEPT / (losses.scenarios.width + slopes) / losses.size)
        edges, shares = _cut(losses, tails, threads)
        rates = _rates(shares, room, is_first_idle=max(tails) < 1)
        if (rates * shares)[rates < 1].max(initial=1.0) * losses.size < _ROWS_PER_SLOPE * slopes:
            return None
        draw = _Draw(losses, edges, rates, parts, count)
        kept, sums = zip(*threads.map(draw, losses), strict=True)
        totals = np.sum(sums, axis=0).reshape(count, rates.size, -1)
        return cls(_Kept._make(map(np.concatenate, zip(*kept, strict=True))), totals, losses.label)

    def excerpts(self, chosen: Sequence[int]) -> Iterator[Table]:
        """The one sample of the `chosen` parts, unless they have no probability."""
        kept = self._kept
        weights = kept.weights * np.isin(kept.parts, chosen)
        for stratum, sums in enumerate(self._sums[list(chosen)].sum(axis=0)):
            if (members := np.flatnonzero((kept.strata == stratum) & (weights > 0))).size:
                weights[members] = calibrated(weights[members], kept.tangents[members], sums)
        if (members := np.flatnonzero(weights)).size:
            yield Table(kept.rows[members], weights[members] / weights.sum(), self._label)


def calibrated(weights: Floats, values: Floats, sums: Floats) -> Floats:
    """The nearest weights that add up to ``sums[0]``, and give `values` the other `sums`.

    None is made negative, which leaves a mean short that the sample can hardly reach.
    """
    shares = weights / weights.sum()
    mean = shares @ values
    spread = np.sqrt(shares @ (values - mean) ** 2)
    varies = spread > 1e-9 * np.abs(mean)  # by more than rounding
    scores = (values - mean)[:, varies] / spread[varies]
    shortfalls = (sums[1:] / sums[0] - mean)[varies] / spread[varies]
    pulls = np.linalg.lstsq((scores.T * shares) @ scores, shortfalls, rcond=1e-9)[0]
    shares *= np.maximum(1 + scores @ pulls, 0.0)
    return shares * (sums[0] / shares.sum())


def _cut(losses: "Losses", tails: Collection[float], threads: Threads) -> tuple[Floats, Floats]:
    """The edges of a stratum around each VaR, going by a pilot, and each stratum's share."""
    pilot = losses.likeness(losses.size // _PILOT_SHARE)
    assert pilot is not None
    ranked = np.sort(np.concatenate(list(threads.map(pilot.read, pilot)))[:, 0])
    ends = []
    for tail, side in product(tails, (-1, 1)):
        rank = 1 - tail + side * _DEVIATIONS * rank_deviation(tail, ranked.size)
        if tail < 1 and 0 < rank < 1:
            loss = ranked[int(rank * ranked.size)]
            ends.append(loss + side * 1e-9 * abs(loss))  # Ties stay inside, however they round.
    edges = np.unique(ends)
    below = np.searchsorted(ranked, edges)
    return edges, np.maximum(np.diff([0, *below, ranked.size]), 1) / ranked.size


def _rates(shares: Floats, room: float, is_first_idle: bool) -> Floats:
    """The chance of a row in each stratum. Those that are not kept whole get as many rows each."""
    wanted = shares.copy()
    if is_first_idle:
        wanted[0] = min(wanted[0], _IDLE_SHARE)
    for done, stratum in enumerate(np.argsort(wanted)):
        wanted[stratum] = min(wanted[stratum], room / (shares.size - done))
        room -= wanted[stratum]
    return wanted / shares
