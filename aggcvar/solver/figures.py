"""The figures of a finished solve, back in the model's own sense."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.causes import Condition, Runaway
from aggcvar.engine.atoms import exact_profile, with_tail_mean
from aggcvar.engine.clock import Stop
from aggcvar.engine.diagnosis import Conflict
from aggcvar.engine.executor import Threads
from aggcvar.engine.outcome import Outcome
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Risk
from aggcvar.limit import Limit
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


def conditions(
    conflict: Conflict, model: LinearProgram, limits: Sequence[Limit], relax: bool
) -> Iterator[Condition]:
    """Limits come first, then rows, and then what is asked of single variables."""
    for k in conflict.limits:
        yield Condition(
            kind="limit", name=str(k + 1), **_sides(limits[k].at_least, limits[k].at_most)
        )
    rows, columns = np.hsplit(conflict.sides, [-conflict.integer.size])
    for i in np.flatnonzero(rows[:, : len(model.row_names)].any(axis=0)):
        sides = np.array([model.row_lower[i], model.row_upper[i]])
        yield Condition(kind="row", name=model.row_names[i], **_used(sides, rows[:, i]))

    width = model.c.size
    bounds, columns = np.array([model.lower, model.upper]), columns[:, :width]
    for j in np.flatnonzero(columns.any(axis=0)):
        yield Condition(kind="bound", name=model.names[j], **_used(bounds[:, j], columns[:, j]))
    # The engine rounds an integer's bounds inward, which is a use of its being whole.
    is_rounded = (
        (columns & (bounds != bounds.round())).any(axis=0) & model.integrality & (not relax)
    )
    for j in np.flatnonzero(conflict.integer[:width] | is_rounded):
        yield Condition(kind="integer", name=model.names[j])


def runaways(ray: Floats, model: LinearProgram) -> Iterator[Runaway]:
    """The fastest come first."""
    ray = ray[: model.c.size]
    for j in np.argsort(-np.abs(ray), kind="stable")[: np.count_nonzero(ray)]:
        yield Runaway(name=model.names[j], rate=float(ray[j] / np.abs(ray).max()))


def _used(sides: Floats, used: np.ndarray) -> dict[str, float | None]:
    """An equality is named as one, whichever way it pushes."""
    used = (used | (sides[0] == sides[1])) & np.isfinite(sides)
    return _sides(*(side if wanted else None for side, wanted in zip(sides, used, strict=True)))


def _sides(at_least: float | None, at_most: float | None) -> dict[str, float | None]:
    sides = {"at_least": at_least, "at_most": at_most}
    return {key: None if side is None else float(side) for key, side in sides.items()}
