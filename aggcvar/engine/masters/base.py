"""What the forms of the master have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.blocks import Blocks, Cut
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.farkas import prove_empty
from aggcvar.engine.masters.highs import Highs, Status
from aggcvar.engine.polyhedron import Polyhedron
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Point


class Infeasible(Exception):
    """No decision satisfies the model, if each risk is at least its `cuts` and its `blocks`."""

    def __init__(self, cuts: Sequence[Cut] = (), blocks: Sequence[Blocks | None] = ()) -> None:
        self.cuts, self.blocks = cuts, blocks


class Stalled(Exception):
    """Rounding keeps the gap from closing."""


@dataclass(frozen=True)
class Solution:
    """An optimum of the master, or a ray along which it is unbounded. Arrays go by risk."""

    point: Point
    value: float
    """The aggregated objective at `point`."""
    bound: float
    """A lower bound that was checked without the solver; −∞ if the check failed."""
    thresholds: Floats
    """Aggregated VaR of the random part of each loss; NaN for a risk that has no blocks."""
    prices: Floats
    """What a unit of each CVaR costs the objective."""
    freedom: int
    """The number of directions in which `x` drifts as the sample changes."""
    cuts: Sequence[Cut]
    """One for each risk that has a price. By themselves they give the same bound."""
    duals: Floats | None = None
    """Of the model's rows."""
    slack: Floats | float = 0.0
    """What an elastic master added to each limit."""


class Master(ABC):
    """Solves the problem over any blocks, from the basis of the last solve."""

    SETTINGS: ClassVar[tuple[dict[str, Any], ...]]
    """HiGHS's options to start with, and then changes that make it ever more careful."""

    def __init__(self, problem: Problem, clock: Clock, gap: float) -> None:
        self.problem, self._clock, self.gap = problem, clock, gap
        self._highs = Highs(clock, **self.SETTINGS[0])
        self._care = 0
        self._inhabited: Polyhedron | None = None
        """The last region that could not be proven empty."""
        self.freedom = 0
        """That of the last optimum, whatever its problem."""
        self.elastic = False
        """Whether limits may be passed, at a steep price."""
        self.cuts: list[Cut] = []
        """Append to these to add rows. Only the primal form has a place for them."""

    def begin(self) -> None:
        """Turn to another sample, on which the cuts do not hold."""
        self.elastic, self.cuts = False, []
        self._set_care(0)

    def solve(self, blocks: Sequence[Blocks | None]) -> Solution:
        """A limit without blocks is known by its cuts alone."""
        care = self._care
        self._load(blocks)
        try:
            while (status := self._highs.run()) != Status.kOptimal:
                if (found := self._recover(blocks, status)) is not None:
                    return found
                if not self.tighten():
                    raise Stalled
            optimum = self._read(blocks)
            self.freedom = optimum.freedom
            return optimum
        finally:  # The slow settings were for this one LP.
            self._set_care(care)

    def free_directions(self, scenario: Floats, most: int) -> Floats:
        """Rows that span the moves of the last `x` along its binding sides, if those are known.

        Up to `most` more each leave a side that may not bind, were `scenario` the tail's mean.
        """
        return np.empty((0, self.problem.region.lower.size))

    def configure(self, settings: dict[str, Any]) -> None:
        """Change HiGHS's options."""
        self._highs.set(**settings)

    def tighten(self) -> bool:
        """Move on to slower and more careful settings, if there are any left."""
        if self._care + 1 == len(self.SETTINGS):
            return False
        self._set_care(self._care + 1)
        if "presolve" in self.SETTINGS[self._care]:
            self._highs.model.clearSolver()
        return True

    @abstractmethod
    def _load(self, blocks: Sequence[Blocks | None]) -> None:
        """Bring HiGHS's model up to date."""

    @abstractmethod
    def _read(self, blocks: Sequence[Blocks | None]) -> Solution:
        """Translate its optimum."""

    def _recover(self, blocks: Sequence[Blocks | None], status: Status) -> Solution | None:
        """Find why there is no optimum: no feasible point, a ray, or, with `None`, rounding."""
        if self.problem.of_rays:
            return None
        self._require_region()
        return self._steepest_ray(blocks)

    def _require_region(self) -> None:
        region = self.problem.region
        if region is not self._inhabited and prove_empty(region, self._clock) is not None:
            raise Infeasible
        self._inhabited = region

    def _steepest_ray(self, blocks: Sequence[Blocks | None]) -> Solution | None:
        """HiGHS's own rays do not survive presolve, so a second master finds this one.

        CVaR scales with `x`, so its slope along a direction is its value there. The steepest ray
        is thus the optimum of the same master over the directions that no side stops.
        """
        master = type(self)(self.problem.rays(), self._clock, self.gap)
        master.cuts = list(self.cuts)
        while True:
            steepest = master.solve(blocks)
            if not self.problem.falls_along(steepest.point.x, steepest.value):
                return None
            if master.problem.region.contains(steepest.point.x):
                return replace(steepest, bound=-math.inf, duals=None)
            if not master.tighten():
                return None

    def _set_care(self, care: int) -> None:
        if care != self._care:
            self._care = care
            self._highs.reset()
            for settings in self.SETTINGS[: care + 1]:
                self.configure(settings)
