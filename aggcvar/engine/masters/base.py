"""What every master does, and how its multipliers become a bound."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.blocks import Blocks, Cut
from aggcvar.engine.clock import Clock
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Point

Kind = Literal["simplex", "general", "interior"]

Plan = Literal["refine", "whole", "sketch"]
"""How to solve over many atoms: by refining a few blocks, by one master with each atom as a block,
or by one with only those apart that a sketch of the optimum puts near VaR."""

WHOLE_INSIDE = 12
"""Atoms for each random column, up to which the interior master takes them whole."""


class Infeasible(Exception):
    """No decision satisfies the model, if each risk is at least its `cuts` and its `blocks`."""

    def __init__(self, cuts: Sequence[Cut] = (), blocks: Sequence[Blocks | None] = ()) -> None:
        self.cuts, self.blocks = cuts, blocks


class Stalled(Exception):
    """Rounding keeps the gap from closing."""


class Unsuited(Exception):
    """This master would crawl, or has failed. That says nothing of the problem."""

    def __init__(self, has_crawled: bool = False) -> None:
        self.has_crawled = has_crawled


@dataclass(frozen=True)
class Solution:
    """An optimum of the master, or a ray along which it is unbounded. Arrays go by risk."""

    point: Point
    value: float
    """The aggregated objective at `point`."""
    bound: float
    """A lower bound that was checked without the solver; −∞ if the check failed."""
    thresholds: Floats
    """Aggregated VaR of the random part of each loss; NaN for a risk that has no blocks."""
    prices: Floats
    """What a unit of each CVaR costs the objective."""
    freedom: int
    """The number of directions in which `x` drifts as the sample changes."""
    cuts: Sequence[Cut]
    """One for each risk that has a price. By themselves they give the same bound."""
    duals: Floats | None = None
    """Of the model's rows."""
    slack: Floats | float = 0.0
    """What an elastic master added to each limit."""

    @classmethod
    def of(
        cls,
        problem: Problem,
        point: Point,
        cuts: Sequence[Cut],
        prices: Floats,
        duals: Floats,
        thresholds: Floats,
        freedom: int,
        anchor: Floats | None = None,
    ) -> "Solution":
        """Work out the bound that these multipliers give, by weak duality.

        Each CVaR is at least its cut's loss, and a limit's excess is at most 0. A quadratic term is
        at least its tangent at any `anchor`, which is `x` by default. So the bound is the least of
        ``tangent + linear·x + Σ price·(cut's loss − limit)``, where a term's limit is 0.
        """
        costs, sizes, constant = problem.objective.tangent(point.x if anchor is None else anchor)
        for k, scenario in cuts:
            risk = problem.risks[k]
            costs = costs + prices[k] * risk.costs(scenario)
            sizes = sizes + prices[k] * risk.scale.costs
            constant -= 0.0 if problem.of_rays else prices[k] * (risk.limit or 0.0)
        value = constant + float((costs * point.x).sum())
        bound = constant + problem.region.bound(costs, duals, point.x, sizes)
        if not prices[: problem.first_limit].all():
            bound = -np.inf
        return cls(point, value, bound, thresholds, prices, freedom, cuts, duals)


class Master(ABC):
    """Solves the problem over any blocks, from where the last solve ended if it can."""

    def __init__(self, problem: Problem, clock: Clock, gap: float) -> None:
        self.problem, self._clock, self.gap = problem, clock, gap
        self.freedom = 0
        """That of the last optimum, whatever its problem."""
        self.guide: int | None = None
        """The size of the sample, if it only guides a larger one."""
        self.unfinished: Point | None = None
        """Where a solve had got to when it was stopped, if that may be of use."""
        self.elastic = False
        """Whether limits may be passed, at a steep price."""
        self.may_stop_short = False
        """Whether a long solve may end with most of its gain, an estimated value and no bound."""
        self.cuts: list[Cut] = []
        """Append to these to add rows. Only the primal form has a place for them."""

    def begin(self, guide: int | None = None) -> None:
        """Turn to another sample, on which the cuts do not hold."""
        self.guide, self.elastic, self.cuts = guide, False, []

    @abstractmethod
    def solve(self, blocks: Sequence[Blocks | None]) -> Solution:
        """A limit without blocks is known by its cuts alone."""

    @property
    def kind(self) -> Kind:
        return "general"

    @property
    def work(self) -> float:
        """About the nanoseconds that all solves have taken, counted so that it never varies."""
        return 0.0

    def plan(self, counts: Sequence[int]) -> Plan:
        """The fastest way with so many atoms of each risk."""
        return "refine"

    def solve_whole(self, blocks: Sequence[Blocks | None]) -> Solution:
        """`solve` over atoms, as the `plan` said. If that was a mistake, raise `Unsuited`."""
        raise Unsuited

    def prove(self, point: Point, cuts: Sequence[Cut], thresholds: Floats) -> Solution | None:
        """The bound that the last basis gives with a cut for each risk, if that is quick to get.

        It closes the gap at a vertex that is still the optimum.
        """
        return None

    def free_directions(self, gradient: Floats, most: int) -> Floats:
        """Rows that span the moves of the last `x` along its binding sides, if those are known.

        Up to `most` more each leave a side that may not bind, were this the objective's gradient.
        """
        return np.empty((0, self.problem.region.lower.size))

    def tighten(self) -> bool:
        """Move on to a slower and more careful way, if there is one left."""
        return False


def doubted_sides(old: Floats, new: Floats, signs: Floats, most: int) -> np.ndarray:
    """The sides whose price, on its way from `old` to `new`, would soonest lose its sign."""
    change = np.abs(new - old)
    margins = signs * new / np.maximum(change, 1e-12)  # in more such changes
    doubted = np.flatnonzero((signs != 0) & (change > 1e-12) & (margins < 3))
    return doubted[np.argsort(margins[doubted], kind="stable")[:most]]
