"""Put a point that an interior-point method found exactly on the sides that bind."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from aggcvar.arrays import Floats
from aggcvar.engine.polyhedron import Polyhedron


def snap(region: Polyhedron, x: Floats, binds: np.ndarray) -> Floats:
    """`binds` says so of each of the region's `sides`. An equality binds whatever it says.

    The variables on no bound make up for it, each by less the nearer it is to one.
    """
    height, (lower, upper) = region.row_lower.size, region.sides
    is_on = binds.any(axis=0) | (lower == upper)
    nearer_upper = np.abs(region.room(x)).argmin(axis=0) == 1
    targets = np.where(np.where(binds.all(axis=0), nearer_upper, binds[1]), upper, lower)
    x = np.where(is_on[height:], targets[height:], x.clip(region.lower, region.upper))
    rows = np.flatnonzero(is_on[:height])
    if rows.size:
        ease = np.minimum(x - region.lower, region.upper - x).clip(max=np.abs(x).max() or 1.0)
        matrix = region.matrix[rows]
        spread = sparse.csr_array(matrix * ease).T
        square = sparse.csc_array(matrix @ spread)
        # Rows may depend on each other, or have no variable left. Later rounds undo the shift.
        shift = sparse.diags_array(1e-11 * square.diagonal() + 1e-100, format="csc")
        factor = splu(square + shift, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        for _ in range(3):
            x = x + spread @ factor.solve(targets[rows] - matrix @ x)
    return region.tidy(x, noise=1e-13)
