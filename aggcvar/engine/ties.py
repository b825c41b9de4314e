"""Choose among tied optima one that meets the limits.

Where many decisions are equally good and a limit only rules some of them out, it has no price. A
master then has no reason to prefer one to another, and may wander among them for ever. A small
weight on that limit's CVaR gives it one. The bound comes from the problem without the limit.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from aggcvar.engine.blocks import Cut
from aggcvar.engine.objective import Term
from aggcvar.engine.outcome import Outcome
from aggcvar.engine.problem import Problem
from aggcvar.engine.run import Adrift

_SHARES = 1e-2, 1e-4
"""The weights to try, next to the objective's own costs. Too large a one leaves the tied optima."""


def break_ties(
    problem: Problem,
    adrift: Adrift,
    solve: Callable[[Problem], Outcome],
    gap_of: Callable[[Outcome], float],
    gap: float,
) -> Outcome | None:
    """`None` if that proves nothing, as where the limits turn out to cost something after all."""
    first, is_free = problem.first_limit, adrift.weights > 0
    priced = np.flatnonzero(~is_free[first:])
    loose = solve(replace(problem, limits=tuple(problem.limits[k] for k in priced)))
    iterations = loose.iterations
    for share in _SHARES if loose.status == "optimal" else ():
        added = tuple(
            Term(share * adrift.weights[k], replace(problem.risks[k], limit=None))
            for k in np.flatnonzero(is_free)
        )
        terms = *problem.objective.terms, *added
        found = solve(replace(problem, objective=replace(problem.objective, terms=terms)))
        iterations += found.iterations
        if found.status == "infeasible":
            cuts = [Cut(k - len(added), scenario) for k, scenario in found.cuts if k >= len(terms)]
            return Outcome("infeasible", cuts=cuts, iterations=iterations)
        if (best := found.best) is None or found.status != "optimal":
            break
        own = [*range(first), *range(len(terms), best.cvars.size)]
        best = replace(
            best,
            objective=problem.objective.value(best.point, best.cvars[own]),
            cvars=best.cvars[own],
            thresholds=best.thresholds[own],
            profiles=[best.profiles[k] for k in own],
        )
        prices = np.zeros(is_free.size)
        prices[~is_free] = loose.prices
        outcome = Outcome("optimal", found.x, best, loose.bound, 0.0, loose.duals, prices)
        if (left := gap_of(outcome)) <= gap:
            return replace(outcome, gap=left, iterations=iterations, block_count=found.block_count)
    return None
