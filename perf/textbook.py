"""Rockafellar and Uryasev's LP, with a row per scenario. It shares no code with the solver."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from aggcvar import LinearProgram


class Cap(NamedTuple):
    losses: np.ndarray
    tail: float
    at_most: float | None
    probabilities: np.ndarray | None = None


class Answer(NamedTuple):
    status: str
    objective: float | None = None
    x: np.ndarray | None = None


def textbook(*arguments: Any, **keywords: Any) -> tuple[str, float | None]:
    """The status and the optimum that `solve_textbook` finds."""
    status, objective, _ = solve_textbook(*arguments, **keywords)
    return status, objective


def solve_textbook(
    lp: LinearProgram,
    costs: np.ndarray | None,
    tail: float = 0.05,
    probabilities: np.ndarray | None = None,
    mean_weight: float = 0.0,
    caps: Sequence[Cap] = (),
    nodes: int | None = None,
    seconds: float | None = None,
) -> Answer:
    """Without `costs`, the objective is the model's own. Past either limit, it is "unknown"."""
    sign, width = -1 if lp.maximize else 1, lp.c.size
    terms = [*caps] if costs is None else [Cap(sign * costs, tail, None, probabilities), *caps]
    terms = [_as_mean(term) if term.tail == 1 else term for term in terms]
    total = width + sum(1 + len(term.losses) for term in terms)
    objective = np.zeros(total)
    objective[:width] = sign * lp.c if costs is None else 0
    lower, upper = np.zeros(total), np.full(total, np.inf)
    lower[:width], upper[:width] = lp.lower, lp.upper

    def placed(column: int, piece: Any) -> sparse.csr_array:
        piece = sparse.coo_array(piece)
        places = piece.row, piece.col + column
        return sparse.csr_array((piece.data, places), shape=(piece.shape[0], total))

    rows = [LinearConstraint(placed(0, lp.matrix), lp.row_lower, lp.row_upper)]
    t = width
    for term in terms:
        size = len(term.losses)
        p = np.full(size, 1 / size) if term.probabilities is None else term.probabilities
        below = placed(t, np.ones((size, 1))) + placed(t + 1, sparse.eye_array(size))
        rows.append(LinearConstraint(placed(0, term.losses) - below, ub=0))
        cvar = np.append(1, p / term.tail)
        if term.at_most is None:
            objective[:width] = mean_weight * p @ term.losses
            objective[t : t + 1 + size] = (1 - mean_weight) * cvar
        else:
            rows.append(LinearConstraint(placed(t, cvar[None]), ub=term.at_most))
        lower[t] = -np.inf
        t += 1 + size

    def run(costs: np.ndarray, integer: bool = True, presolve: bool = False) -> Any:
        return milp(
            costs,
            constraints=[row for row in rows if row.A.shape[0]],
            bounds=Bounds(lower, upper),
            integrality=np.append(lp.integrality & integer, np.zeros(total - width)),
            options={
                "mip_rel_gap": 1e-9,
                "presolve": presolve,
                "node_limit": nodes,
                "time_limit": seconds,
            },
        )

    found = run(objective, integer=False)
    if not found.success:
        feasible = run(0 * objective)
        if feasible.status == 4:  # Without presolve, SciPy 1.13's HiGHS may give up.
            feasible = run(0 * objective, presolve=True)
        if found.status == 2 or feasible.status == 2:
            return Answer("infeasible")
        return Answer(
            "unbounded" if feasible.success and "unbounded" in found.message else "unknown"
        )
    found = run(objective) if lp.integrality.any() else found
    if not found.success:
        return Answer("infeasible" if found.status == 2 else "unknown")
    return Answer("optimal", sign * found.fun + lp.constant, found.x[:width])


def _as_mean(term: Cap) -> Cap:
    """At a tail of 1 the threshold may fall for ever, until rounding meets any cap."""
    mean = np.average(term.losses, axis=0, weights=term.probabilities)
    return Cap(mean[None], 1.0, term.at_most)
