"""Choose among the masters, and change to another when one crawls or fails.

Each estimate is a count of operations, put in nanoseconds. No clock has a say, so the same problem
always takes the same path.
"""

from collections.abc import Sequence
from typing import TypeVar

from aggcvar.arrays import Floats
from aggcvar.engine.blocks import Blocks
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.base import Master, Solution, Unsuited
from aggcvar.engine.masters.dense import DenseMaster
from aggcvar.engine.masters.dual import DualMaster
from aggcvar.engine.masters.general import GeneralMaster
from aggcvar.engine.masters.primal import PrimalMaster
from aggcvar.engine.problem import Problem

Some = TypeVar("Some", bound=Master)

import os
WHOLE = float(os.environ.get("WHOLE", 3e7))


def general_master(problem: Problem, clock: Clock, gap: float) -> GeneralMaster:
    """The dual is much the faster, but has no room for limits."""
    if problem.objective.terms and not problem.limits:
        return DualMaster(problem, clock, gap)
    return PrimalMaster(problem, clock, gap)


class Choice(Master):
    """Stands for whichever master suits the problem."""

    def __init__(self, problem: Problem, clock: Clock, gap: float) -> None:
        super().__init__(problem, clock, gap)
        self._dense = DenseMaster(problem, clock, gap) if DenseMaster.fits(problem) else None
        self._general: GeneralMaster | None = None
        self._last: Master | None = None

    def begin(self, guide: int | None = None) -> None:
        super().begin(guide)
        if self._general:
            self._general.begin(guide)

    def solve(self, blocks: Sequence[Blocks | None]) -> Solution:
        try:
            return self.solve_whole(blocks)
        except Unsuited:
            self._general = self._general or general_master(self.problem, self._clock, self.gap)
            return self._solve_by(self._general, blocks)

    @property
    def is_quick(self) -> bool:
        return self._dense is not None

    def takes_whole(self, counts: Sequence[int]) -> bool:
        if self._dense is None:
            return False
        width = self.problem.risks[0].source.width
        used = min(width, self.problem.region.matrix.shape[0] + 30)
        return sum(counts) * (used + 8) * (min(width, 2*self.freedom) + 8) <= WHOLE

    def solve_whole(self, blocks: Sequence[Blocks | None]) -> Solution:
        if self._dense:
            try:
                self._dense.patience = 1e9
                return self._solve_by(self._dense, blocks)
            except Unsuited:
                self._dense = None
        raise Unsuited

    def free_directions(self, gradient: Floats, most: int) -> Floats:
        if self._last is None:
            return super().free_directions(gradient, most)
        return self._briefed(self._last).free_directions(gradient, most)

    def tighten(self) -> bool:
        if self._last is not self._general and self._last is self._dense:
            self._dense = None
            return True
        return self._general is not None and self._general.tighten()

    def _solve_by(self, master: Master, blocks: Sequence[Blocks | None]) -> Solution:
        self._last = None
        found = self._briefed(master).solve(blocks)
        self._last, self.freedom = master, master.freedom
        return found

    def _briefed(self, master: Some) -> Some:
        master.problem, master.gap, master.guide = self.problem, self.gap, self.guide
        master.elastic, master.cuts = self.elastic, self.cuts
        return master
