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
from aggcvar.engine.masters.highs import Status
from aggcvar.engine.polyhedron import OPTIMALITY
from aggcvar.engine.problem import Problem

WIDE_FROM = 1000
"""Random columns. With fewer, the extra solves cost more than the entries do."""

_SPARE = 0.3
"""For each variable in use, so many of those that are nearest to it stay in too."""
_WORTH = 0.25
"""The share of the entries that must go, for a new load of the blocks to pay."""


class RestrictedMaster(DualMaster):
    def __init__(self, problem: Problem, clock: Clock, gap: float) -> None:
        super().__init__(problem, clock, gap)
        self._is_fixed = np.zeros(problem.region.lower.size, bool)
        self._last: tuple[Solution, Sequence[Blocks | None]] | None = None

    def solve(self, blocks: Sequence[Blocks | None]) -> Solution:
        if self._last is not None:
            found, old = self._last
            idle, fixed = self._idle(found), np.count_nonzero(self._is_fixed)
            if self._loaded is not self.problem:  # They may be needed to meet the new sides.
                idle[:] = False
            gain = (idle.sum() - fixed) / (np.count_nonzero(self._is_random()) - fixed or 1)
            if gain > _WORTH or (fixed and not idle.any()):
                self._fix(idle, old)
        while True:
            self._last, found = None, super().solve(blocks)
            if found.point.is_ray:
                return found
            self._last = found, blocks
            if not (self._margins(found)[self._is_fixed] < -OPTIMALITY / 10).any():
                return found
            self._fix(self._is_fixed & self._idle(found), blocks)

    def _is_random(self) -> np.ndarray:
        flags = np.zeros(self._is_fixed.size, bool)
        for risk in self.problem.risks:
            flags[risk.columns] |= risk.scale.costs[risk.columns] > 0
        return flags

    def _margins(self, found: Solution) -> Floats:
        """Each variable's reduced cost, over the size of its cost."""
        problem = self.problem
        reduced = self._gradient - problem.region.matrix.T @ found.duals
        return reduced / np.maximum(problem.scale.costs, 1e-6 * problem.scale.unit)

    def _idle(self, found: Solution) -> np.ndarray:
        """The variables that are farthest from coming into use."""
        margins, candidates = self._margins(found), self._is_random()
        is_out = (
            candidates & (self.problem.region.lower == 0) & (found.point.x == 0) & (margins > 1e-6)
        )
        ranked = np.sort(margins[is_out])
        spare = int(_SPARE * np.count_nonzero(candidates & ~is_out))
        return is_out & (margins >= (ranked[spare] if spare < ranked.size else np.inf))

    def _fix(self, chosen: np.ndarray, blocks: Sequence[Blocks | None]) -> None:
        """Load the last master's `blocks` anew, each in its old place in the basis."""
        self._is_fixed, basis, old = chosen, self._highs.basis(), self._ids
        first = self._form.sides.size
        self._highs.model.deleteCols(old.size, first + np.arange(old.size))
        self._ids = old[:0]
        self._load(blocks)
        self._set_rows()
        if basis is not None and self._ids.size <= old.size:
            order = np.argsort(old)
            places = first + order[np.searchsorted(old, self._ids, sorter=order)]
            self._highs.start_from(np.append(basis[0][:first], basis[0][places]), basis[1])

    def _recover(self, blocks: Sequence[Blocks | None], status: Status) -> Solution | None:
        """A ray or a conflict must be that of the whole master."""
        if not self._is_fixed.any():
            return super()._recover(blocks, status)
        self._fix(np.zeros_like(self._is_fixed), blocks)
        return DualMaster.solve(self, blocks)

    def _rows(self) -> tuple[Floats, Floats]:
        lower, upper = super()._rows()
        upper[: self._is_fixed.size][self._is_fixed] = np.inf
        return lower, upper

    def _entries(self, k: int, means: Floats) -> tuple[Floats, Indices]:
        entries, rows = super()._entries(k, means)
        kept = ~self._is_fixed[rows]
        return entries.compress(kept, axis=1), rows[kept]
