"""The master for one limit that binds: find its price, by the simplex master at each guess.

At a price, the limit is one more term of the objective. Optima at two prices, of which one is
within the limit and one is not, have a mix that just meets it. The slope between them is the next
price to try. Once that finds nothing below the line, the mix is the optimum (Eisner and Severance).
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

_STRIDES = [0.04 * 3**k for k in range(6)]
"""Of the price's logarithm, until the limit has been crossed. If it never is, it does not bind, or
cannot be met."""
_MOST_GUESSES = 60
_MOST_FREE = 32
"""Directions, besides one for each row. With more, all the guesses cost over an interior solve."""


class _Optimum(NamedTuple):
    found: Solution
    objective: float
    excess: float
    """Over the limit."""


class LagrangeMaster(Master):
    """Raises `Unsuited` unless it has an optimum at which the limit has a price, and its proof."""

    def __init__(self, problem: Problem, clock: Clock, gap: float, price: float) -> None:
        super().__init__(problem, clock, gap)
        self.simplex, self._price = SimplexMaster(_priced(problem, price), clock, gap), price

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
        problem, (within, beyond) = self.problem, self._bracket(blocks)
        for _ in range(_MOST_GUESSES):
            price = (within.objective - beyond.objective) / (beyond.excess - within.excess)
            if not price > 0:
                break
            last, value = self._at(price, blocks), within.objective + price * within.excess
            unit = problem.gap_unit(value, last.found.point.x)
            # A guide's own sample is off by far more than one over its size.
            allowed = max(0.01 * self.gap, 1 / self.guide if self.guide else 1e-13) * unit
            if value - (last.objective + price * last.excess) <= allowed:
                self._price = price
                return self._mixed(within, beyond, last.found, value)
            within, beyond = (within, last) if last.excess > 0 else (last, beyond)
        raise Unsuited

    def _bracket(self, blocks: Sequence[Blocks | None]) -> tuple[_Optimum, _Optimum]:
        """An optimum within the limit and one beyond it, at prices near the last."""
        price = self._price
        last = self._at(price, blocks)
        for stride in _STRIDES:
            price *= math.exp(stride if last.excess > 0 else -stride)
            before, last = last, self._at(price, blocks)
            if (before.excess > 0) != (last.excess > 0):
                return (before, last) if last.excess > 0 else (last, before)
        raise Unsuited

    def _at(self, price: float, blocks: Sequence[Blocks | None]) -> _Optimum:
        self.simplex.problem, self.simplex.gap = _priced(self.problem, price), self.gap
        found, [limit] = self.simplex.solve(blocks), self.problem.limits
        self.freedom = found.freedom  # which tells the next master what it is in for
        if found.freedom > _MOST_FREE + self.problem.region.row_lower.size:
            raise Unsuited(has_crawled=True)
        cvar = float((limit.costs(found.cuts[-1].scenario) * found.point.x).sum())
        return _Optimum(found, found.value - price * cvar, limit.excess(found.point, cvar))

    def _mixed(self, within: _Optimum, beyond: _Optimum, last: Solution, value: float) -> Solution:
        """The `last` multipliers give the bound."""
        problem, share = self.problem, within.excess / (within.excess - beyond.excess)
        start, end = within.found, beyond.found
        point = Point(problem.region.tidy(start.point.x + share * (end.point.x - start.point.x)))
        if not problem.region.contains(point.x):
            raise Unsuited
        thresholds = start.thresholds + share * (end.thresholds - start.thresholds)
        self.freedom = max(start.freedom, end.freedom)
        assert last.duals is not None
        found = Solution.of(
            problem, point, last.cuts, last.prices, last.duals, thresholds, self.freedom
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
