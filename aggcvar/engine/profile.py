"""The distribution of a decision's loss: exact near one quantile, and in bounded memory."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from aggcvar.arrays import Floats, sum_by
from aggcvar.engine.executor import Threads
from aggcvar.risk import MASS_SLACK
from aggcvar.scenarios.kernels import selection
from aggcvar.scenarios.samples import subsample
from aggcvar.scenarios.source import Source

MAX_LOSSES = 2**22
"""Distinct losses that a profile may hold."""

_HELD_WHOLE = 2**14
_BINS = 4096


class Window(NamedTuple):
    """The scenarios whose loss, ``scenario·amounts``, is from `low` to `high`."""

    amounts: Floats
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def around(cls, amounts: Floats, loss: float, reach: float = 0.0) -> "Window":
        """Within `reach` of `loss`, and a hair more: two kernels may round it differently."""
        reach += 1e-12 * abs(loss)
        return cls(amounts, float(loss - reach), float(loss + reach))


@dataclass(frozen=True)
class Profile:
    """Each loss in a window with its probability, and sums for the rest."""

    window: Window
    losses: Floats
    masses: Floats
    mean: float
    above_mass: float = 0.0
    above_total: float = 0.0
    tail_mean: Floats | None = None
    """The average scenario of the tail, in the columns that the decision uses, if known."""
    _risks: dict[float, tuple[float, float]] = field(default_factory=dict, repr=False)
    _quantiles: dict[float, float] = field(default_factory=dict, repr=False)
    """`risk` by tail and `_select` by mass, as far as they have been asked for."""

    @classmethod
    def of(cls, amounts: Floats, losses: Floats, masses: Floats) -> Self:
        """The profile that holds every loss."""
        possible = masses > 0
        if not possible.all():
            losses, masses = losses[possible], masses[possible]
        return cls(Window(amounts), losses, masses, selection.totals(losses, masses, math.inf)[0])

    def covers(self, tail: float) -> bool:
        """Whether VaR at `tail` is in the window."""
        mass = tail * MASS_SLACK - self.above_mass
        reaches = self.window.low == -math.inf or mass < self.masses.sum()
        return bool(self.losses.size and mass >= 0 and reaches)

    def var(self, tail: float) -> float:
        """VaR if the window covers it, and otherwise the nearest loss that it holds."""
        return self._select(tail)

    def reach(self, tail: float, share: float) -> tuple[float, float]:
        """How far below and above VaR a `share` of the mass extends, extrapolated if need be."""
        var = self.var(tail)
        held = (self.above_mass + self.masses.sum() - tail, tail - self.above_mass)
        distances = []
        for side, room in zip((1, -1), held, strict=True):
            mass = tail + side * share
            distance = abs(self._select(mass) - var) * share / min(max(room, share / 8), share)
            distances.append(distance if 0 < mass < 1 else math.inf)
        return distances[0], distances[1]

    def risk(self, tail: float) -> tuple[float, float]:
        """VaR and CVaR, which the window must cover: ``CVaR = VaR + E[(L − VaR)⁺] / tail``."""
        if tail not in self._risks:
            var = self._select(tail)
            self._risks[tail] = var, var + self.excess(var) / tail
        return self._risks[tail]

    def excess(self, threshold: float) -> float:
        """``E[(L − threshold)⁺]``, for a threshold in the window."""
        _, mass, total = selection.totals(self.losses, self.masses, threshold)
        return self.above_total + total - threshold * (self.above_mass + mass)

    def _select(self, mass: float) -> float:
        if mass not in self._quantiles:
            inside = mass * MASS_SLACK - self.above_mass
            self._quantiles[mass] = selection.select(self.losses, self.masses, inside)
        return self._quantiles[mass]


def locate(source: Source, amounts: Floats, tail: float, threads: Threads) -> Window:
    """Return a window that should hold VaR, going by a smaller sample."""
    if source.size <= _HELD_WHOLE:
        return Window(amounts)
    smaller = subsample(source, max(source.size // 32, _HELD_WHOLE), threads.clock.check)
    profile = measure(smaller, Window(amounts), tail, threads)
    below, above = profile.reach(tail, 6 * rank_deviation(tail, smaller.size))
    var = Window.around(amounts, profile.var(tail))
    return Window(amounts, var.low - below, var.high + above)


def rank_deviation(tail: float, size: int) -> float:
    """The standard deviation of the true mass above the VaR of a sample of `size`."""
    return math.sqrt(max(tail * (1 - tail), 1 / size) / size)


def measure(source: Source, guess: Window, tail: float, threads: Threads) -> Profile:
    """Return a profile that covers `tail`: in one pass if VaR is in `guess`, else in a few."""
    window, located = guess, source.size <= _HELD_WHOLE or guess.high - guess.low == math.inf
    if located:
        window = locate(source, guess.amounts, tail, threads)
    while True:
        profile = _collect(source, window, threads)
        if isinstance(profile, Profile) and profile.covers(tail):
            return profile
        if not located:
            window, located = locate(source, guess.amounts, tail, threads), True
        elif isinstance(profile, Window):
            window = _narrow(source, profile, tail, threads)
        elif profile.above_mass > tail * MASS_SLACK or profile.window.low == -math.inf:
            window = window._replace(low=window.high, high=math.inf)
        else:
            window = window._replace(low=-math.inf, high=window.low)


def _collect(source: Source, window: Window, threads: Threads) -> Profile | Window:
    """The profile or, if the window holds too many losses, the range that they span."""
    sums, least, most = np.zeros(4), math.inf, -math.inf
    kept: list[tuple[Floats, Floats]] = []
    count, fits = 0, True
    for totals, losses, masses in threads.map(partial(_sift, source, window), source):
        sums += totals
        if losses.size:
            least, most = min(least, losses.min()), max(most, losses.max())
        if fits:
            kept.append((losses, masses))
            count += losses.size
        if fits and count > MAX_LOSSES:
            kept = [merge_ties(*map(np.concatenate, zip(*kept, strict=True)))]
            count = kept[0][0].size
            fits = count <= MAX_LOSSES // 2
    if not fits:
        return Window(window.amounts, least, most)
    losses, masses = map(np.concatenate, zip(*kept, strict=True))
    mean, above_mass, above_total, below = sums.tolist()
    window = window if below else window._replace(low=-math.inf)
    return Profile(window, losses, masses, mean, above_mass, above_total)


def _sift(
    source: Source, window: Window, start: int, stop: int
) -> tuple[tuple[float, ...], Floats, Floats]:
    losses, masses = source.losses(start, stop, window.amounts), source.masses(start, stop)
    has_lower = bool(((masses > 0) & (losses < window.low)).any())
    totals = (*selection.totals(losses, masses, window.high), has_lower)
    losses, masses = selection.between(losses, masses, window.low, window.high)
    if losses.size and losses.min() == losses.max():
        return totals, losses[:1].copy(), masses.sum(keepdims=True)
    return totals, losses, masses


def merge_ties(losses: Floats, masses: Floats) -> tuple[Floats, Floats]:
    distinct, places = np.unique(losses, return_inverse=True)
    return distinct, sum_by(places, masses)


def _narrow(source: Source, window: Window, tail: float, threads: Threads) -> Window:
    """Cut the window down to the three bins of a histogram that surround VaR."""
    counts = sum(threads.map(partial(_histogram, source, window), source))
    worse = np.searchsorted(np.cumsum(np.flip(counts)), tail * MASS_SLACK, side="right")
    place = min(max(_BINS - int(worse), 0), _BINS - 1)
    step = (window.high - window.low) / _BINS
    return window._replace(
        low=window.low + (place - 1) * step, high=window.low + (place + 2) * step
    )


def _histogram(source: Source, window: Window, start: int, stop: int) -> Floats:
    """Mass by bin. The first bin takes what is below the window, and an extra one what is above."""
    losses = source.losses(start, stop, window.amounts)
    places = ((losses - window.low) / (window.high - window.low) * _BINS).clip(0, _BINS)
    return sum_by(places.astype(np.intp), source.masses(start, stop), _BINS + 1)
