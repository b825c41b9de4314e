"""The dual master for thousands of random columns, most of which stay at 0.

A block is a dense column of the dual, and those make each simplex step slow. So a variable that is
at 0 by a clear margin is fixed there, which frees its row of the dual, and blocks get no entry for
it. After each solve the fixed variables are priced, and those that would gain come back in.
"""

from collections.abc import Sequence

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.engine.blocks import Blocks
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.base import Solution
from aggcvar.engine.masters.dual import DualMaster
from aggcvar.engine.polyhedron import OPTIMALITY
from aggcvar.engine.problem import Problem

import os
WIDE_FROM = int(os.environ.get("WF", 1000))
"""Random columns. With fewer, the extra solves cost more than the entries do."""

_SPARE = float(os.environ.get("SPARE", 0.3))
"""For each variable in use, so many of the nearest to it stay in too."""


class RestrictedMaster(DualMaster):
    def __init__(self, problem: Problem, clock: Clock, gap: float) -> None:
        super().__init__(problem, clock, gap)
        self._is_fixed = np.zeros(problem.region.lower.size, bool)
        self._last: tuple[Solution, Sequence[Blocks | None]] | None = None

    def solve(self, blocks: Sequence[Blocks | None]) -> Solution:
        if self._last is not None:
            found, old = self._last
            idle = self._idle(found) & (self._loaded is self.problem)
            count = np.count_nonzero(self._is_fixed)
            if (count and not idle.any()) or (idle.sum() - count) > 0.1 * (self._candidates().sum() - count):
                self._fix(idle, old)
        while True:
            self._last = None
            found = super().solve(blocks)
            if found.point.is_ray:
                return found
            self._last = found, blocks
            if os.environ.get("W"): print("     round", self._is_fixed.sum(), f"{self._clock.seconds:.2f}", self._highs.model.getInfoValue("simplex_iteration_count")[1], (self._margins(found)[self._is_fixed] < -OPTIMALITY).sum())
            if not (self._margins(found)[self._is_fixed] < -OPTIMALITY / 10).any():
                return found
            self._fix(self._is_fixed & self._idle(found), blocks)

    def _candidates(self) -> np.ndarray:
        flags = np.zeros(self._is_fixed.size, bool)
        for risk in self.problem.risks:
            flags[risk.columns] = True
        return flags & (self.problem.region.lower == 0)

    def _margins(self, found: Solution) -> Floats:
        """Each variable's reduced cost, over the size of its cost."""
        problem = self.problem
        reduced = self._gradient - problem.region.matrix.T @ found.duals
        return reduced / np.maximum(problem.scale.costs, 1e-6 * problem.scale.unit)

    def _idle(self, found: Solution) -> np.ndarray:
        """The variables that are farthest from coming into use."""
        margins, candidates = self._margins(found), self._candidates()
        is_out = candidates & (found.point.x == 0) & (margins > 1e-6)
        ranked = np.sort(margins[is_out])
        spare = int(_SPARE * np.count_nonzero(candidates & ~is_out))
        return is_out & (margins >= (ranked[spare] if spare < ranked.size else np.inf))

    def _fix(self, chosen: np.ndarray, blocks: Sequence[Blocks | None]) -> None:
        """Load the last master's `blocks` anew, each in its old place in the basis."""
        self._is_fixed, basis, old = chosen, self._highs.basis(), self._ids
        first, problem = self._form.sides.size, self.problem
        self._highs.model.deleteCols(old.size, first + np.arange(old.size))
        self._ids = old[:0]
        self._load(blocks)
        self._set_rows()
        if basis is not None and self._ids.size <= old.size:
            order = np.argsort(old)
            places = first + order[np.searchsorted(old, self._ids, sorter=order)]
            self._highs.start_from(np.append(basis[0][:first], basis[0][places]), basis[1])

    def _rows(self) -> tuple[Floats, Floats]:
        lower, upper = super()._rows()
        upper[: self._is_fixed.size][self._is_fixed] = np.inf
        return lower, upper

    def _entries(self, k: int, means: Floats) -> tuple[Floats, Indices, Floats]:
        entries, rows, costs = super()._entries(k, means)
        kept = ~self._is_fixed[rows]
        return entries.compress(kept, axis=1), rows[kept], costs
