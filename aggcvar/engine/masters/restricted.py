"""The dual master for thousands of random columns, of which only a few hundred ever move.

A block is a dense column of the dual, and those make each simplex step slow. But a variable that
stays where it is adds only a constant to each block's loss. So blocks get entries for a working set
of variables alone. The others are charged their last average cost in the tail, and one that moves
at that price joins the set. Once none does, and the charges are the true ones, the optimum is that
of the whole master.
"""

from collections.abc import Sequence

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.blocks import Blocks
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.base import Solution
from aggcvar.engine.masters.dual import DualMaster
from aggcvar.engine.masters.highs import Status
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Point
from aggcvar.scenarios import kernels

import os
WIDE_FROM = int(os.environ.get("WF", 400))
"""Random columns. With fewer, the extra solves cost more than the entries do."""

_MOST_ROUNDS = 30


class RestrictedMaster(DualMaster):
    def __init__(self, problem: Problem, clock: Clock, gap: float) -> None:
        super().__init__(problem, clock, gap)
        self._working = np.ones(problem.region.lower.size, bool)
        self._anchor: Floats | None = None
        """Where the variables outside the working set stand."""
        self._idle = np.zeros(self._working.size, np.intp)
        """For each variable, the solves since it last moved."""

    def solve(self, blocks: Sequence[Blocks | None]) -> Solution:
        if self._anchor is not None:
            needed = self._idle < int(os.environ.get("ID", 3))
            if self._working.sum() > 1.5 * needed.sum() + 50:
                self._work_with(needed)
        last = self._anchor
        for round_ in range(_MOST_ROUNDS):
            found = super().solve(blocks)
            x = found.point.x
            if found.point.is_ray:
                return found
            if self._anchor is None:
                self._anchor, self._idle[:] = x, 9
                return found
            strays = _have_moved(self._anchor, x) & ~self._working
            if os.environ.get("W"): print("     round", self._working.sum(), strays.sum(), f"{self._clock.seconds:.2f}", self._highs.model.getInfoValue("simplex_iteration_count")[1], found.value - found.bound)
            allowed = 0.05 * self.gap * self.problem.gap_unit(found.value, x)
            if self._working.all() or not (strays.any() or found.value - found.bound > allowed):
                break
            if round_ == _MOST_ROUNDS - 2:
                self._work_with(np.ones_like(strays))
            elif strays.any():
                self._work_with(self._working | strays)
            self._set_rows()
        self._idle = np.where(_have_moved(last, x), 0, self._idle + 1)
        self._anchor = x
        return found

    def _work_with(self, working: np.ndarray) -> None:
        """Every block is then loaded anew."""
        self._working = working
        self._retire(np.ones(self._ids.size, bool))
        self._set_rows()

    def _reference_costs(self) -> Floats:
        costs = super()._reference_costs()
        if self._working.all():
            return costs
        return np.where(self._working, costs, self._gradient / self._objective_unit)

    def _entries(self, k: int, means: Floats) -> tuple[Floats, np.ndarray, Floats]:
        risk = self.problem.risks[k]
        kept = self._working[risk.columns]
        if self._anchor is None or kept.all():
            return super()._entries(k, means)
        amounts = risk.amounts(Point(self._anchor)) * ~kept / self._unit
        costs = (self._references[k] * amounts).sum() - kernels.product(means, amounts)
        entries = (self._references[k][kept] - means[:, kept]) * (risk.factors[kept] / self._unit)
        return entries, risk.columns[kept], costs

    def _recover(self, blocks: Sequence[Blocks | None], status: Status) -> Solution | None:
        """A variable that is charged a fixed cost may run away."""
        if self._working.all():
            return super()._recover(blocks, status)
        self._work_with(np.ones_like(self._working))
        return DualMaster.solve(self, blocks)


def _have_moved(old: Floats, new: Floats) -> np.ndarray:
    return np.abs(new - old) > 1e-9 * (np.abs(old) + 1e-3)
