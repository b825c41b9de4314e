"""Whether a decision satisfies a model."""

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.display.text import number
from aggcvar.engine.polyhedron import FEASIBILITY, ROUNDING
from aggcvar.io.tables.grid import shorten
from aggcvar.model import LinearProgram


def feasibility(model: LinearProgram, x: Floats) -> tuple[bool, float, str]:
    """Return the verdict, by a solve's own tolerances, the largest violation, and a sentence."""
    activity = model.matrix @ x
    fraction = np.where(model.integrality, np.abs(x - x.round()), 0.0)
    entries, largest = abs(model.matrix), np.abs(x).max()
    in_rows = _tolerance(entries @ np.abs(x), entries.sum(axis=1) * largest)
    in_bounds = _tolerance(np.abs(x), largest)
    rows, columns = ("row", model.row_names), ("variable", model.names)
    kinds = [
        (*rows, model.row_lower - activity, in_rows, "below its lower side"),
        (*rows, activity - model.row_upper, in_rows, "above its upper side"),
        (*columns, model.lower - x, in_bounds, "below its lower bound"),
        (*columns, x - model.upper, in_bounds, "above its upper bound"),
        (*columns, fraction, np.full(x.size, FEASIBILITY), "from a whole number"),
    ]
    violation = max(float(excess.max(initial=0.0)) for _, _, excess, _, _ in kinds) + 0.0
    broken = [
        (float(excess[at]), f"the {noun} {shorten(names[at])}", where)
        for noun, names, excess, allowed, where in kinds
        for at in np.flatnonzero(excess > allowed)
    ]
    if not broken:
        return True, violation, "The decision satisfies the model's rows and bounds."
    size, what, where = max(broken)
    others = f" It is the worst of {len(broken):,} violations." if len(broken) > 1 else ""
    return False, violation, f"In this decision, {what} is {number(size, 4)} {where}.{others}"


def _tolerance(terms: Floats, size: Floats | float) -> Floats:
    """`FEASIBILITY` would pass any decision at all in a row whose `size` is smaller still."""
    return np.minimum(FEASIBILITY, 1e-4 * size) + ROUNDING * terms
