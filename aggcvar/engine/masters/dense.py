"""The master for a small model: our own simplex method, which takes thousands of blocks at once."""

from collections.abc import Sequence

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.blocks import Blocks, Cut
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.base import Master, Solution, Unsuited, doubted_sides
from aggcvar.engine.polyhedron import Polyhedron
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Point
from aggcvar.scenarios import kernels
from aggcvar.scenarios.kernels.simplex import HELD, INSIDE, LOWER, UPPER, End, Kinks, Simplex

_NANOSECONDS = 0.2
"""For each unit of the simplex method's work."""

_MOST_ROWS, _MOST_SIDES = 230, 700
"""Past these, a sparse factor of the basis is faster than its inverse."""
_SLICE = 2e8
"""The work between two looks at the clock."""
_MOST_COSTS = 4000
"""Random ones. Each step reads them all, and each may take a step to reach its bound."""


class DenseMaster(Master):
    """Raises `Unsuited` unless it has an optimum and its proof."""

    def __init__(self, problem: Problem, clock: Clock, gap: float) -> None:
        super().__init__(problem, clock, gap)
        self.patience = np.inf
        """The nanoseconds that a solve may take."""
        self._simplex: Simplex | None = None
        self._region = problem.region
        """That of the last solve."""

    @staticmethod
    def fits(problem: Problem) -> bool:
        """Whether the model is small, and its CVaRs are of one loss with no limit."""
        (height, width), risks = problem.region.matrix.shape, problem.risks
        if problem.limits or not risks or problem.objective.quadratic is not None:
            return False
        if risks[0].source.width > _MOST_COSTS:
            return False
        return (height <= _MOST_ROWS or (width <= _MOST_ROWS and height <= _MOST_SIDES)) and all(
            risk.columns is risks[0].columns and np.array_equal(risk.factors, risks[0].factors)
            for risk in risks[1:]
        )

    def solve(self, blocks: Sequence[Blocks | None]) -> Solution:
        problem, region = self.problem, self.problem.region
        if self._simplex is None or region.matrix is not self._region.matrix:
            most = min(region.matrix.shape) + 2 * _MOST_ROWS
            self._simplex = Simplex(region.matrix, len(blocks), most)
        self._region, simplex = region, self._simplex
        weights = problem.objective.weights
        self._unit = unit = problem.risks[0].scale.unit * weights.sum()
        levels = [these for these in blocks if these is not None]
        parts = weights / weights.sum()
        kinks = _kinks(problem, levels, parts)
        costs = np.append(problem.objective.sure_costs() / unit, parts)

        sides, last = _sides(region, len(levels)), simplex.work + self.patience / _NANOSECONDS
        end = End.UNFINISHED
        while end == End.UNFINISHED and simplex.work < last:
            self._clock.check()
            with self._clock.in_master():
                end = simplex.run(costs, sides, kinks, min(_SLICE, last - simplex.work))
        if end != End.OPTIMAL:
            raise Unsuited(has_crawled=end != End.FAILED)
        found = self._read(levels, kinks, weights)
        allowed = 0.1 * self.gap * problem.gap_unit(found.value, found.point.x)
        if not (found.value - found.bound <= allowed and region.contains(found.point.x)):
            raise Unsuited
        self.freedom, self._kinks = found.freedom, kinks
        return found

    def free_directions(self, gradient: Floats, most: int) -> Floats:
        """The edges that leave an atom's kink, and those that leave a side."""
        simplex, region = self._simplex, self._region
        if simplex is None or region.matrix is not self.problem.region.matrix:
            return super().free_directions(gradient, most)
        (height, width), levels = region.matrix.shape, self._kinks.ends.size
        normals = simplex.normals(self._kinks)
        new = np.zeros(width + levels + height)
        new[:width] = gradient / self._unit
        prices = kernels.product(simplex.inverse.T, new[simplex.basics])
        new[: width + levels] -= kernels.product(normals.T, prices)
        is_row = simplex.active < new.size
        new[simplex.active[is_row]] = prices[is_row]

        sides, places = _sides(region, levels), simplex.places
        signs = (1.0 * (places == LOWER) - (places == UPPER)) * (sides[0] != sides[1])
        is_free = places == HELD
        if region is not self.problem.region:
            is_free |= (places != INSIDE) & (sides != _sides(self.problem.region, levels)).any(0)
        doubted = doubted_sides(simplex.prices[: new.size], new, signs, most)
        planes = [simplex.active[~is_row], np.flatnonzero(is_free), doubted[~is_free[doubted]]]
        return simplex.edges(np.concatenate(planes), normals)[:, :width]

    def _read(self, levels: Sequence[Blocks], kinks: Kinks, weights: Floats) -> Solution:
        problem, simplex = self.problem, self._simplex
        assert simplex is not None
        shares, cuts = simplex.tail_shares(kinks.caps), []
        for k, (risk, these) in enumerate(zip(problem.risks, levels, strict=True)):
            own = shares[kinks.ends[k] - these.masses.size : kinks.ends[k]]
            cuts.append(Cut(k, these.average(own * (weights.sum() / weights[k]), risk.tail)))
        x, thresholds = simplex.z[: -len(levels)], simplex.z[-len(levels) :]
        x = x * (np.abs(x) > 1e-18)  # Even the largest may be rounding.
        return Solution.of(
            problem,
            Point(problem.region.tidy(x)),
            cuts,
            weights,
            simplex.row_duals() * self._unit,
            thresholds * problem.risks[0].scale.unit,
            freedom=max(simplex.kink_count - len(levels), 0),
        )


def _kinks(problem: Problem, levels: Sequence[Blocks], shares: Floats) -> Kinks:
    risks = problem.risks
    caps = [w * these.caps(risk.tail) for w, risk, these in zip(shares, risks, levels, strict=True)]
    table = levels[0].means if len(levels) == 1 else np.vstack([these.means for these in levels])
    ends, factors = np.cumsum([each.size for each in caps]), risks[0].factors / risks[0].scale.unit
    return Kinks(table, np.concatenate(caps), ends, risks[0].columns.astype(np.intp), factors)


def _sides(region: Polyhedron, levels: int) -> Floats:
    """In the order of the simplex method's planes."""
    free = np.full(levels, np.inf)
    lower, upper = [region.lower, -free, region.row_lower], [region.upper, free, region.row_upper]
    return np.concatenate(lower + upper).reshape(2, -1)
