"""Prove that no point satisfies a set of rows and bounds, without taking HiGHS's word for it."""

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.highs import Highs, Status
from aggcvar.engine.polyhedron import Polyhedron

_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-9}


def prove_empty(region: Polyhedron, clock: Clock) -> Floats | None:
    """Return weights on the rows whose sum no `x` within the bounds can meet, if there are any.

    They are the duals of the least total violation, an LP that always has an optimum. By Farkas's
    lemma they exist unless the set, with its integers relaxed, has a point.
    """
    height, width = region.matrix.shape
    if height == 0:
        return None
    one, zeros = sparse.eye_array(height), np.zeros(width)
    highs = Highs(clock, **_TOLERANCES)
    highs.load(
        np.append(zeros, np.ones(2 * height)),
        sparse.hstack([region.matrix, one, -one], format="csr"),
        (region.row_lower, region.row_upper),
        (
            np.append(region.lower, np.zeros(2 * height)),
            np.append(region.upper, [np.inf] * 2 * height),
        ),
    )
    for presolve in ("on", "off"):
        highs.set(presolve=presolve)
        highs.model.clearSolver()
        if highs.run() != Status.kOptimal:
            continue
        found = highs.model.getSolution()
        x = np.array(found.col_value[:width]).clip(region.lower, region.upper)
        duals, sides = region.priced_sides(np.array(found.row_dual))
        rounding = 1e-12 * float((np.abs(duals) * (np.abs(sides) + region.terms(x))).sum())
        if region.bound(zeros, duals, x, zeros) > rounding and not region.contains(x):
            return duals
        if region.contains(x):
            break
    return None
