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
    height, (is_on, targets) = region.row_lower.size, _targets(region, x, binds)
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


def polish(
    quadratic: sparse.csr_array,
    costs: Floats,
    region: Polyhedron,
    x: Floats,
    duals: Floats,
    binds: np.ndarray,
) -> tuple[Floats, Floats] | None:
    """Make `x` and the rows' duals exact, if `binds` is right: solve with its sides as equations.

    Where those leave a choice, the answer stays near the one that was given.
    """
    height, (is_on, targets) = region.row_lower.size, _targets(region, x, binds)
    rows, free = np.flatnonzero(is_on[:height]), np.flatnonzero(~is_on[height:])
    x, matrix, prices = (
        np.where(is_on[height:], targets[height:], x),
        region.matrix[rows],
        duals[rows],
    )
    if free.size + rows.size:
        across = matrix[:, free]
        system = sparse.block_array([[quadratic[free][:, free], across.T], [across, None]])
        shift = sparse.diags_array(np.repeat([1e-9, -1e-9], [free.size, rows.size]))
        try:
            factor = splu(sparse.csc_array(system + shift), "MMD_AT_PLUS_A", 0.01)
        except RuntimeError:  # exactly singular
            return None
        for _ in range(4):
            unbalanced = (matrix.T @ prices - quadratic @ x - costs)[free]
            step = factor.solve(np.append(unbalanced, targets[rows] - matrix @ x))
            x[free] += step[: free.size]
            prices = prices - step[free.size :]
    duals = np.zeros(height)
    duals[rows] = prices
    return (x, duals) if (region.room(x) > -1e-9 * (1 + np.abs(x).max())).all() else None


def _targets(region: Polyhedron, x: Floats, binds: np.ndarray) -> tuple[np.ndarray, Floats]:
    """Which rows and variables are on a side, and that side. Of two, the nearer counts."""
    lower, upper = region.sides
    is_upper = np.where(binds.all(axis=0), np.abs(region.room(x)).argmin(axis=0), binds[1])
    return binds.any(axis=0) | (lower == upper), np.where(is_upper, upper, lower)
