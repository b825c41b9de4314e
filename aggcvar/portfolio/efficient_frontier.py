"""`frontier`: the least CVaR for each expected return."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from aggcvar.checks import check_points
from aggcvar.errors import InputError
from aggcvar.portfolio.case import Callback, Case
from aggcvar.portfolio.figures import report, without_weights
from aggcvar.portfolio.goals import Solved, as_loss, most_return, showing
from aggcvar.portfolio.infeasibility import out_of_reach
from aggcvar.portfolio.options import PortfolioOptions
from aggcvar.portfolio.result import Portfolio


def frontier(
    returns: Any,
    level: float | None = None,
    *,
    points: int = 10,
    callback: Callback | None = None,
    **options: Any,
) -> list[Portfolio]:
    """Return the portfolios with the least CVaR for `points` evenly spaced expected returns.

    The first has the least CVaR of all, and the last the most return. The options are those of
    `optimize`, less the goals. The list ends early with a portfolio that is not optimal.

    >>> [round(p.cvar, 6) for p in frontier([[0.0, 0.3], [0.0, -0.1]], level=0.5, points=3)]
    [0.0, 0.05, 0.1]
    """
    check_points(points)
    checked = PortfolioOptions.of({"level": level, **options})
    if checked.goal != "cvar" or checked.min_return is not None:
        raise InputError(
            "A frontier runs through every return; "
            "leave out min_return, max_cvar, mean_weight and max_ratio."
        )
    portfolios = []
    for portfolio in _trace(Case(returns, checked, callback), points):
        portfolios.append(portfolio)
        if portfolio.status != "optimal":
            break
    return portfolios


def _trace(case: Case, points: int) -> Iterator[Portfolio]:
    program = case.program()
    floor = program.require_return(-np.inf)
    program.count_assets()
    model = program.maximising(program.costs)
    session = case.session(model, program.binding(), shown=showing(as_loss))
    first = Solved(program, session.solve(), as_loss)
    safest = out_of_reach(case) if first.result.status == "infeasible" else report(case, first)
    yield safest
    boldest = most_return(case)
    if boldest.result.status != "optimal":
        is_open = boldest.result.status == "unbounded"
        yield report(case, boldest) if is_open else without_weights(case, boldest.result.status)
    assert safest.expected_return is not None
    for target in np.linspace(safest.expected_return, boldest.objective, points)[1:]:
        raised = session.instance.changed(rows={floor: (target / case.market.unit, None)})
        result = session.solve(raised)
        yield report(case, Solved(program, result, as_loss))
