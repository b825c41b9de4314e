"""From the relaxation's optimum to a first decision that is whole."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.blocks import Cut
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.highs import Highs, Status
from aggcvar.engine.masters.mixed import Effort, search_master
from aggcvar.engine.objective import Objective
from aggcvar.engine.problem import Problem

_EFFORT = Effort(nodes=100, gap=1e-9)
_WHOLE = 1e-12


class Rounding:
    """The decisions whose integers are those of `x`, rounded up or down. The problem is scaled."""

    def __init__(self, problem: Problem, x: Floats, clock: Clock) -> None:
        self._problem, self._clock = problem, clock
        region, self._x = problem.region, _least_switches(problem, x, clock)
        whole = np.floor(self._x + _WHOLE), np.ceil(self._x - _WHOLE)
        ends = np.where(region.integer, whole, [region.lower, region.upper])
        lower, upper = ends.clip(region.lower, region.upper)
        self.region = replace(region, lower=lower, upper=upper)

    def best(self, cuts: Sequence[Cut], margins: Floats) -> Floats | None:
        """Keep as much of what `x` uses as the rows allow, and the `cuts` of the limits.

        Under a cap on the number of assets, that keeps the largest weights. Among sites with
        fixed costs, it opens those in use. Each limit is lowered by its margin.
        """
        problem, region = self._problem, self.region
        shares = np.where(region.integer & (region.lower < region.upper), self._x - region.lower, 0)
        pairs = zip(problem.limits, margins, strict=True)
        limits = tuple(replace(risk, limit=(risk.limit or 0.0) - margin) for risk, margin in pairs)
        goal = Problem(region, Objective(-shares), limits)
        shift = problem.first_limit
        limited = [Cut(k - shift, scenario) for k, scenario in cuts if k >= shift]
        found = search_master(goal, [None] * len(goal.risks), limited, self._clock, _EFFORT)
        return found.points[-1] if found.points else None


def _least_switches(problem: Problem, x: Floats, clock: Clock) -> Floats:
    """Lower the integers that cost nothing as far as the other variables of `x` allow.

    The relaxation leaves them anywhere above that, where they say nothing of what it uses.
    """
    region = problem.region
    costs = problem.scale.costs + sum(risk.scale.costs for risk in problem.limits)
    idle = region.integer & (costs == 0) & np.isfinite(region.lower)
    if not idle.any():
        return x
    lower, upper = np.where(idle, region.lower, x), np.where(idle, region.upper, x)
    highs = Highs(clock)
    highs.load_lp(idle * 1.0, replace(region.relaxed(), lower=lower, upper=upper))
    return np.array(highs.model.getSolution().col_value) if highs.run() == Status.kOptimal else x
