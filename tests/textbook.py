"""Rockafellar and Uryasev's LP, with a row per scenario. It shares no code with the solver."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


class Cap(NamedTuple):
    losses: np.ndarray
    tail: float
    at_most: float | None
    probabilities: np.ndarray | None = None


def textbook(lp, costs, tail=0.05, probabilities=None, mean_weight=0.0, caps=()):
    """Return the status and the optimum. Without `costs`, the objective is the model's own."""
    sign, width = -1 if lp.maximize else 1, lp.c.size
    terms = [*caps] if costs is None else [Cap(sign * costs, tail, None, probabilities), *caps]
    total = width + sum(1 + len(term.losses) for term in terms)
    objective = np.zeros(total)
    objective[:width] = sign * lp.c if costs is None else 0
    lower, upper = np.zeros(total), np.full(total, np.inf)
    lower[:width], upper[:width] = lp.lower, lp.upper

    def placed(*pieces):
        matrix = sparse.lil_array((pieces[0][1].shape[0], total))
        for column, piece in pieces:
            piece = sparse.coo_array(piece)
            matrix[piece.row, piece.col + column] = piece.data
        return matrix.tocsr()

    rows = [LinearConstraint(placed((0, lp.matrix)), lp.row_lower, lp.row_upper)]
    t = width
    for term in terms:
        size = len(term.losses)
        p = np.full(size, 1 / size) if term.probabilities is None else term.probabilities
        pieces = (0, term.losses), (t, -np.ones((size, 1))), (t + 1, -sparse.eye_array(size))
        rows.append(LinearConstraint(placed(*pieces), ub=0))
        cvar = np.append(1, p / term.tail)
        if term.at_most is None:
            objective[:width] = mean_weight * p @ term.losses
            objective[t : t + 1 + size] = (1 - mean_weight) * cvar
        else:
            rows.append(LinearConstraint(placed((t, cvar[None])), ub=term.at_most))
        lower[t] = -np.inf
        t += 1 + size

    def run(costs, integer=True):
        return milp(
            costs,
            constraints=[row for row in rows if row.A.shape[0]],
            bounds=Bounds(lower, upper),
            integrality=np.append(lp.integrality & integer, np.zeros(total - width)),
            options={"mip_rel_gap": 1e-9, "presolve": False},
        )

    if run(0 * objective).status == 2:
        return "infeasible", None
    if not run(objective, integer=False).success:
        return "unbounded", None
    return "optimal", sign * run(objective).fun + lp.constant
