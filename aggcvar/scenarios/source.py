"""The source protocol: all that the engine knows of where scenarios come from.

A source is a matrix of `size` scenarios by `width` columns that need not exist anywhere. A new
kind of source implements `read`; the rest has defaults, which it may replace with faster ones.
Every method is repeatable and safe to call from several threads, so a pass is a map-reduce over
`spans`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows
from aggcvar.errors import InputError
from aggcvar.scenarios import kernels
from aggcvar.scenarios.fringe import Fringe

Span = tuple[int, int]
Ends = tuple[float, float]
"""The lowest and the highest loss of a window."""

CONSTANT = -1
"""In `Binding.columns`, the column that adds to the objective whatever the decision."""


class Key(NamedTuple):
    """Which random numbers a source draws: see kernels/philox.h. Solves use stream 0."""

    seed: int
    stream: int = 0


@dataclass(frozen=True)
class Scan:
    """Scenarios sorted by their loss at one decision: above a window, in it, or below it."""

    total: float
    """All losses, weighted by probability and summed."""
    above_mass: float
    above_sum: Floats
    """The other rows above the window, weighted by probability and summed."""
    rows: Rows
    """The band: the rows in the window, ends included, and any outliers kept with them."""
    masses: Floats
    """Their probabilities."""
    fringe: Fringe | None = None


class Source(ABC):
    """Scenarios, reachable by range."""

    size: int
    width: int
    probabilities: Floats | None = None
    """One per scenario, summing to 1, or `None` if all are equal."""
    label: str = "scenarios"
    """What an error message calls this source."""
    independent: bool = False
    """Whether scenarios are independent draws, so that a prefix is a fair sample."""
    is_quick: bool = False
    """Whether a scan costs little more than reading so many values from memory would."""
    is_averaged: bool = False
    """Whether most of the probability is in a few averages, so that no sample of it is like it."""
    portable: bool = False
    """Whether a pickled copy is small, and makes or reads the same scenarios elsewhere."""

    @property
    def is_weighted(self) -> bool:
        """Whether the scenarios have `probabilities`, and so are a distribution and no sample."""
        return self.probabilities is not None

    @property
    def population(self) -> "Source | None":
        """The scenarios that these are drawn from, if there is a list of them."""
        return None

    @property
    def effort(self) -> int:
        """What a task takes for each scenario, as so many values to draw would."""
        return self.width

    @abstractmethod
    def read(self, start: int, stop: int) -> Rows:
        """Return those scenarios, one per row. The caller does not write to the array."""

    def spans(self) -> Iterator[Span]:
        """Cut the scenarios into tasks. The cuts never depend on the number of threads."""
        return cut(self.size, min(max(2**19 // self.width, 16), 2**17))

    def for_scans(self, free_rows: Callable[[], Floats] | None = None) -> Self:
        """The same, with the `spans` that suit `scan`, which may hold less than other tasks do.

        A scan may write its band at the start of the `free_rows`, which spares a copy.
        """
        return self

    def prefix(self, size: int) -> Self:
        """Return the first `size` scenarios of an `independent` source."""
        shorter = copy(self)
        shorter.size = size
        return shorter

    def redrawn(self, size: int, stream: int) -> "Source | None":
        """Return another sample of the same law and seed, if that takes no more than a copy."""
        return None

    def likeness(self, size: int) -> "Source | None":
        """Return `size` equally likely scenarios like these, if there is a quick way to."""
        return self.prefix(size) if self.independent else None

    def condensed(self, run: Callable[[Callable[[int, int], Any], "Source"], Any]) -> "Source":
        """Return the same distribution with repeated scenarios merged, where they are known.

        ``run(task, source)`` yields ``task(start, stop)`` for each span, as an executor's `map`.
        """
        return self

    def take(self, indices: np.ndarray) -> Rows:
        """Return the scenarios at these ascending indices, of which there is at least one."""
        pieces = []
        for start, stop in self.spans():
            first, last = np.searchsorted(indices, (start, stop))
            if last > first:
                pieces.append(self.read(start, stop)[indices[first:last] - start])
        return np.concatenate(pieces)

    def masses(self, start: int, stop: int) -> Floats:
        """Return the probabilities of those scenarios."""
        if self.probabilities is None:
            return np.full(stop - start, 1 / self.size)
        return self.probabilities[start:stop]

    def losses(self, start: int, stop: int, x: Floats) -> Floats:
        """Return ``read(start, stop) @ x``."""
        return self._checked_losses(self.read(start, stop), start, x)

    def scan(self, start: int, stop: int, x: Floats, low: float, high: float) -> Scan:
        """Keep the scenarios whose loss at `x` is from `low` to `high`, and sum those above.

        A source may keep more: those so far from ordinary that a small move of `x` brings them in.
        """
        return Source.scan_each(self, start, stop, x, [(low, high)], used_only=False)[0]

    def scan_used(self, start: int, stop: int, x: Floats, low: float, high: float) -> Scan:
        """A `scan` that only has to evaluate `x`: columns where it is zero may be left at zero."""
        return Source.scan_each(self, start, stop, x, [(low, high)], used_only=True)[0]

    def scan_each(
        self, start: int, stop: int, x: Floats, windows: Sequence[Ends], used_only: bool
    ) -> list[Scan]:
        """A `scan` or a `scan_used` for each window, from one reading of the scenarios."""
        rows, masses = self.read(start, stop), self.masses(start, stop)
        losses = self._checked_losses(rows, start, x)
        return sift(rows, masses, losses, None if used_only else np.flatnonzero(x), windows)

    def scan_fringed(
        self, start: int, stop: int, x: Floats, low: float, high: float, move: Floats
    ) -> Scan:
        """A `scan` with a `Fringe` for changes of `x` like `move`, if the source can give one."""
        return self.scan(start, stop, x, low, high)

    def total(self, start: int, stop: int) -> Floats:
        """Return those scenarios, weighted by probability and summed."""
        # Every loss of the zero decision is above −∞.
        return self.scan(start, stop, np.zeros(self.width), -np.inf, -np.inf).above_sum

    def losses_of(self, indices: Indices, x: Floats) -> Floats:
        """Return ``take(indices) @ x``."""
        return kernels.product(self.take(indices), x)

    def checked(self, start: int, stop: int) -> Rows:
        """Return `read`'s rows, or name the first value that is not finite."""
        rows = self.read(start, stop)
        finite = np.isfinite(rows)
        if not finite.all():
            row, column = np.argwhere(~finite)[0]
            place = self.place(start + int(row), int(column))
            raise InputError(f"{place} is {rows[row, column]}; every cost must be finite.")
        return rows

    def name(self, scenario: int) -> str | None:
        """Its own, if it has one."""
        return None

    def place(self, scenario: int, column: int) -> str:
        """Name one cell, both counted from 0, for an error message."""
        return f"{self.label}[{scenario}, {column}]"

    def _checked_losses(self, rows: Rows, start: int, x: Floats) -> Floats:
        # 0 × NaN and 0 × inf are NaN, so the product checks every cell at no cost.
        losses = kernels.product(rows, x)
        if not np.isfinite(losses).all():
            self.checked(start, start + len(rows))
            raise InputError(f"{self.label}: the costs are so large that a loss overflows.")
        return losses


@dataclass(frozen=True)
class Binding:
    """A source tied to a model. A variable that has no column in the source keeps its cost."""

    source: Source
    columns: np.ndarray
    """For each column of the source, the variable whose cost it holds, or `CONSTANT`."""


def sift(
    rows: Rows, masses: Floats, losses: Floats, used: Indices | None, windows: Sequence[Ends]
) -> list[Scan]:
    """Sort rows by each window. Given the `used` columns, it stretches for outliers in those."""
    total, radii, scans = float(np.einsum("i,i", losses, masses)), None, []
    for low, high in windows:
        in_band = (losses >= low) & (losses <= high)
        if used is not None and -np.inf < low < high < np.inf:
            radii = kernels.radii(rows, used) if radii is None else radii
            in_band |= within_reach(losses, radii, low, high)
        above = np.flatnonzero((losses > high) & ~in_band)
        band = np.flatnonzero(in_band & (masses > 0))
        sums = kernels.group_sums(rows, masses, above, np.zeros_like(above), 1)
        scans.append(Scan(total, float(masses[above].sum()), sums[0], rows[band], masses[band]))
    return scans


def within_reach(losses: Floats, radii: Floats, low: float, high: float) -> np.ndarray:
    """Which scenarios the window takes in, once stretched by each one's radius.

    A move of `x` shifts a loss in proportion to its scenario's radius (Portnoy and Koenker, 1997).
    The window as given suits the radii of the scenarios that are in it.
    """
    distances, half = np.abs(losses - (low + high) / 2), (high - low) / 2
    inside = radii[distances <= half]
    usual = max(radii.mean(), inside.mean() if inside.size else 0.0)
    return distances * usual < half * radii


def cut(size: int, step: int) -> Iterator[Span]:
    """Cut ``range(size)`` into spans of `step`."""
    return ((start, min(start + step, size)) for start in range(0, size, step))
