"""The master for one limit that binds: find its price, by the simplex master at each guess.

At a price, the limit is one more term of the objective. Optima at two prices, of which one is
within the limit and one is not, have a mix that just meets it. The slope between them is a price
at which either the mix is the optimum, or a vertex between them is (Eisner and Severance).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from aggcvar.engine.blocks import Blocks
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.base import Master, Solution, Unsuited
from aggcvar.engine.masters.simplex import SimplexMaster
from aggcvar.engine.objective import Term
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Point

_FARTHEST = 10
"""A stride of the price's logarithm. A limit that takes more does not bind, or cannot be met."""
_MOST_GUESSES = 60
_MOST_FREE = 32
"""Directions, besides one for each row. With more, all the guesses cost over an interior solve."""


class _Optimum(NamedTuple):
    found: Solution
    price: float
    objective: float
    excess: float
    """Over the limit."""

    def least(self, price: float | None = None) -> float:
        """With its excess charged for. At its own price, nothing within the limit is below that."""
        return self.objective + (self.price if price is None else price) * self.excess


class LagrangeMaster(Master):
    """Raises `Unsuited` unless it has an optimum at which the limit has a price, and its proof."""

    def __init__(self, problem: Problem, clock: Clock, gap: float, price: float) -> None:
        super().__init__(problem, clock, gap)
        self.simplex, self._price = SimplexMaster(_priced(problem, price), clock, gap), price
        self._rate = 0.0
        """The last change in the price's logarithm, for each unit of excess that it made."""

    @staticmethod
    def fits(problem: Problem) -> bool:
        is_single = len(problem.limits) == 1 and not problem.of_rays
        return is_single and SimplexMaster.fits(_priced(problem, 1.0))

    @property
    def work(self) -> float:
        return self.simplex.work

    def solve(self, blocks: Sequence[Blocks | None]) -> Solution:
        if self.elastic or not self.fits(self.problem):
            raise Unsuited
        within, beyond = self._bracket(blocks)
        sway, is_smooth = 1.0, True
        for _ in range(_MOST_GUESSES):
            slope = (within.objective - beyond.objective) / (beyond.excess - within.excess)
            best, value = max(within, beyond, key=_Optimum.least), within.least(slope)
            # A guide's own sample is off by far more than one over its size.
            share = max(0.05 * self.gap, 1 / self.guide if self.guide else 1e-13)
            if value - best.least() <= share * self.problem.gap_unit(value, best.found.point.x):
                self._price = best.price
                return self._mixed(within, beyond, best.found, value)
            # Among many vertices, false position is quicker. An end that stays counts ever less.
            step = within.excess / (within.excess - sway * beyond.excess)
            price = within.price + step * (beyond.price - within.price) if is_smooth else slope
            if not price > 0:
                break
            last = self._at(price, blocks)
            is_smooth &= 0.9 * within.excess < last.excess < 0.9 * beyond.excess
            if last.excess > 0:
                beyond, sway = last, 2 * max(sway, 1.0)
            else:
                within, sway = last, min(sway, 1.0) / 2
        raise Unsuited

    def _bracket(self, blocks: Sequence[Blocks | None]) -> tuple[_Optimum, _Optimum]:
        """An optimum within the limit and one beyond it, at prices near the last."""
        last = self._at(self._price, blocks)
        stride = min(max(1.3 * abs(last.excess) * self._rate, 1e-3), 0.5) if self._rate else 0.1
        while stride < _FARTHEST:
            before = last
            last = self._at(last.price * math.exp(stride if last.excess > 0 else -stride), blocks)
            if (before.excess > 0) != (last.excess > 0):
                self._rate = stride / abs(last.excess - before.excess)
                return (before, last) if last.excess > 0 else (last, before)
            stride *= 3
        raise Unsuited

    def _at(self, price: float, blocks: Sequence[Blocks | None]) -> _Optimum:
        self.simplex.problem, self.simplex.gap = _priced(self.problem, price), self.gap
        found, [limit] = self.simplex.solve(blocks), self.problem.limits
        self.freedom = found.freedom  # which tells the next master what it is in for
        if found.freedom > _MOST_FREE + self.problem.region.row_lower.size:
            raise Unsuited(has_crawled=True)
        cvar = float((limit.costs(found.cuts[-1].scenario) * found.point.x).sum())
        return _Optimum(found, price, found.value - price * cvar, limit.excess(found.point, cvar))

    def _mixed(self, within: _Optimum, beyond: _Optimum, best: Solution, value: float) -> Solution:
        """The `best` multipliers give the bound."""
        problem, share = self.problem, within.excess / (within.excess - beyond.excess)
        start, end = within.found, beyond.found
        point = Point(problem.region.tidy(start.point.x + share * (end.point.x - start.point.x)))
        if not problem.region.contains(point.x):
            raise Unsuited
        thresholds = start.thresholds + share * (end.thresholds - start.thresholds)
        self.freedom = max(start.freedom, end.freedom)
        assert best.duals is not None
        found = Solution.of(
            problem, point, best.cuts, best.prices, best.duals, thresholds, self.freedom
        )
        if self.guide:
            return replace(found, value=value)
        if not value - found.bound <= 0.1 * self.gap * problem.gap_unit(value, point.x):
            raise Unsuited
        return found


def _priced(problem: Problem, price: float) -> Problem:
    """With the limit's CVaR in the objective."""
    terms = *problem.objective.terms, Term(price, replace(problem.limits[0], limit=None))
    return Problem(problem.region, replace(problem.objective, terms=terms))
