"""The figures of a finished solve, back in the model's own sense."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from aggcvar.engine.atoms import exact_profile, with_tail_mean
from aggcvar.engine.clock import Stop
from aggcvar.engine.executor import Threads
from aggcvar.engine.outcome import Outcome
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Risk
from aggcvar.model import LinearProgram


def decision_figures(
    model: LinearProgram, problem: Problem, outcome: Outcome, own: Risk | None, threads: Threads
) -> dict[str, Any]:
    """Those of `Result`'s fields that describe the decision and are known."""
    best, (height, width), sign = outcome.best, model.matrix.shape, -1.0 if model.maximize else 1.0
    objective = math.inf if best is None else best.objective
    figures: dict[str, Any] = {
        "objective": sign * (objective + problem.objective.constant) + 0.0,
        "bound": sign * float(min(outcome.bound, objective) + problem.objective.constant) + 0.0,
        "gap": float(outcome.gap),
    }
    if outcome.x is not None:
        figures["x"] = outcome.x[:width] + 0.0
        if outcome.duals is not None:
            figures["duals"] = sign * outcome.duals[:height] + 0.0
    if best is None or own is None:
        return figures

    with suppress(Stop):
        point = best.point
        if problem.objective.terms:
            profile = best.profiles[0]
        else:  # With all the weight on the mean, this loss took no part in the solve.
            profile = exact_profile(own.source, own.amounts(point), own.tail, threads)
        var, cvar = profile.risk(own.tail)
        for name, value in {"cvar": cvar, "var": var, "mean": profile.mean}.items():
            figures[name] = sign * (own.offset(point) + value + own.constant) + 0.0
        scenario = with_tail_mean(own.source, profile, own.tail, threads).tail_mean
        assert scenario is not None
        shares = sign * own.costs(scenario) * point.x + 0.0
        figures["contributions"] = shares[:width]
        figures["constant_contribution"] = sign * own.constant + float(shares[width:].sum())
    return figures


def limit_figures(
    model: LinearProgram, problem: Problem, outcome: Outcome, signs: Sequence[float]
) -> list[dict[str, float | None]]:
    """Each limit's `value` and `shadow_price`. Its sign is −1 if it is on a profit."""
    figures, best, prices = [], outcome.best, outcome.prices
    for k, sign in enumerate(signs, start=problem.first_limit):
        value = price = None
        if best is not None:
            value = sign * (float(best.cvars[k]) + problem.risks[k].constant)
        if best is not None and prices is not None:
            price = (sign if model.maximize else -sign) * float(prices[k]) + 0.0
        figures.append({"value": value, "shadow_price": price})
    return figures
