"""The master for a linear objective: our own simplex method, to which blocks are no burden."""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.blocks import Blocks, Cut
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.base import Master, Solution, Unsuited, doubted_sides
from aggcvar.engine.masters.highs import Place, optimal_basis
from aggcvar.engine.polyhedron import Polyhedron
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Point
from aggcvar.scenarios.kernels.simplex import HELD, INSIDE, LOWER, UPPER, End, Kinks, Simplex

_NANOSECONDS = 0.2
"""For each unit of the simplex method's work."""

_MOST_KINKS = 1000
"""Active ones, which have a dense inverse."""
_MOST_ENTRIES = 5_000_000
"""Of the model. The factor's places must fit in 32 bits."""
_LARGE = 1.5e8
"""Sides × entries."""
_MANY_COSTS = 4000
"""Random ones. Each may take a step to reach its bound."""
_FEW_ROWS, _FEW_ATOMS = 20, 200
"""With fewer, the way to the first optimum is short or cheap."""
_LEAST_PAUSES, _LATE_SHARE = 7, 0.25
"""A solve stops short once it is so long, and its later half has made so little of the gain."""

_PLACES = {Place.LOWER: LOWER, Place.BASIC: INSIDE, Place.UPPER: UPPER}


class SimplexMaster(Master):
    """Raises `Unsuited` unless it has an optimum and its proof, or `may_stop_short`."""

    def __init__(self, problem: Problem, clock: Clock, gap: float) -> None:
        super().__init__(problem, clock, gap)
        self.is_crawling: Callable[[float], bool] = lambda nanoseconds: False
        """Asked now and then whether to give up a solve that has taken so long."""
        self._simplex: Simplex | None = None
        self._region = problem.region
        """That of the last solve."""
        self._ids, self._tables = np.empty(0, np.intp), list[Floats]()
        """Of the last solve's blocks."""

    @staticmethod
    def fits(problem: Problem) -> bool:
        """Whether the CVaRs are of one loss, with no limit and no quadratic term."""
        risks = problem.risks
        if problem.limits or not risks or problem.objective.quadratic is not None:
            return False
        return problem.region.matrix.nnz + problem.region.sides.size <= _MOST_ENTRIES and all(
            np.array_equal(risk.columns, risks[0].columns)
            and np.array_equal(risk.factors, risks[0].factors)
            for risk in risks[1:]
        )

    @property
    def work(self) -> float:
        return self._simplex.work * _NANOSECONDS if self._simplex else 0.0

    def solve(self, blocks: Sequence[Blocks | None]) -> Solution:
        problem, region = self.problem, self.problem.region
        levels = [these for these in blocks if these is not None]
        weights = problem.objective.weights
        self._unit = problem.risks[0].scale.unit * weights.sum()
        sides, parts = _sides(region, len(levels)), weights / weights.sum()
        costs = np.append(problem.objective.sure_costs() / self._unit, parts)
        if self._simplex is None or region.matrix is not self._region.matrix:
            self._simplex = Simplex(region.matrix, len(levels), _MOST_KINKS)
            self._start(self._simplex, levels, costs, sides)
        self._region, simplex = region, self._simplex
        self._keep_kinks(simplex, levels)
        kinks = _kinks(problem, levels, parts)
        pauses = self._run(simplex, costs, sides, kinks)
        value = _approach(simplex, pauses, costs, kinks, self.gap) if self.may_stop_short else None
        if value is not None and region.contains((found := self._read(simplex, value)).point.x):
            self.freedom = found.freedom
            return found
        for _ in pauses:
            pass
        if self.guide is not None:  # No answer rests on it, so it needs no proof.
            found = self._read(simplex, simplex.objective(costs, kinks.caps))
            found = replace(found, bound=found.value)
        elif (found := self._proven(simplex, levels, kinks)).bound == -np.inf:
            with self._clock.in_master():  # A slope is judged by its own terms, which may be tiny.
                is_sharper = simplex.sharpen()
            found = self._proven(simplex, levels, kinks) if is_sharper else found
        allowed = 0.1 * self.gap * problem.gap_unit(found.value, found.point.x)
        if not (found.value - found.bound <= allowed and region.contains(found.point.x)):
            raise Unsuited
        self.freedom = found.freedom
        return found

    def prove(self, point: Point, cuts: Sequence[Cut], thresholds: Floats) -> Solution | None:
        problem, simplex = self.problem, self._simplex
        if not (simplex and simplex.has_basis and self._region.matrix is problem.region.matrix):
            return None
        gradient = problem.objective.costs([cut.scenario for cut in cuts])
        duals = simplex.row_duals(simplex.prices_of(gradient / self._unit)) * self._unit
        weights = problem.objective.weights
        return Solution.of(problem, point, cuts, weights, duals, thresholds, self.freedom)

    def free_directions(self, gradient: Floats, most: int) -> Floats:
        """The edges that leave an atom's kink, and those that leave a side."""
        simplex, region, levels = self._simplex, self._region, len(self._tables)
        if not (simplex and simplex.has_basis and region.matrix is self.problem.region.matrix):
            return super().free_directions(gradient, most)
        sides, places = _sides(region, levels), simplex.places
        signs = (1.0 * (places == LOWER) - (places == UPPER)) * (sides[0] != sides[1])
        is_free = places == HELD
        if region is not self.problem.region:
            is_free |= (places != INSIDE) & (sides != _sides(self.problem.region, levels)).any(0)
        new = simplex.prices_of(gradient / self._unit)
        doubted = doubted_sides(simplex.prices[: new.size], new, signs, most)
        planes = np.append(np.flatnonzero(is_free), doubted[~is_free[doubted]])
        return simplex.edges(planes)[:, : gradient.size]

    def _start(
        self, simplex: Simplex, levels: Sequence[Blocks], costs: Floats, sides: Floats
    ) -> None:
        """Go to the optimum of the mean costs first, by steps that need not look at every atom.

        HiGHS, with its presolve and dual method, gets there sooner on a large model.
        """
        problem, matrix = self.problem, self.problem.region.matrix
        width = problem.risks[0].source.width
        if sum(matrix.shape) * matrix.nnz >= _LARGE or width >= _MANY_COSTS:
            means = problem.objective.costs([these.merged().means[0] for these in levels])
            if basis := optimal_basis(means / self._unit, problem.region, self._clock):
                places = np.concatenate([basis[0], [Place.ZERO] * len(levels), basis[1]])
                simplex.start_from(
                    np.select([places == at for at in _PLACES], [*_PLACES.values()], HELD)
                )
        elif matrix.shape[0] >= _FEW_ROWS and levels[0].masses.size > _FEW_ATOMS:
            kinks = _kinks(problem, [these.merged() for these in levels], costs[-len(levels) :])
            with suppress(Unsuited):  # They may have no least.
                list(self._run(simplex, costs, sides, kinks))
            simplex.kinks = np.empty(0, np.intp)

    def _keep_kinks(self, simplex: Simplex, levels: Sequence[Blocks]) -> None:
        """Those blocks stay active that are still there."""
        ids, tables = np.concatenate([these.ids for these in levels]), [b.means for b in levels]
        if simplex.kinks.size and not all(map(operator.is_, tables, self._tables)):
            active = self._ids[simplex.kinks]
            old = np.flatnonzero(ids <= active.max())
            simplex.kinks = old[np.isin(ids[old], active, kind="sort")] if old.size else old
        self._ids, self._tables = ids, tables

    def _run(self, simplex: Simplex, costs: Floats, sides: Floats, kinks: Kinks) -> Iterator[None]:
        """Pause now and then, up to the optimum. Give up after many steps for each side."""
        work, most_steps = simplex.work, simplex.steps + 20 * sides.size + 20_000
        ends = simplex.solve(costs, sides, kinks)
        while True:
            self._clock.check()
            with self._clock.in_master():
                end = next(ends)
            if end == End.OPTIMAL:
                return
            if end != End.UNFINISHED:
                raise Unsuited(has_crawled=end == End.CROWDED)
            if simplex.steps > most_steps or self.is_crawling((simplex.work - work) * _NANOSECONDS):
                raise Unsuited(has_crawled=True)
            yield

    def _read(self, simplex: Simplex, value: float) -> Solution:
        """Where it has got to, with no bound."""
        problem, levels = self.problem, len(self._tables)
        x, thresholds = simplex.z[:-levels], simplex.z[-levels:] * problem.risks[0].scale.unit
        point = Point(problem.region.tidy(x * (np.abs(x) > 1e-18)))  # All of it may be rounding.
        freedom, weights = max(simplex.kinks.size - levels, 0), problem.objective.weights
        return Solution(point, value * self._unit, -np.inf, thresholds, weights, freedom, ())

    def _proven(self, simplex: Simplex, levels: Sequence[Blocks], kinks: Kinks) -> Solution:
        found = self._read(simplex, np.nan)
        problem, weights = self.problem, found.prices
        shares, cuts = simplex.tail_shares(kinks.caps), []
        for k, (risk, these) in enumerate(zip(problem.risks, levels, strict=True)):
            own = shares[kinks.ends[k] - these.masses.size : kinks.ends[k]]
            cuts.append(Cut(k, these.average(own * (weights.sum() / weights[k]), risk.tail)))
        duals = simplex.row_duals(simplex.prices) * self._unit
        return Solution.of(
            problem, found.point, cuts, weights, duals, found.thresholds, found.freedom
        )


def _approach(
    simplex: Simplex, pauses: Iterator[None], costs: Floats, kinks: Kinks, gap: float
) -> float | None:
    """Run until the gain tails off, and estimate the optimum. `None` says that it was reached.

    As a rule, a third of the steps make nine tenths of the gain.
    """
    values, is_restored = [], False
    for _ in pauses:
        if (value := simplex.objective(costs, kinks.caps)) == np.inf:
            continue
        values.append(value)
        gain, late = values[0] - value, values[len(values) // 2] - value
        if is_restored:
            return value - late
        is_long = len(values) >= _LEAST_PAUSES and gain > 30 * gap * abs(value)
        if is_restored := is_long and late < _LATE_SHARE * gain:
            simplex.restore()
    return None


def _kinks(problem: Problem, levels: Sequence[Blocks], shares: Floats) -> Kinks:
    risks = problem.risks
    caps = [w * these.caps(risk.tail) for w, risk, these in zip(shares, risks, levels, strict=True)]
    table = levels[0].means if len(levels) == 1 else np.vstack([these.means for these in levels])
    ends, factors = np.cumsum([each.size for each in caps]), risks[0].factors / risks[0].scale.unit
    columns = risks[0].columns.astype(np.intp)
    if np.count_nonzero(risks[0].scale.costs[columns]) < 0.7 * columns.size:
        live = np.flatnonzero(table.any(axis=0))  # A table has a column for what costs nothing too.
        table, columns, factors = table.take(live, axis=1), columns[live], factors[live]
    return Kinks(table, columns, factors, np.concatenate(caps), ends)


def _sides(region: Polyhedron, levels: int) -> Floats:
    """In the order of the simplex method's planes."""
    free = np.full(levels, np.inf)
    lower, upper = [region.lower, -free, region.row_lower], [region.upper, free, region.row_upper]
    return np.concatenate(lower + upper).reshape(2, -1)
