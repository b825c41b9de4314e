"""The figures of a finished run, back in the model's own sense."""

import math
from contextlib import suppress
from typing import Any

from aggcvar.engine.atoms import NO_ROOM, scan_cells
from aggcvar.engine.clock import Stop
from aggcvar.engine.problem import Risk
from aggcvar.engine.profile import Window, measure
from aggcvar.engine.run import Run


def decision_figures(
    run: Run, own: Risk | None, sign: float, shape: tuple[int, int]
) -> dict[str, Any]:
    """Those of `Result`'s fields that describe the decision and are known."""
    best, proof, (height, width) = run.best, run.proof, shape
    objective = math.inf if best is None else best.objective
    figures: dict[str, Any] = {
        "objective": sign * objective + 0.0,
        "bound": sign * float(min(run.bound, objective)) + 0.0,
        "gap": float(run.gap),
    }
    if run.latest is not None:
        figures["x"] = run.latest.x[:width] + 0.0
    if proof is not None and proof.duals is not None:
        figures["duals"] = sign * proof.duals[:height] + 0.0
    if best is None or own is None:
        return figures

    with suppress(Stop):
        point = best.point
        if run.problem.weight:
            profile = best.profiles[0]
        else:  # With all the weight on the mean, this loss took no part in the solve.
            profile = measure(own.source, Window(own.weights(point)), own.tail, run.threads)
        var, cvar = profile.risk(own.tail)
        for name, value in {"cvar": cvar, "var": var, "mean": profile.mean}.items():
            figures[name] = sign * (own.offset(point) + value) + 0.0
        scenario = profile.tail_mean
        if scenario is None:
            at_var = Window.around(profile.window.weights, var)
            atoms = scan_cells(own.source, at_var, [], NO_ROOM, run.threads)
            scenario = atoms.tail_mean(at_var.weights, own.tail)
        shares = sign * own.costs(scenario) * point.x + 0.0
        figures["contributions"] = shares[:width]
        figures["constant_contribution"] = sign * own.constant + float(shares[width:].sum())
    return figures


def limit_figures(run: Run, sign: float) -> list[dict[str, float | None]]:
    """Each limit's `value` and `shadow_price`."""
    figures = []
    for k, risk in enumerate(run.problem.limits, start=bool(run.problem.weight)):
        value = None if run.best is None else risk.sign * float(run.best.cvars[k])
        price = math.nan if run.proof is None else -sign * risk.sign * float(run.proof.prices[k])
        figures.append({"value": value, "shadow_price": None if math.isnan(price) else price + 0.0})
    return figures
