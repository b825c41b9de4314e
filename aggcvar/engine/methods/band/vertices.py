"""Find a good first decision for a large model, as the best mixture of a few of its vertices.

Each vertex is the optimum of the model's own LP, with the last mixture's average cost in the tail.
That LP has no dense column, so it takes a small part of a master's time. This is simplicial
decomposition: it gains fast at first, and then crawls, which is where the masters take over.
"""

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats
from aggcvar.engine.atoms import Atoms
from aggcvar.engine.masters.highs import Highs, Status
from aggcvar.engine.risk import Point
from aggcvar.engine.run import Run
from aggcvar.scenarios import kernels
from aggcvar.scenarios.kernels.simplex import End, Kinks, Simplex

import os
_MOST = int(os.environ.get("MV", 40))


def best_mixture(run: Run, atoms: Atoms) -> Point | None:
    """The problem has one CVaR and no limits. Return `None` if it has no first vertex."""
    problem, [(weight, risk)] = run.problem, run.problem.objective.terms
    unit, caps = weight * risk.scale.unit, atoms.masses / risk.tail
    highs = Highs(run.clock, simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=1)
    costs = safest = problem.objective.costs([atoms.mean()]) / unit
    highs.load_lp(costs, problem.region)
    vertices, losses, mixture, bound = [], [], None, -np.inf
    while len(vertices) < _MOST and highs.run() == Status.kOptimal:
        highs.set(simplex_strategy=4)  # The last vertex is still feasible.
        x = np.array(highs.model.getSolution().col_value)
        bound, safest = max((bound, safest), ((costs * x).sum(), costs), key=lambda pair: pair[0])
        sure = (problem.objective.sure_costs() * x).sum() / weight
        vertices.append(x)
        losses.append(kernels.product(atoms.rows, risk.amounts(Point(x))) + sure)
        run.master.opening = highs
        if (found := _mix(np.column_stack(losses), caps)) is None:
            break
        mixture, members = kernels.product(np.array(vertices).T, found[0]), np.flatnonzero(found[1])
        [tail] = kernels.group_sums(atoms.rows, found[1], members, np.zeros_like(members), 1)
        costs = problem.objective.costs([tail]) / unit
        mixed = np.column_stack(losses) @ found[0]
        spread = (found[1] @ mixed - mixed[members].min()) * weight / unit
        if costs @ mixture - bound < 30 / members.size * spread:
            break
        # Halfway to the costs that gave the best bound, the next vertex is nearer the optimum.
        costs = (costs + safest) / 2 if len(vertices) > 2 else costs
        if len(vertices) < _MOST: highs.model.changeColsCost(costs.size, np.arange(costs.size), costs)
    return None if mixture is None else Point(problem.region.tidy(mixture))


def _mix(losses: Floats, caps: Floats) -> tuple[Floats, Floats] | None:
    """The columns' weights with the least CVaR, and each scenario's share of the tail there."""
    count = losses.shape[1]
    losses = losses - losses[:, -1].mean()
    factors = np.full(count, 1 / (losses[:, -1].std() or 1.0))
    kinks = Kinks(losses, caps, np.array([caps.size]), np.arange(count), factors)
    sides = np.array([[*[0.0] * count, -np.inf, 1.0], [*[np.inf] * (count + 1), 1.0]])
    simplex = Simplex(sparse.csr_array(np.ones((1, count))), 1, count + 3)
    if simplex.run(np.append(np.zeros(count), 1.0), sides, kinks, 1e10) != End.OPTIMAL:
        return None
    return simplex.z[:-1], simplex.tail_shares(caps)
