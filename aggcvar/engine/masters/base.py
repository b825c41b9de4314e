"""What the two forms of the master have in common.

CVaR is the most that ``Σ λ_b · loss_b`` can be for weights with ``Σ λ_b = 1`` and
``0 ≤ λ_b ≤ mass_b / tail``. Any such weights on blocks give an average cost whose LP optimum
is a true bound, so blocks need not even cover every scenario.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.highs import Highs, Status
from aggcvar.engine.problem import Point, Problem


class Infeasible(Exception):
    """No decision satisfies the master, and so none satisfies the problem on its sample."""


class Stalled(Exception):
    """Rounding keeps the gap from closing."""


@dataclass(frozen=True)
class Blocks:
    """One risk's blocks. One that changes gets a new, higher id, which tells a master so."""

    ids: Indices
    masses: Floats
    means: Floats

    def caps(self, tail: float) -> Floats:
        """The most weight that each may have. As none can pass 1, 2 is as good as any more."""
        return np.minimum(self.masses, 2 * tail) / tail


@dataclass(frozen=True)
class Solution:
    """An optimum of the master, or a ray along which it is unbounded. Arrays go by risk."""

    point: Point
    value: float
    """The aggregated objective at `point`."""
    bound: float
    """A lower bound that was checked without the solver; −∞ if the check failed."""
    thresholds: Floats
    """Aggregated VaR of the random part of each loss."""
    prices: Floats
    """What a unit of each CVaR costs the objective. Integer columns leave those of limits NaN."""
    freedom: int
    """Blocks at their threshold, less one per risk: the directions in which `x` can drift."""
    duals: Floats | None = None
    """Of the model's rows."""
    slack: Floats | float = 0.0
    """What an elastic master added to each limit."""


class Master(ABC):
    """Solves the problem over any blocks, from the basis of the last solve."""

    SETTINGS: ClassVar[tuple[dict[str, Any], ...]]
    """HiGHS's options to start with, and then changes that make it ever more careful."""

    NO_DECISION: ClassVar[Status]
    """What HiGHS says of this form when no decision is feasible."""

    elastic = False
    """Whether limits may be passed, at a steep price."""

    def __init__(self, problem: Problem, clock: Clock, gap: float) -> None:
        self.problem, self._clock, self._gap = problem, clock, gap
        self._highs = Highs(clock, **self.SETTINGS[0])
        self._care = 0

    def solve(self, blocks: Sequence[Blocks]) -> Solution:
        self._load(blocks)
        while True:
            status = self._highs.run()
            if status == Status.kOptimal:
                return self._read(blocks)
            if not self.problem.of_rays and (ray := self._explain(blocks, status)) is not None:
                return ray
            if not self.tighten():
                raise Stalled

    def configure(self, settings: dict[str, Any]) -> None:
        """Change HiGHS's options."""
        self._highs.set(**settings)

    def tighten(self) -> bool:
        """Move on to slower and more careful settings, if there are any left."""
        if self._care + 1 == len(self.SETTINGS):
            return False
        self._care += 1
        self.configure(self.SETTINGS[self._care])
        if "presolve" in self.SETTINGS[self._care]:
            self._highs.model.clearSolver()
        return True

    @abstractmethod
    def _load(self, blocks: Sequence[Blocks]) -> None:
        """Bring HiGHS's model up to date."""

    @abstractmethod
    def _read(self, blocks: Sequence[Blocks]) -> Solution:
        """Translate its optimum."""

    @abstractmethod
    def _is_feasible(self, blocks: Sequence[Blocks]) -> Status:
        """Solve without an objective."""

    def _explain(self, blocks: Sequence[Blocks], outcome: Status) -> Solution | None:
        """Why there is no optimum: no feasible point, a ray, or, with `None`, rounding.

        HiGHS's own rays do not survive presolve, so the steepest one is found by a second master.
        """
        status = self._is_feasible(blocks)
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            raise Infeasible
        if status != Status.kOptimal:  # With no objective HiGHS may give up; then its word stands.
            if outcome == self.NO_DECISION:
                raise Infeasible
            return None
        steepest = type(self)(self.problem.rays(), self._clock, self._gap).solve(blocks)
        if self.problem.falls_along(steepest.point.x, steepest.value):
            return replace(steepest, bound=-math.inf, duals=None)
        return None
