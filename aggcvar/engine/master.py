"""The aggregated dual: a boxed column per block, with `x` as the row duals.

CVaR is the most that ``Σ λ_b · mean_b·x`` can be for weights with ``Σ λ_b = 1`` and
``0 ≤ λ_b ≤ mass_b / tail``. The master picks the weights whose average cost gives the highest
LP optimum. Any such weights give a true bound, so blocks need not even cover every scenario.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats, Indices
from aggcvar.engine.clock import Clock
from aggcvar.engine.dual import Dual
from aggcvar.engine.highs import Highs, Status
from aggcvar.engine.problem import Point, Polyhedron, Problem
from aggcvar.engine.scale import Scale

_TOTAL = 64.0
"""What the weights add up to inside HiGHS, which keeps small blocks above its tolerances."""

_RETIRED = -1


class Infeasible(Exception):
    """No decision satisfies the model."""


class Stalled(Exception):
    """Rounding keeps the gap from closing."""


@dataclass(frozen=True)
class Solution:
    """An optimum of the master, or a ray along which it is unbounded."""

    point: Point
    value: float
    """The aggregated objective at `point`."""
    bound: float
    """A checked lower bound on the objective of every decision."""
    threshold: float
    """The aggregated VaR of the random part of the loss."""
    freedom: int
    """Blocks at that VaR, less one: the directions in which `x` moves with the sample."""


class Master:
    """Blocks go by numbers that the caller picks. The basis outlives any change to them."""

    def __init__(
        self, problem: Problem, scale: Scale, clock: Clock, rays: Polyhedron | None = None
    ) -> None:
        self._problem, self._scale, self._clock = problem, scale, clock
        self._region, self._of_rays = rays or problem.region, rays is not None
        self._dual = Dual(self._region)
        self._first = self._dual.sides.size
        self._highs: Highs | None = None
        self._known_feasible, self._care = False, 0
        # One entry per column after the `_first` that the model has.
        self._blocks = np.empty(0, np.intp)
        self._masses = np.empty(0)
        self._means = np.empty((0, problem.source.width))
        self._basic = np.empty(0, bool)

    @property
    def block_count(self) -> int:
        return int(np.count_nonzero(self._blocks != _RETIRED))

    def clear(self) -> None:
        """Remove every block."""
        self.remove(self._blocks)

    def remove(self, blocks: Indices) -> None:
        """Take blocks out. A basic one stays as a column fixed at 0 until it leaves the basis.

        The basis then remains dual feasible, with the same `x`, and the dual simplex goes on
        from there. That holds even when all blocks are replaced by those of a larger sample.
        """
        if self._highs is None:
            return
        model = self._highs.model
        self._blocks = np.where(np.isin(self._blocks, blocks), _RETIRED, self._blocks)
        retired = self._blocks == _RETIRED
        fixed = self._first + np.flatnonzero(retired & self._basic).astype(np.int32)
        model.changeColsBounds(fixed.size, fixed, np.zeros(fixed.size), np.zeros(fixed.size))
        self._masses[retired] = 0.0
        kept = ~retired | self._basic
        deleted = self._first + np.flatnonzero(~kept).astype(np.int32)
        model.deleteCols(deleted.size, deleted)
        self._blocks, self._basic = self._blocks[kept], self._basic[kept]
        self._masses, self._means = self._masses[kept], self._means[kept]

    def add(self, blocks: Indices, masses: Floats, means: Floats) -> None:
        """Add blocks, given their probabilities and their average scenarios."""
        problem, count = self._problem, blocks.size
        if self._highs is None:
            self._highs = self._open(np.average(means, axis=0, weights=masses))
        entries = np.ones((count, means.shape[1] + 1))
        np.subtract(self._reference, means, out=entries[:, :-1])
        entries[:, :-1] *= problem.sign / self._scale.cost
        rows = np.append(problem.columns, problem.fixed.size).astype(np.int32)
        starts = np.arange(count, dtype=np.int32) * rows.size
        zeros, caps = np.zeros(count), _TOTAL * self._caps(masses)
        status = self._highs.model.addCols(
            count, zeros, zeros, caps, entries.size, starts, np.tile(rows, count), entries.ravel()
        )
        self._highs.require(status)
        self._blocks = np.append(self._blocks, blocks)
        self._masses = np.append(self._masses, masses)
        self._means = np.concatenate([self._means, means])
        self._basic = np.append(self._basic, np.zeros(count, bool))

    def solve(self) -> Solution:
        """Solve from the last basis, and with more care if the answer does not check out."""
        assert self._highs is not None
        while True:
            status = self._highs.run()
            self._find_basic()
            if status == Status.kOptimal:
                solution = self._read()
                if solution.bound > -math.inf and self._region.contains(solution.point.x):
                    self._known_feasible = True
                    return solution
            elif not self._of_rays and (ray := self._ray()) is not None:
                return ray
            if not self.tighten():
                raise Stalled

    def tighten(self) -> bool:
        """Move on to slower and more careful settings, if there are any left."""
        assert self._highs is not None
        if self._care + 1 == len(_SETTINGS):
            return False
        self._care += 1
        self._highs.set(**_SETTINGS[self._care])
        if self._care > 1:
            self._highs.model.clearSolver()
            self._basic[:] = False
        return True

    def _open(self, reference: Floats) -> Highs:
        # As the weights sum to 1, a reference scenario can move to the right-hand side. That
        # leaves columns that differ from each other by more than their last digits.
        self._reference = reference
        dual, costs = self._dual, self._costs(reference) * (_TOTAL / self._scale.cost)
        lower, upper = dual.rows(costs)
        matrix = dual.matrix
        shape = (matrix.shape[0] + 1, matrix.shape[1])
        highs = Highs(self._clock, **_SETTINGS[0])
        highs.load(
            -dual.sides,
            sparse.csc_array((matrix.data, matrix.indices, matrix.indptr), shape=shape),
            (np.append(lower, _TOTAL), np.append(upper, _TOTAL)),
            (dual.lower, dual.upper),
        )
        return highs

    def _costs(self, scenario: Floats) -> Floats:
        costs = self._problem.fixed.copy()
        costs[self._problem.columns] = self._problem.sign * scenario
        return costs

    def _caps(self, masses: Floats) -> Floats:
        # No weight can pass 1, so a cap of 2 never binds, but it keeps the column boxed.
        return np.minimum(masses, 2 * self._problem.tail) / self._problem.tail

    def _find_basic(self) -> None:
        assert self._highs is not None
        self._basic[:] = False
        if self._highs.model.getInfoValue("basis_validity")[1]:
            _, basic = self._highs.model.getBasicVariables()
            self._basic[basic[basic >= self._first] - self._first] = True

    def _read(self) -> Solution:
        assert self._highs is not None
        problem, region, unit = self._problem, self._region, self._scale.cost
        found = self._highs.model.getSolution()
        values, duals = np.array(found.col_value) / _TOTAL, -np.array(found.row_dual)
        x = duals[:-1]
        x = np.where(np.abs(x) > 1e-14 * np.abs(x).max(), x, 0.0).clip(region.lower, region.upper)
        point = Point(x, self._of_rays)
        threshold = duals[-1] * unit + float((self._reference * problem.weights(point)).sum())

        weights = values[self._first :].clip(0.0, self._caps(self._masses))
        shift = np.einsum("b,bj->j", weights, self._means) - weights.sum() * self._reference
        costs = self._costs(self._reference + shift)
        bound = self._dual.bound(costs, values[: self._first] * unit, x, unit)
        # Clipping may leave the weights a hair from 1. The balance is priced at the threshold.
        bound += (1 - weights.sum()) * duals[-1] * unit
        constant = 0.0 if self._of_rays else problem.constant
        value = float((costs * x).sum()) + constant
        freedom = max(int(np.count_nonzero(self._basic)) - 1, 0)
        return Solution(point, value, bound + constant, threshold, freedom)

    def _ray(self) -> Solution | None:
        """Explain a master without an optimum: an empty region, a ray, or neither."""
        region = self._region
        if not self._known_feasible:
            probe = Highs(self._clock)
            rows, bounds = (region.row_lower, region.row_upper), (region.lower, region.upper)
            probe.load(np.zeros(region.lower.size), region.matrix, rows, bounds)
            status = probe.run()
            if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
                raise Infeasible
            if status != Status.kOptimal:
                return None
            self._known_feasible = True

        rays = Master(self._problem, self._scale, self._clock, region.rays())
        live = self._blocks != _RETIRED
        rays.add(self._blocks[live], self._masses[live], self._means[live])
        steepest = rays.solve()
        if not self._scale.is_negative(steepest.value, steepest.point.x):
            return None
        return Solution(steepest.point, steepest.value, -math.inf, steepest.threshold, steepest.freedom)


_SETTINGS = (
    {"simplex_strategy": 1, "simplex_dual_edge_weight_strategy": 1},
    {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    {"presolve": "off"},
    {"presolve": "on", "simplex_dual_edge_weight_strategy": -1},
)
