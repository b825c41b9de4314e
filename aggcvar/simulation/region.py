"""The feasible set: bounds and linear constraints, and the projection on to it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import Bounds, LinearConstraint, nnls
from scipy.sparse import issparse

from aggcvar.arrays import Floats, as_floats, require_finite
from aggcvar.errors import InputError

TOLERANCE = 1e-9
"""A row may be violated by this share of the size of its terms."""


@dataclass(frozen=True, eq=False)
class Region:
    """``lower ≤ x ≤ upper`` and ``row_lower ≤ rows @ x ≤ row_upper``."""

    lower: Floats
    upper: Floats
    rows: Floats
    row_lower: Floats
    row_upper: Floats
    scale: Floats
    """Each variable's unit of distance: the width of its bounds, or 1 if that is infinite."""

    @property
    def size(self) -> int:
        return self.lower.size

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.upper - self.lower).all())

    def centre(self) -> Floats:
        """The feasible point nearest to the middle of the bounds, or to 0 where there is none."""
        finite = np.isfinite(self.upper - self.lower)
        return self.project(np.where(finite, self.lower + self.scale / 2, 0.0))

    def project(self, x: Floats) -> Floats:
        """The feasible point nearest to `x`, in units of `scale`."""
        clipped = np.minimum(np.maximum(x, self.lower), self.upper)
        if not len(self.rows) or self._meets_rows(clipped):
            return clipped
        nearest = np.clip(self._least_distance(x), self.lower, self.upper)
        if not self._meets_rows(nearest):
            raise InputError("No x satisfies both the bounds and the constraints.")
        return nearest

    def project_rows(self, points: Floats) -> Floats:
        """Project each of points × variables."""
        if len(self.rows):
            return np.array([self.project(point) for point in points])
        return np.minimum(np.maximum(points, self.lower), self.upper)

    @cached_property
    def in_own_units(self) -> "Region":
        """The same set, with distances in the units of `x`."""
        return replace(self, scale=(self.scale > 0).astype(float))

    def _meets_rows(self, x: Floats) -> bool:
        values, slack = self.rows @ x, TOLERANCE * (np.abs(self.rows) @ (np.abs(x) + self.scale))
        return bool(((self.row_lower - slack <= values) & (values <= self.row_upper + slack)).all())

    def _least_distance(self, x: Floats) -> Floats:
        """Lawson and Hanson's reduction of ``min |z|, G z ≥ h`` to non-negative least squares."""
        equal = self.row_lower == self.row_upper
        x = np.where(self.scale > 0, x, self.lower)
        x = x + self._onto_equalities @ (self.row_lower[equal] - self.rows[equal] @ x)
        normals, sides, reduced = self._inequalities
        shortfall = sides - normals @ x
        if not (shortfall > 0).any():
            return x
        reach = shortfall.max()  # keeps |z| near 1, where the reduction is accurate
        # The slack keeps a set without an interior from looking empty through rounding.
        system = np.vstack([reduced.T, shortfall / reach - 1e-13 * (1 + 1 / reach)])
        target = np.zeros(len(system))
        target[-1] = 1.0
        residual = system @ nnls(system, target, maxiter=30 * len(sides))[0] - target
        if residual[-1] > -1e-14:
            return x
        return x - self._directions @ residual[:-1] * (reach / residual[-1])

    @cached_property
    def _equalities(self) -> tuple[Floats, Floats]:
        """Their rows in units of `scale` and of length 1, and the lengths that they had."""
        rows = self.rows[self.row_lower == self.row_upper] * self.scale
        lengths = np.linalg.norm(rows, axis=1)
        lengths[lengths == 0] = 1.0
        return rows / lengths[:, None], lengths

    @cached_property
    def _onto_equalities(self) -> Floats:
        rows, lengths = self._equalities
        return self.scale[:, None] * np.linalg.pinv(rows) / lengths

    @cached_property
    def _directions(self) -> Floats:
        """Columns that span the moves which keep every equality."""
        rows = self._equalities[0]
        return self.scale[:, None] * (null_space(rows) if len(rows) else np.eye(self.size))

    @cached_property
    def _inequalities(self) -> tuple[Floats, Floats, Floats]:
        """``normals @ x ≥ sides``, and those normals along `_directions`, of length 1."""
        rows = np.vstack([np.eye(self.size), self.rows])
        normals = np.vstack([rows, -rows])
        sides = np.concatenate([self.lower, self.row_lower, -self.upper, -self.row_upper])
        reduced = normals @ self._directions
        lengths = np.linalg.norm(reduced, axis=1)
        kept = np.isfinite(sides) & (lengths > 1e-12 * np.linalg.norm(normals * self.scale, axis=1))
        lengths = lengths[kept, None]
        return normals[kept] / lengths, sides[kept] / lengths[:, 0], reduced[kept] / lengths


def read_region(bounds: Any, constraints: list[LinearConstraint]) -> Region:
    """Check SciPy's forms of bounds and linear constraints."""
    lower, upper = _read_bounds(bounds)
    _require_order(lower, upper, "bounds[{}]")
    parts = [(np.empty((0, lower.size)), np.empty(0), np.empty(0))]
    for index, constraint in enumerate(constraints):
        what, matrix = f"Linear constraint {index}", constraint.A
        rows = as_floats(matrix.toarray() if issparse(matrix) else matrix, what)
        if rows.shape[1] != lower.size:
            raise InputError(
                f"{what} has {rows.shape[1]} columns, but bounds has {lower.size} variables."
            )
        require_finite(rows, f"{what}: A")
        _require_order(constraint.lb, constraint.ub, what + ", row {},")
        parts.append((rows, constraint.lb, constraint.ub))
    rows, row_lower, row_upper = map(np.concatenate, zip(*parts, strict=True))
    width = upper - lower
    return Region(lower, upper, rows, row_lower, row_upper, np.where(width < np.inf, width, 1.0))


def _read_bounds(bounds: Any) -> tuple[Floats, Floats]:
    if isinstance(bounds, Bounds):
        bounds = np.column_stack([bounds.lb, bounds.ub])
    try:
        pairs = [
            (-np.inf if low is None else low, np.inf if high is None else high)
            for low, high in bounds
        ]
    except (TypeError, ValueError):
        pairs = []
    sides = as_floats(pairs, "bounds")
    if sides.ndim != 2:
        raise InputError("bounds must hold a (low, high) pair for each variable, as in [(0, 1)].")
    return sides[:, 0].copy(), sides[:, 1].copy()


def _require_order(lower: Floats, upper: Floats, what: str) -> None:
    empty = ~((lower <= upper) & (lower < np.inf) & (upper > -np.inf))
    if empty.any():
        first = int(np.argmax(empty))
        raise InputError(
            f"{what.format(first)} runs from {lower[first]:g} to {upper[first]:g}, "
            "which leaves no value."
        )
