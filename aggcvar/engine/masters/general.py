"""What the dual and the primal form have in common: a linear program that HiGHS keeps."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

from aggcvar.engine.blocks import Blocks
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.base import Infeasible, Master, Solution, Stalled
from aggcvar.engine.masters.farkas import prove_empty
from aggcvar.engine.masters.highs import Highs, Status
from aggcvar.engine.polyhedron import Polyhedron
from aggcvar.engine.problem import Problem


class GeneralMaster(Master):
    """Takes any model, and where there is no optimum, proves why."""

    SETTINGS: ClassVar[tuple[dict[str, Any], ...]]
    """HiGHS's options to start with, and then changes that make it ever more careful."""

    def __init__(self, problem: Problem, clock: Clock, gap: float) -> None:
        super().__init__(problem, clock, gap)
        self._highs = Highs(clock, **self.SETTINGS[0])
        self._care = 0
        self._inhabited: Polyhedron | None = None
        """The last region that could not be proven empty."""

    def begin(self, guide: int | None = None) -> None:
        super().begin(guide)
        self._set_care(0)

    def solve(self, blocks: Sequence[Blocks | None]) -> Solution:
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

    @property
    def work(self) -> float:
        return self._highs.work

    def configure(self, settings: dict[str, Any]) -> None:
        """Change HiGHS's options."""
        self._highs.set(**settings)

    def tighten(self) -> bool:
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
        master = self._ray_master()
        master.cuts = list(self.cuts)
        while True:
            steepest = master.solve(blocks)
            if not self.problem.falls_along(steepest.point.x, steepest.value):
                return None
            if master.problem.region.contains(steepest.point.x):
                return replace(steepest, bound=-math.inf, duals=None)
            if not master.tighten():
                return None

    def _ray_master(self) -> "GeneralMaster":
        return type(self)(self.problem.rays(), self._clock, self.gap)

    def _set_care(self, care: int) -> None:
        if care != self._care:
            self._care = care
            self._highs.reset()
            for settings in self.SETTINGS[: care + 1]:
                self.configure(settings)
