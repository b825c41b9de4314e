"""The aggregated dual: a boxed column per block, with `x` as the row duals.

CVaR is a maximum over the blocks' tail shares ``λ``, and the minimum over `x` may be taken first:

    min_x max_λ (Σ λ_b·costs_b)·x  =  max_λ min_x (Σ λ_b·costs_b)·x

The inner minimum is an LP, and its dual (`DualForm`) a maximum too, so the whole is one LP. It has
a row for each variable, however many blocks there are, and one that sums each CVaR's shares.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats, Indices, sum_by
from aggcvar.engine.blocks import Blocks, Cut
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.base import Solution, doubted_sides
from aggcvar.engine.masters.general import GeneralMaster
from aggcvar.engine.masters.highs import QUICK, Place, optimal_basis
from aggcvar.engine.polyhedron import Polyhedron
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Point

_TOTAL = 64.0
"""What the tail shares add up to inside HiGHS, which keeps small blocks above its tolerances."""

_PRIMAL_START_FROM = 2_000
"""Nonzeros. A larger model gets its first basis sooner from its own, presolved, form."""

_RETIRED = -1


class DualForm:
    """``max sides·y`` subject to ``matrix @ y = costs``: a row for each variable of the model.

    There is a column for each finite side of a row and each nonzero bound of a variable; an
    equality has one, which is free. A bound of zero needs none: it makes its row an inequality.
    """

    def __init__(self, region: Polyhedron) -> None:
        self._region = region
        self._open_below, self._open_above = region.lower == 0, region.upper == 0
        lower = np.append(region.row_lower, np.where(self._open_below, -np.inf, region.lower))
        upper = np.append(region.row_upper, np.where(self._open_above, np.inf, region.upper))
        equal = lower == upper
        from_lower = np.flatnonzero(np.isfinite(lower))
        from_upper = np.flatnonzero(np.isfinite(upper) & ~equal)
        # For each column: its row of the model or, counting on from the last row, its variable.
        self._origins = np.append(from_lower, from_upper)
        self.sides = np.append(lower[from_lower], upper[from_upper])
        is_upper = np.arange(self.sides.size) >= from_lower.size
        self.lower = np.where(is_upper | equal[self._origins], -np.inf, 0.0)
        self.upper = np.where(is_upper, 0.0, np.inf)

    def matrix(self, extra_rows: int) -> sparse.csc_array:
        """The matrix, with empty rows below it."""
        matrix = self._region.matrix
        width = matrix.shape[1]
        data, indices = (
            np.append(matrix.data, np.ones(width)),
            np.append(matrix.indices, range(width)),
        )
        ends = np.append(matrix.indptr, matrix.nnz + 1 + np.arange(width))
        lengths = np.diff(ends)[self._origins]
        starts = np.append(0, np.cumsum(lengths))
        picked = np.repeat(ends[self._origins] - starts[:-1], lengths) + np.arange(starts[-1])
        shape = (width + extra_rows, self.sides.size)
        return sparse.csc_array((data[picked], indices[picked], starts), shape=shape)

    def rows(self, costs: Floats) -> tuple[Floats, Floats]:
        """The lower and upper sides of the rows."""
        lower = np.where(self._open_below, -np.inf, costs)
        return lower, np.where(self._open_above, np.inf, costs)

    def row_duals(self, y: Floats) -> Floats:
        """The duals of the model's rows."""
        height = self._region.row_lower.size
        return sum_by(self._origins, y, height)[:height]

    def signs(self, basic: Indices) -> Floats:
        """The sign that each of these columns and slacks must have, or 0 if it may have either."""
        columns = (self.lower == 0) * 1.0 - (self.upper == 0)
        return self._pick(basic, columns, self._open_below * 1.0 - self._open_above)

    def have_moved(self, basic: Indices, region: Polyhedron) -> np.ndarray:
        """Which of these stand for a row or a variable that has other sides in `region`."""
        moved = (region.sides != self._region.sides).any(axis=0)
        return self._pick(basic, moved[self._origins], moved[region.row_lower.size :]) != 0

    def _pick(self, basic: Indices, by_column: np.ndarray, by_slack: np.ndarray) -> Floats:
        """HiGHS numbers the slack of row `i` as ``−1 − i``. What is not the form's gets 0."""
        values = np.concatenate([by_column, [0.0, 0.0], by_slack[::-1]])
        return values[np.minimum(basic, by_column.size)]

    def has_shape_of(self, other: "DualForm") -> bool:
        """Whether the two differ in their objective and right-hand sides alone."""
        return (
            self._region.matrix is other._region.matrix
            and np.array_equal(self._origins, other._origins)
            and np.array_equal(self.lower, other.lower)
            and np.array_equal(self.upper, other.upper)
        )

    def complement(self, columns: Indices, rows: Indices) -> tuple[Indices, Indices]:
        """Turn a basis of the model into one of its dual: a side that binds is a basic column."""
        places = np.append(rows, columns)[self._origins]
        free = (self.lower < 0) & (self.upper > 0)
        resting = np.where(free, Place.ZERO, np.where(self.upper == 0, Place.UPPER, Place.LOWER))
        binds = np.where(free, places != Place.BASIC, places == resting)
        has_column = np.zeros(rows.size + columns.size, bool)
        has_column[self._origins[binds]] = True
        slack = (columns != Place.BASIC) & ~has_column[rows.size :]
        tight = np.where(self._open_below, Place.UPPER, Place.LOWER)
        tight[self._open_below & self._open_above] = Place.ZERO
        return np.where(binds, Place.BASIC, resting), np.where(slack, Place.BASIC, tight)


class DualMaster(GeneralMaster):
    """Picks the tail shares whose average cost gives the highest LP optimum.

    Blocks cross the threshold by flipping bounds, many in one step of the dual simplex.
    """

    SETTINGS = (
        QUICK | {"presolve": "off"},
        {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
        {"simplex_scale_strategy": 2},
        {"presolve": "on", "simplex_dual_edge_weight_strategy": -1},
    )

    def __init__(self, problem: Problem, clock: Clock, gap: float) -> None:
        super().__init__(problem, clock, gap)
        self._loaded: Problem | None = None
        self._form = DualForm(problem.region)
        self._ids = np.empty(0, np.intp)
        """The block in each column after those of the form."""
        self._gradient = np.empty(0)
        """The objective's costs under the last optimum's shares."""

    def free_directions(self, gradient: Floats, most: int) -> Floats:
        """Were a basic column's cost to change, `x` would move along that row of the inverse.

        A block's row keeps every side that binds. A side's row leaves that side alone.
        """
        is_alike = self._loaded and self._loaded.region.matrix is self.problem.region.matrix
        if not is_alike or (basic := self._highs.basic()) is None:
            return super().free_directions(gradient, most)
        model, zeros = self._highs.model, np.zeros(len(self.problem.risks))
        old, new = (
            model.getBasisSolve(np.append(each / self._objective_unit, zeros))[1]
            for each in (self._gradient, gradient)
        )
        doubted = doubted_sides(old, new, self._form.signs(basic), most)
        is_free = basic >= self._form.sides.size
        if self._loaded is not None and self._loaded is not self.problem:
            is_free |= self._form.have_moved(basic, self.problem.region)
        chosen = np.append(np.flatnonzero(is_free), doubted[~is_free[doubted]])
        rows = [model.getBasisInverseRow(row)[1][: gradient.size] for row in chosen.tolist()]
        return np.array(rows).reshape(len(rows), gradient.size)

    @property
    def _objective_unit(self) -> float:
        return self._unit * float(self.problem.objective.weights.sum())

    def _load(self, blocks: Sequence[Blocks | None]) -> None:
        levels = [these for these in blocks if these is not None]
        if self._loaded is not None and self._loaded is not self.problem:
            self._follow_problem()
        cold = self._loaded is None
        if cold:
            self._open([np.average(these.means, axis=0, weights=these.masses) for these in levels])
        self._retire(~np.isin(self._ids, np.concatenate([these.ids for these in levels])))
        for k, these in enumerate(levels):
            new = np.flatnonzero(~np.isin(these.ids, self._ids))
            new = new[np.argsort(these.ids[new])]
            caps = these.caps(self.problem.risks[k].tail)[new] * self._totals[k]
            self._append(k, these.ids[new], caps, these.means[new])
        if cold and self.problem.region.matrix.nnz >= _PRIMAL_START_FROM:
            self._start_from_primal([these.ids.size for these in levels])

    def _open(self, references: Sequence[Floats]) -> None:
        # As the shares sum to 1, a reference scenario can move to the right-hand side. That
        # leaves columns that differ from each other by more than their last digits.
        self._references, self._unit = references, self.problem.risks[0].scale.unit
        weights = self.problem.objective.weights
        self._totals = _TOTAL * (weights / weights.sum())
        form, matrix = self._form, self._form.matrix(len(references))
        self._highs.load(-form.sides, matrix, self._rows(), (form.lower, form.upper))
        self._ids, self._loaded = self._ids[:0], self.problem

    def _follow_problem(self) -> None:
        """Take on new bounds, sides or mean weight, and keep the basis if the form allows."""
        old, self._form = self._form, DualForm(self.problem.region)
        self._loaded = self.problem if self._form.has_shape_of(old) else None
        if self._loaded is not None:
            sides = self._form.sides
            self._highs.model.changeColsCost(sides.size, np.arange(sides.size), -sides)
            lower, upper = self._rows()
            self._highs.model.changeRowsBounds(lower.size, np.arange(lower.size), lower, upper)

    def _reference_costs(self) -> Floats:
        return self.problem.objective.costs(self._references) / self._objective_unit

    def _rows(self) -> tuple[Floats, Floats]:
        lower, upper = self._form.rows(self._reference_costs() * _TOTAL)
        return np.append(lower, self._totals), np.append(upper, self._totals)

    def _retire(self, gone: np.ndarray) -> None:
        """Delete columns. A basic one stays, fixed at 0, until it leaves the basis.

        The basis then remains dual feasible, with the same `x`, and the dual simplex goes on
        from there. That holds even when all blocks give way to those of a larger sample.
        """
        if not gone.any():
            return
        first, model = self._form.sides.size, self._highs.model
        basic = np.zeros(gone.size, bool)
        basic[gone] = self._highs.are_basic(first + np.flatnonzero(gone))
        if (fixed := first + np.flatnonzero(basic)).size:
            model.changeColsBounds(fixed.size, fixed, np.zeros(fixed.size), np.zeros(fixed.size))
        kept = ~gone | basic
        if (deleted := first + np.flatnonzero(~kept)).size:
            model.deleteCols(deleted.size, deleted)
        self._ids = np.where(gone, _RETIRED, self._ids)[kept]

    def _append(self, k: int, ids: np.ndarray, caps: Floats, means: Floats) -> None:
        count, risk, entries = ids.size, self.problem.risks[k], self._references[k] - means
        entries *= risk.factors / self._unit
        entries = np.column_stack([entries, np.ones(count)])
        rows = np.append(risk.columns, self.problem.region.lower.size + k).astype(np.int32)
        starts = np.arange(count, dtype=np.int32) * rows.size
        columns = entries.size, starts, np.tile(rows, count), entries.ravel()
        added = self._highs.model.addCols(count, *np.zeros((2, count)), caps, *columns)
        self._highs.require(added)
        self._ids = np.append(self._ids, ids)

    def _start_from_primal(self, counts: Sequence[int]) -> None:
        if basis := optimal_basis(self._reference_costs(), self.problem.region, self._clock):
            columns, rows = self._form.complement(*basis)
            blocks = [np.where(np.arange(n) == 0, Place.BASIC, Place.LOWER) for n in counts]
            rows = np.append(rows, [Place.LOWER] * len(counts))
            self._highs.start_from(np.concatenate([columns, *blocks]), rows)

    def _read(self, blocks: Sequence[Blocks | None]) -> Solution:
        problem, width = self.problem, self.problem.region.lower.size
        found, first = self._highs.model.getSolution(), self._form.sides.size
        values, duals = np.array(found.col_value), -np.array(found.row_dual)
        point = Point(problem.region.tidy(duals[:width]), problem.of_rays)

        thresholds, cuts, freedom = duals[width:] * self._unit, [], 0
        order = np.argsort(self._ids)
        for k, (risk, these) in enumerate(zip(problem.risks, blocks, strict=True)):
            assert these is not None
            thresholds[k] += (self._references[k] * risk.amounts(point)).sum()
            columns = first + order[np.searchsorted(self._ids, these.ids, sorter=order)]
            tail_shares = values[columns] / self._totals[k]
            cuts.append(Cut(k, these.average(tail_shares, risk.tail)))
            inside = (tail_shares > 0) & (tail_shares < these.caps(risk.tail))
            freedom += max(int(np.count_nonzero(inside)) - 1, 0)
        self._gradient = problem.objective.costs([cut.scenario for cut in cuts])
        row_duals = self._form.row_duals(values[:first]) * (self._objective_unit / _TOTAL)
        return Solution.of(
            problem, point, cuts, problem.objective.weights, row_duals, thresholds, freedom
        )
