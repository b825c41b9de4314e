"""The textbook problem with several CVaRs and a quadratic term, in CVXPY and Clarabel."""

import warnings
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from aggcvar import LinearProgram
from perf.textbook import Answer, Cap


def cvar(losses: Any, tail: float, probabilities: np.ndarray | None = None) -> Any:
    """Rockafellar and Uryasev's expression, with a threshold of its own."""
    masses = np.full(losses.size, 1 / losses.size) if probabilities is None else probabilities
    threshold = cp.Variable()
    return masses @ losses if tail == 1 else threshold + masses @ cp.pos(losses - threshold) / tail


def solve_conic(
    lp: LinearProgram,
    loss: Cap | None,
    tails: dict[float, float],
    mean_weight: float = 0.0,
    caps: Sequence[Cap] = (),
    quadratic: np.ndarray | None = None,
) -> Answer:
    """`loss` is in the model's own sense, and `quadratic` is a loss. The constant is left out."""
    sign, x = -1 if lp.maximize else 1, cp.Variable(lp.c.size)
    objective = sign * lp.c @ x
    if loss is not None:
        losses, masses = sign * loss.losses @ x, loss.probabilities
        risk = sum(weight * cvar(losses, tail, masses) for tail, weight in tails.items())
        objective = mean_weight * cvar(losses, 1, masses) + (1 - mean_weight) * risk
    if quadratic is not None:
        objective += cp.quad_form(x, cp.psd_wrap(quadratic)) / 2
    rows = [cvar(cap.losses @ x, cap.tail, cap.probabilities) <= cap.at_most for cap in caps]
    planes = np.vstack([lp.matrix.toarray(), np.eye(lp.c.size)])
    lower, upper = np.append(lp.row_lower, lp.lower), np.append(lp.row_upper, lp.upper)
    for way, sides in ((-1, lower), (1, upper)):
        if (kept := np.isfinite(sides) & (lower != upper)).any():
            rows.append(way * planes[kept] @ x <= way * sides[kept])
    if (equal := lower == upper).any():
        rows.append(planes[equal] @ x == lower[equal])
    problem = cp.Problem(cp.Minimize(objective), rows)
    try:
        with warnings.catch_warnings(action="ignore"):  # The status says as much.
            problem.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    except cp.SolverError:
        return Answer("unknown")
    if problem.status == "optimal":
        return Answer("optimal", sign * problem.value, x.value)
    # Its "unbounded" says only that the dual has no point, which an infeasible model may share.
    return Answer("infeasible" if problem.status == "infeasible" else "unknown")
