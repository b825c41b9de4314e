"""The aggregated primal: a row per block. It takes limits and integer columns.

Columns are `x`, an elastic slack, and for each risk its threshold ``t`` and an excess
``η_b ≥ loss_b − t`` per block. Rows are the model's, and for each risk its CVaR
``t + Σ cap_b·η_b`` and those of its blocks. Each risk's rows are in its own unit of cost.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats, Indices
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.base import Blocks, Infeasible, Master, Solution
from aggcvar.engine.masters.highs import Place, Status
from aggcvar.engine.problem import Point, Problem, Risk
from aggcvar.scenarios import kernels

_STRETCH = 64.0
"""Multiplies the objective inside HiGHS, which keeps small blocks above its tolerances."""

_ELASTIC_PRICE = 1e4


class PrimalMaster(Master):
    """Rebuilt for each solve, with a basis made from the last one."""

    NO_DECISION = Status.kInfeasible
    SETTINGS = (
        {
            "simplex_dual_edge_weight_strategy": 1,
            "primal_feasibility_tolerance": 1e-9,
            "mip_feasibility_tolerance": 1e-9,
            "mip_abs_gap": 0.0,
        },
        {"dual_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-10},
        {"presolve": "off", "simplex_dual_edge_weight_strategy": -1},
        {"presolve": "on", "primal_feasibility_tolerance": 1e-7, "mip_feasibility_tolerance": 1e-7},
    )

    def __init__(self, problem: Problem, clock: Clock, gap: float) -> None:
        super().__init__(problem, clock, gap)
        self._highs.set(mip_rel_gap=gap / 4)
        self._last: Solution | None = None
        self._basis: tuple[Indices, Indices] | None = None
        self._counts: list[int] = []
        self._margins, self._margins_for = np.zeros(len(problem.risks)), problem

    def solve(self, blocks: Sequence[Blocks]) -> Solution:
        if self._margins_for is not self.problem:
            self._margins, self._margins_for = np.zeros(len(blocks)), self.problem
        try:
            solution = super().solve(blocks)
        except Infeasible:
            if not self._margins.any():
                raise
            self._margins[:] = 0.0
            return super().solve(blocks)
        self._set_margins(solution)
        return solution

    def _set_margins(self, solution: Solution) -> None:
        """Aim a little inside each limit that binds, at a cost of under half the gap.

        A master's `x` nears a limit from outside. With a margin it gets in, and much sooner.
        The bound is for the limits as given.
        """
        problem = self.problem
        if solution.point.is_ray:
            return
        budget = 0.45 * self._gap * abs(solution.value) / max(len(problem.limits), 1)
        for k, (risk, price) in enumerate(zip(problem.risks, solution.prices, strict=True)):
            binds = risk.limit is not None and price > 0
            self._margins[k] = min(budget / price, self._gap * abs(risk.limit or 0)) if binds else 0

    def _load(self, blocks: Sequence[Blocks]) -> None:
        problem, region = self.problem, self.problem.region
        height, width = region.matrix.shape
        counts = [these.ids.size for these in blocks]
        starts = width + 1 + _starts(counts)
        costs, lower = np.zeros(starts[-1]), np.zeros(starts[-1])
        upper, integer = np.full(starts[-1], np.inf), np.zeros(starts[-1], bool)
        costs[:width], lower[:width], upper[:width] = problem.linear, region.lower, region.upper
        integer[:width], lower[starts[:-1]] = region.integer, -np.inf
        costs[width], upper[width] = (
            _ELASTIC_PRICE * problem.scale.unit,
            np.inf if self.elastic else 0,
        )
        row_lower = np.append(region.row_lower, np.zeros(starts[-1] - starts[0]))
        row_upper = np.append(region.row_upper, np.full(starts[-1] - starts[0], np.inf))
        parts = [(region.matrix.data, region.matrix.indices, np.diff(region.matrix.indptr))]

        for k, (risk, these) in enumerate(zip(problem.risks, blocks, strict=True)):
            start = starts[k]
            unit, row = risk.scale.unit, height + start - starts[0]
            own, shares = start + np.arange(these.ids.size + 1), np.append(1, these.caps(risk.tail))
            row_lower[row] = -np.inf
            if risk.limit is None:
                costs[:width] += problem.weight * risk.fixed
                costs[own] = problem.weight * unit * shares
                parts.append((np.empty(0), own[:0], np.zeros(1, int)))
            else:
                row_upper[row] = (self._room(risk) - self._margins[k]) / unit
                columns = np.append(np.flatnonzero(risk.fixed), np.append(width, own))
                values = np.append(risk.fixed[risk.fixed != 0] / unit, np.append(-1, shares))
                parts.append((values, columns, np.array([values.size])))
            parts.append(_block_rows(risk, these, start))

        data, indices, lengths = map(np.concatenate, zip(*parts, strict=True))
        shape = (row_lower.size, costs.size)
        matrix = sparse.csr_array((data, indices, np.append(0, np.cumsum(lengths))), shape=shape)
        self._costs = costs * (_STRETCH / problem.scale.unit)
        self._highs.load(self._costs, matrix, (row_lower, row_upper), (lower, upper), integer)
        self._highs.model.changeObjectiveOffset(self._constant() * _STRETCH / problem.scale.unit)
        if self._last and self._basis and self._basis[1].size == height + _starts(self._counts)[-1]:
            self._basis = self._carry_basis(blocks, self._last, *self._basis)
            self._highs.start_from(*self._basis)
        else:
            self._basis = None
        self._counts = counts
        if not region.integer.any() and self._care == 0:
            # With many dense rows, presolve gains nothing and does not look at the clock.
            self._highs.set(presolve="on" if sum(counts) < 100 else "off")

    def _room(self, risk: Risk) -> float:
        assert risk.limit is not None
        return 0.0 if self.problem.of_rays else risk.limit - risk.constant

    def _constant(self) -> float:
        problem = self.problem
        risky = problem.weight * problem.risks[0].constant if problem.weight else 0.0
        return 0.0 if problem.of_rays else problem.constant + risky

    def _carry_basis(
        self, blocks: Sequence[Blocks], last: Solution, columns: Indices, rows: Indices
    ) -> tuple[Indices, Indices]:
        """Place each block by its loss at the last `x`, with as many at the threshold as then."""
        height, width = self.problem.region.matrix.shape
        new_columns, new_rows = [columns[: width + 1]], [rows[:height]]
        for k, (risk, these) in enumerate(zip(self.problem.risks, blocks, strict=True)):
            start, stop = _starts(self._counts)[k : k + 2]
            old_columns, old_rows = columns[width + 1 :][start:stop], rows[height:][start:stop]
            on_edge = np.sum((old_columns[1:] != Place.BASIC) & (old_rows[1:] != Place.BASIC))
            distance = kernels.product(these.means, risk.weights(last.point)) - last.thresholds[k]
            side = np.where(distance > 0, 1, -1)
            side[np.argsort(np.abs(distance))[:on_edge]] = 0
            new_columns += [old_columns[:1], np.where(side > 0, Place.BASIC, Place.LOWER)]
            new_rows += [old_rows[:1], np.where(side < 0, Place.BASIC, Place.LOWER)]
        return np.concatenate(new_columns), np.concatenate(new_rows)

    def _is_feasible(self, blocks: Sequence[Blocks]) -> Status:
        probe = PrimalMaster(self.problem.feasibility(), self._clock, 1.0)
        probe.elastic = self.elastic
        probe._load(blocks[bool(self.problem.weight) :])
        return probe._highs.run()

    def _read(self, blocks: Sequence[Blocks]) -> Solution:
        problem, region = self.problem, self.problem.region
        width, to_cost = region.lower.size, problem.scale.unit / _STRETCH
        found, info = self._highs.model.getSolution(), self._highs.model.getInfo()
        values, starts = np.array(found.col_value), width + 1 + _starts(self._counts)
        point = Point(region.tidy(values[:width]), problem.of_rays)
        units = np.array([risk.scale.unit for risk in problem.risks])
        prices = np.array([problem.weight if r.limit is None else math.nan for r in problem.risks])
        self._basis = None if region.integer.any() else self._highs.basis()
        if self._basis is None:
            bound = info.mip_dual_bound * to_cost if region.integer.any() else -math.inf
            duals = None
            freedom = int(np.count_nonzero(point.x[~region.integer]))
            freedom = min(freedom, max(self._counts, default=0))
        else:
            duals = np.array(found.row_dual) * to_cost
            bound = self._certify(blocks, point, duals, values[starts[:-1]] * units, prices)
            columns, rows = self._basis
            height = region.row_lower.size
            on_edge = (columns[width + 1 :] != Place.BASIC) & (rows[height:] != Place.BASIC)
            freedom = max(int(np.count_nonzero(on_edge)) - len(blocks), 0)
            duals = duals[:height]
        value = (info.objective_function_value - self._costs[width] * values[width]) * to_cost
        self._last = Solution(
            point=point,
            value=value - float(np.nansum(prices * self._margins)),
            bound=bound,
            thresholds=values[starts[:-1]] * units,
            prices=prices,
            freedom=freedom,
            duals=duals,
            slack=values[width] * units,
        )
        return self._last

    def _certify(
        self,
        blocks: Sequence[Blocks],
        point: Point,
        duals: Floats,
        thresholds: Floats,
        prices: Floats,
    ) -> float:
        """Fill in the limits' `prices`, and return the Lagrangian bound that the duals prove."""
        problem, height = self.problem, self.problem.region.row_lower.size
        costs, constant = problem.linear.copy(), self._constant()
        for k, (risk, these) in enumerate(zip(problem.risks, blocks, strict=True)):
            start, stop = height + _starts(self._counts)[k : k + 2]
            own = duals[start:stop] / risk.scale.unit
            if risk.limit is not None:
                prices[k] = max(-own[0], 0.0)
                constant -= prices[k] * self._room(risk)
            weights = own[1:].clip(0.0, prices[k] * these.caps(risk.tail))
            costs += prices[k] * risk.fixed
            costs[risk.columns] += risk.sign * np.einsum("b,bj->j", weights, these.means)
            constant += (prices[k] - weights.sum()) * thresholds[k]
        return constant + problem.region.bound(costs, duals[:height], point.x, problem.scale.unit)


def _starts(counts: Sequence[int]) -> Indices:
    """Where each risk's rows or columns begin, and where the last one's end."""
    return np.cumsum([0, *(count + 1 for count in counts)])


def _block_rows(risk: Risk, blocks: Blocks, start: int) -> tuple[Floats, Indices, Indices]:
    """``t + η_b − loss_b ≥ 0``, as values, their columns and the length of each row."""
    count, width = blocks.means.shape
    values, columns = np.ones((count, width + 2)), np.empty((count, width + 2), np.int32)
    np.multiply(blocks.means, -risk.sign / risk.scale.unit, out=values[:, :width])
    columns[:, :width], columns[:, width] = risk.columns, start
    columns[:, -1] = start + 1 + np.arange(count)
    return values.ravel(), columns.ravel(), np.full(count, width + 2)
