"""The histogram of a loss, from streaming passes."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.executor import Threads
from aggcvar.estimates import CONFIDENCE
from aggcvar.scenarios.samples import subsample
from aggcvar.scenarios.source import Source
from aggcvar.validation.intervals import Exposure, Intervals

_PILOT = 2**16
_LEFT_OUT = 1e-3
"""The share that may fall off each end, so that one outlier does not squeeze the rest."""


@dataclass(frozen=True)
class Histogram:
    """In the sense that users read. The figures are exact, and not taken from the bins."""

    edges: Floats
    masses: Floats
    mean: float
    var: float
    cvar: float


def histogram(exposure: Exposure, tail: float, threads: Threads) -> Histogram:
    source, found = exposure.source, Intervals(exposure, [tail], 1 - CONFIDENCE, threads)
    figures = found.mean().value, found.var(tail).value, found.cvar(tail).value
    pilot = subsample(source, _PILOT, threads.clock.check)
    values = np.concatenate([_values(exposure, pilot, *span) for span in pilot.spans()])
    shares = [_LEFT_OUT, 1 - _LEFT_OUT]
    ends = np.quantile(values, shares, weights=pilot.probabilities, method="inverted_cdf")
    low, high = min(*ends, *figures), max(*ends, *figures)
    size = max(abs(low), abs(high)) or 1.0
    margin = 0.05 * (high - low) if high - low > 1e-9 * size else 0.05 * size
    bins = min(max(round(3 * math.cbrt(source.size)), 31), 161)
    edges = np.linspace(low - margin, high + margin, bins + 1)
    masses = sum(threads.map(partial(_binned, exposure, edges), source), np.zeros(bins))
    return Histogram(edges, masses, *figures)


def _values(exposure: Exposure, source: Source, start: int, stop: int) -> Floats:
    return exposure.sign * (exposure.offset + source.losses(start, stop, exposure.amounts))


def _binned(exposure: Exposure, edges: Floats, start: int, stop: int) -> Floats:
    source = exposure.source
    places = (_values(exposure, source, start, stop) - edges[0]) / (edges[1] - edges[0]) + 1
    places = places.clip(0, edges.size).astype(np.intp)  # with a bin beyond each end
    return np.bincount(places, source.masses(start, stop), edges.size + 1)[1:-1].astype(float)
