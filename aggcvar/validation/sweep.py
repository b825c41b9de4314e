"""Exact quantiles and moments of a loss at several tails, in about one pass and bounded memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.executor import Threads
from aggcvar.engine.profile import Profile, Window, measure, merge_ties
from aggcvar.scenarios.kernels import selection
from aggcvar.scenarios.samples import subsample
from aggcvar.scenarios.source import Source

HELD_WHOLE = 2**17
MAX_KEPT = 2**22
"""Losses in all windows together. Past this, quantiles take more passes instead of more memory."""

_PILOT_SHARE = 32
_MOST_PICKED = 2**21
_DEVIATIONS = 6
_POWERS = 5
_CACHED = 2**15
"""Losses that a quick source makes at a time. Fresh memory for more costs more than they do."""

Kept = tuple[Floats, Floats]
"""Losses and their masses."""


@dataclass(frozen=True)
class Moments:
    """``E[(L − origin)ᵏ]`` for k from 0 to 4, where the scenarios left out count as 0."""

    origin: float
    sums: Floats

    def about(self, origin: float) -> Floats:
        return shifted(self.sums, self.origin - origin)


def shifted(sums: Floats, step: float) -> Floats:
    """From the moments of Y to those of Y + `step`."""
    terms = [
        sum(math.comb(k, j) * sums[j] * step ** (k - j) for j in range(k + 1))
        for k in range(_POWERS)
    ]
    return np.array(terms)


class Sweep:
    """The distribution of ``scenario·amounts``, known exactly around each of `tails`."""

    def __init__(
        self, source: Source, amounts: Floats, tails: Sequence[float], threads: Threads
    ) -> None:
        self._source, self._weights, self._threads = source, amounts, threads
        self._origin = float(source.losses(0, 1, amounts)[0])
        windows = [Window(amounts)]
        if source.size > HELD_WHOLE:
            size = source.size // _PILOT_SHARE
            size = max(size if source.independent else min(size, _MOST_PICKED), HELD_WHOLE // 16)
            pilot = Sweep(subsample(source, size, threads.clock.check), amounts, tails, threads)
            windows = [pilot._window(tail) for tail in tails]
            self._origin = pilot.mean  # so that the powers do not cancel
        self.whole, self._parts = self._collect(windows)
        self.mean: float = self._origin + float(self.whole.sums[1])

    def quantile(self, mass: float) -> float:
        """The smallest loss that has at most `mass` above it."""
        return self._covering(mass)[0].var(mass)

    def excess(self, tail: float) -> Moments:
        """The moments of ``(L − VaR)⁺``, with VaR as their origin."""
        profile, above = self._covering(tail)
        var = profile.var(tail)
        if above is None:
            _, [(_, above)] = self._collect([Window(self._weights, math.inf, var)])
            return Moments(var, above.sums)
        inside = selection.moments(profile.losses, profile.masses, var, var)
        return Moments(var, inside + above.about(var))

    def _covering(self, mass: float) -> tuple[Profile, Moments | None]:
        for profile, above in self._parts:
            if profile.covers(mass):
                return profile, above
        # The pilot misled, as one of a table may, or the windows held too much.
        return measure(self._source, Window(self._weights), mass, self._threads), None

    def _window(self, tail: float) -> Window:
        """Where VaR, and the ends of its interval, will lie in a larger sample."""
        size = self._source.size
        share = _DEVIATIONS * (math.sqrt(tail * (1 - tail) / size) + 1 / size)
        low = self.quantile(tail + share) if tail + share < 1 else -math.inf
        high = self.quantile(tail - share) if tail > share else math.inf
        return Window(self._weights, low, high)

    def _collect(self, windows: list[Window]) -> tuple[Moments, list[tuple[Profile, Moments]]]:
        whole, above = np.zeros(_POWERS), np.zeros((len(windows), _POWERS))
        kept: list[list[Kept]] = [[] for _ in windows]
        count = 0
        task = partial(_sift, self._source, windows, self._origin)
        for sums, their_above, their_inside in self._threads.map(task, self._source):
            whole += sums
            above += their_above
            for pieces, inside in zip(kept, their_inside, strict=True):
                count += inside[0].size
                if count > MAX_KEPT:
                    pieces.clear()
                else:
                    pieces.append(inside)
        mean, parts = self._origin + whole[1], []
        for window, pieces, sums in zip(windows, kept, above, strict=True):
            losses, masses = _joined(pieces) if count <= MAX_KEPT else np.empty((2, 0))
            beyond = Moments(window.high if window.high < math.inf else self._origin, sums)
            total = sums[1] + sums[0] * beyond.origin
            parts.append((Profile(window, losses, masses, mean, sums[0], total), beyond))
        return Moments(self._origin, whole), parts


def _sift(
    source: Source, windows: Sequence[Window], origin: float, start: int, stop: int
) -> tuple[Floats, Floats, list[Kept]]:
    whole, lowest, upper = np.zeros(_POWERS), min(min(each[1:]) for each in windows), []
    step = _CACHED if source.is_quick else stop - start
    for first in range(start, stop, step):
        span = first, min(first + step, stop)
        losses, masses = source.losses(*span, windows[0].amounts), source.masses(*span)
        whole += selection.moments(losses, masses, -math.inf, origin)
        upper.append(selection.between(losses, masses, lowest, math.inf))
    losses, masses = _joined(upper)
    above, inside = np.zeros((len(windows), _POWERS)), []
    for sums, (_, low, high) in zip(above, windows, strict=True):
        if high < math.inf:
            sums += selection.moments(losses, masses, high, high)
        found = selection.between(losses, masses, low, high)
        # More than a window is meant to hold are ties, which need take no room.
        share = found[0].size / (stop - start)
        is_crowded = share > 1 / 64 and share * source.size > HELD_WHOLE
        inside.append(merge_ties(*found) if is_crowded else found)
    return whole, above, inside


def _joined(pieces: Sequence[Kept]) -> Kept:
    losses, masses = zip(*pieces, strict=True)
    return pieces[0] if len(pieces) == 1 else (np.concatenate(losses), np.concatenate(masses))
