"""The trade-off between the mean and CVaR."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from aggcvar.api.solver import Solver, open_session
from aggcvar.checks import check_points, checks_keywords
from aggcvar.errors import InputError
from aggcvar.options import Options
from aggcvar.result import Result
from aggcvar.solver.session import Session


@checks_keywords(Solver, Options)
def frontier(
    model: Any, scenarios: Any, level: float | None = None, *, points: int = 10, **keywords: Any
) -> list[Result]:
    """Return the decisions with the best CVaR for `points` evenly spaced means.

    The first has the best CVaR of all, and the last the best mean. The other arguments are those
    of `solve`, less `mean_weight`; `time_limit` holds for each point. The list ends early with a
    result that is not optimal: ``"unbounded"``, say, if the mean can improve for ever.

    >>> from aggcvar import LinearProgram
    >>> lp = LinearProgram([1, 1], A_eq=[[1, 1]], b_eq=[1])
    >>> [(r.mean, r.cvar) for r in frontier(lp, [[0, 3], [4, 3]], level=0.5, points=3)]
    [(3.0, 3.0), (2.5, 3.5), (2.0, 4.0)]
    """
    check_points(points)
    if keywords.pop("mean_weight", 0):
        raise InputError("A frontier runs through every weight of the mean; leave out mean_weight.")
    if scenarios is None:
        raise InputError("A frontier needs scenarios for the objective.")
    results = []
    others = [
        keywords.pop(name, None) for name in ("probabilities", "limits", "callback", "executor")
    ]
    session = open_session(model, scenarios, Options(level=level, **keywords), *others)
    for result in _trace(session, points):
        results.append(result)
        if result.status != "optimal":
            break
    return results


def _trace(session: Session, points: int) -> Iterator[Result]:
    # A cap on the mean spaces the points evenly, which amounts on the mean would not.
    boldest = session.solve(session.instance.changed(mean_weight=1))
    safest = session.solve(session.instance.changed(mean_weight=0))
    yield safest
    if boldest.status != "optimal":
        yield boldest
    assert safest.mean is not None
    assert boldest.objective is not None
    for mean in np.linspace(safest.mean, boldest.objective, points)[1:]:
        yield session.solve(replace(session.instance, worst_mean=float(mean)))
