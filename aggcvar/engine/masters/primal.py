"""The master for limits: the aggregated primal, kept between solves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aggcvar.arrays import Floats, Indices, sum_by
from aggcvar.engine.blocks import Blocks, Cut
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.base import Infeasible, Solution
from aggcvar.engine.masters.general import GeneralMaster
from aggcvar.engine.masters.highs import Place, Status
from aggcvar.engine.masters.primal_form import PrimalForm
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Point
from aggcvar.scenarios import kernels

STRETCH = 64.0
"""Multiplies the objective inside HiGHS, which keeps small blocks above its tolerances."""

_ELASTIC_PRICE = 1e3
_IDLE = 8
"""A cut that was slack in this many solves running is dropped."""


class PrimalMaster(GeneralMaster):
    """New cuts are new rows. New blocks make a new LP, with a basis made from the last one."""

    SETTINGS = (
        {"simplex_dual_edge_weight_strategy": 1, "primal_feasibility_tolerance": 1e-9},
        {"dual_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-10},
        {"presolve": "off", "simplex_dual_edge_weight_strategy": -1, "simplex_scale_strategy": 0},
        {"presolve": "on", "simplex_scale_strategy": 2, "primal_feasibility_tolerance": 1e-7},
    )

    def __init__(self, problem: Problem, clock: Clock, gap: float) -> None:
        super().__init__(problem, clock, gap)
        self._form: PrimalForm | None = None
        self._last: Solution | None = None
        self._loaded: list[Cut] = self.cuts
        """The list of cuts whose first ones are rows of HiGHS's model."""
        self._idle = np.empty(0, np.intp)
        """For each of those, the solves since it was last tight."""
        self._margins = np.zeros(len(problem.risks))
        """How far inside each limit the master aims; negative where it has to aim outside."""
        self._is_cramped = False
        """Whether the limits were found to leave no room for margins."""

    def begin(self, guide: int | None = None) -> None:
        super().begin(guide)
        self._margins, self._is_cramped = np.zeros(len(self.problem.risks)), False

    def _load(self, blocks: Sequence[Blocks | None]) -> None:
        form = self._form
        if form is None or not self._has_rows_of(form, blocks):
            form = self._rebuild(blocks)
        else:
            self._drop_idle_cuts(form)
            if new := self.cuts[self._idle.size :]:
                self._highs.add_rows(*form.cut_rows(new))
        self._idle = np.append(self._idle, np.zeros(len(self.cuts) - self._idle.size, np.intp))
        model, count = self._highs.model, form.rooms.size
        model.changeColBounds(form.width, 0.0, np.inf if self.elastic else 0.0)
        sides = np.full(count, -np.inf), (form.rooms - self._margins) / form.units
        model.changeRowsBounds(count, form.height + np.arange(count), *sides)

    def _has_rows_of(self, form: PrimalForm, blocks: Sequence[Blocks | None]) -> bool:
        return (form.problem is self.problem and self._loaded is self.cuts) and all(
            old is new if old is None or new is None else np.array_equal(old.ids, new.ids)
            for old, new in zip(form.blocks, blocks, strict=True)
        )

    def _rebuild(self, blocks: Sequence[Blocks | None]) -> PrimalForm:
        old, form = self._form, PrimalForm(self.problem, blocks)
        if old is not None and self._loaded is self.cuts:
            self._drop_idle_cuts(old)
        basis = self._highs.basis() if old and old.height == form.height else None
        if self._loaded is not self.cuts:
            self._loaded, self._idle = self.cuts, self._idle[:0]
        self._highs.load_lp(self._costs(form), form.region(self.cuts))
        if old and basis and self._last:
            self._highs.start_from(*self._carry_basis(old, form, self._last, *basis))
        if self._care == 0:
            # With many dense rows, presolve gains nothing and does not look at the clock.
            self._highs.set(presolve="on" if form.starts[-1] - form.starts[0] < 100 else "off")
        self._form = form
        return form

    def _costs(self, form: PrimalForm) -> Floats:
        costs = form.costs() * (STRETCH / self.problem.scale.unit)
        costs[form.width] = _ELASTIC_PRICE * STRETCH
        return costs

    def _drop_idle_cuts(self, form: PrimalForm) -> None:
        """Their rows are basic, so the basis stays whole. It pays only for many at once."""
        idle = np.flatnonzero(self._idle >= _IDLE)
        if idle.size > 20 + self._idle.size // 3:
            self._highs.model.deleteRows(idle.size, form.height + form.starts[-1] + idle)
            self._idle = np.delete(self._idle, idle)
            for place in idle[::-1]:
                del self.cuts[place]

    def _carry_basis(
        self, old: PrimalForm, new: PrimalForm, last: Solution, columns: Indices, rows: Indices
    ) -> tuple[Indices, Indices]:
        """Place each block by its loss at the last `x`, with as many at the threshold as then."""
        first, height = old.width + 1, old.height
        new_columns, new_rows = [columns[: first + old.starts[0]]], [rows[: height + old.starts[0]]]
        for k, (risk, these) in enumerate(zip(self.problem.risks, new.blocks, strict=True)):
            if these is None:
                continue
            own = slice(*old.starts[k : k + 2])
            old_columns, old_rows = columns[first:][own], rows[height:][own]
            if old.blocks[k] is None:  # New blocks start slack, so that the basis stays optimal.
                new_columns += [np.full(1, Place.ZERO), np.full(these.ids.size, Place.LOWER)]
                new_rows += [np.full(1 + these.ids.size, Place.BASIC)]
                continue
            on_edge = np.sum((old_columns[1:] != Place.BASIC) & (old_rows[1:] != Place.BASIC))
            distance = kernels.product(these.means, risk.amounts(last.point)) - last.thresholds[k]
            side = np.where(distance > 0, 1, -1)
            side[np.argsort(np.abs(distance))[:on_edge]] = 0
            new_columns += [old_columns[:1], np.where(side > 0, Place.BASIC, Place.LOWER)]
            new_rows += [old_rows[:1], np.where(side < 0, Place.BASIC, Place.UPPER)]
        new_rows += [rows[height + old.starts[-1] :][: self._idle.size]]
        new_rows += [np.full(len(self.cuts) - self._idle.size, Place.BASIC)]
        return np.concatenate(new_columns), np.concatenate(new_rows)

    def _recover(self, blocks: Sequence[Blocks | None], status: Status) -> Solution | None:
        if self.problem.of_rays or self.elastic or not self.problem.limits:
            return super()._recover(blocks, status)
        if (self._margins > 0).any():
            self._margins[:], self._is_cramped = 0.0, True
            return self.solve(blocks)
        allowances = self._require_limits(blocks)
        if status != Status.kInfeasible and (ray := self._steepest_ray(blocks)) is not None:
            return ray
        if self._margins.any():
            return None
        # The limits can be met, but with no room to spare for HiGHS's rounding.
        self._margins[-allowances.size :], self._is_cramped = -0.6 * allowances, True
        return self.solve(blocks)

    def _require_limits(self, blocks: Sequence[Blocks | None]) -> Floats:
        """Raise `Infeasible` if the limits cannot be met. If they can, return their allowances.

        The least that the worst excess can be is an LP which always has an optimum. Its bound is
        that of the excesses at their prices, which must be more than rounding to prove anything.
        """
        first = self.problem.first_limit
        probe = PrimalMaster(self.problem.feasibility(), self._clock, 0.0)
        probe.elastic = True
        probe.cuts = [Cut(k - first, scenario) for k, scenario in self.cuts if k >= first]
        probe._set_care(self._care)
        worst = probe.solve(blocks[first:])
        allowances = np.array([risk.allowance(worst.point) for risk in self.problem.limits])
        if worst.bound > 0.4 * (worst.prices * allowances).sum():
            raise Infeasible([Cut(k + first, scenario) for k, scenario in worst.cuts])
        return allowances

    def _read(self, blocks: Sequence[Blocks | None]) -> Solution:
        form, found = self._form, self._highs.model.getSolution()
        assert form is not None
        if self._idle.size:
            is_slack = np.array(found.row_value[-self._idle.size :]) < -1e-7
            self._idle = (self._idle + 1) * is_slack
        duals = np.array(found.row_dual) * (self.problem.scale.unit / STRETCH)
        return self._accept(form, self._translate(form, np.array(found.col_value), duals))

    def _translate(
        self,
        form: PrimalForm,
        values: Floats,
        duals: Floats,
        anchor: Floats | None = None,
        binds: np.ndarray | None = None,
    ) -> Solution:
        """From the form's columns and rows. Only an interior-point method says what `binds`."""
        problem, first = self.problem, form.width + 1
        point = Point(problem.region.tidy(values[: form.width]), problem.of_rays)
        pulls = -duals[form.height :].clip(max=0.0)
        cuts, freedom = self._aggregate(form, pulls)
        if binds is not None:  # Each row past the model's either has a column to itself, or a kink.
            added = (
                binds[1, form.height : duals.size].sum() - (~binds[0, duals.size + first :]).sum()
            )
            freedom = int(np.clip(added, 0, form.width))

        prices = np.zeros(len(problem.risks))
        for k, _ in cuts:
            is_term = k < problem.first_limit
            prices[k] = problem.objective.terms[k].weight if is_term else pulls[k] / form.units[k]
        has_blocks = np.diff(form.starts) > 0
        thresholds = np.full(prices.size, np.nan)
        thresholds[has_blocks] = values[first + form.starts[:-1][has_blocks]]
        value = (form.costs() * values).sum() + problem.objective.curved(point.x)
        priced = cuts, prices, duals[: form.height], thresholds * form.units
        return replace(
            Solution.of(problem, point, *priced, freedom, anchor),
            value=float(value - (prices * self._margins).sum()),
            slack=values[form.width] * form.units,
        )

    def _accept(self, form: PrimalForm, solution: Solution) -> Solution:
        self._last, self.freedom = solution, solution.freedom
        if not (self.problem.of_rays or self._is_cramped):
            self._set_margins(form, solution)
        return solution

    def _aggregate(self, form: PrimalForm, pulls: Floats) -> tuple[list[Cut], int]:
        """Average each risk's blocks and cuts by their duals, and count `Solution.freedom`."""
        risks, on_cuts = self.problem.risks, pulls[form.starts[-1] :]
        parts = [(*self.cuts[place], on_cuts[place]) for place in np.flatnonzero(on_cuts)]
        tight = len(parts)
        for k, these in enumerate(form.blocks):
            if these is not None and (pull := pulls[form.starts[k]]) > 0:
                tail_shares = pulls[form.starts[k] + 1 : form.starts[k + 1]] / pull
                parts.append((k, these.average(tail_shares, risks[k].tail), pull))
                inside = (tail_shares > 0) & (tail_shares < (1 - 1e-9) * these.caps(risks[k].tail))
                tight += int(np.count_nonzero(inside))
        totals = sum_by(
            np.array([k for k, _, _ in parts], np.intp), np.array([p for *_, p in parts])
        )
        sums: dict[int, Floats] = {}
        for k, scenario, pull in parts:
            sums[k] = sums.get(k, 0.0) + scenario * (pull / totals[k])
        return [Cut(*each) for each in sums.items()], max(tight - self.problem.first_limit, 0)

    def _set_margins(self, form: PrimalForm, solution: Solution) -> None:
        """Aim a little inside each limit that binds, at a cost of under half the gap.

        A master's `x` nears a limit from outside. With a margin it gets in, and much sooner.
        The bound is for the limits as given.
        """
        rooms, prices = form.rooms, solution.prices
        binds = (rooms < np.inf) & (prices > 0)
        value = self.problem.objective.least_size(solution.value)
        budget = 0.45 * self.gap * value / max(int(binds.sum()), 1)
        self._margins[:] = 0.0
        self._margins[binds] = np.minimum(budget / prices[binds], self.gap * np.abs(rooms[binds]))
