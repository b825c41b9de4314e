"""A model's feasible set, and the checks that make a solver's answer a proof."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats

FEASIBILITY = 1e-6
"""How far `x` may be outside a row, besides 1e-9 of the size of that row's terms."""

OPTIMALITY = 1e-8
"""A reduced cost this small, next to the terms that make it up, counts as zero."""


@dataclass(frozen=True)
class Polyhedron:
    """``row_lower ≤ matrix @ x ≤ row_upper`` and ``lower ≤ x ≤ upper``; some `x` are `integer`."""

    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: np.ndarray

    def tidy(self, x: Floats) -> Floats:
        """Take a solver's rounding errors out of zeros, bounds and integers."""
        x = np.where(np.abs(x) > 1e-14 * np.abs(x).max(), x, 0.0).clip(self.lower, self.upper)
        return np.where(self.integer, x.round() + 0.0, x)

    def contains(self, x: Floats) -> bool:
        activity = self.matrix @ x
        excess = np.maximum(self.row_lower - activity, activity - self.row_upper)
        if excess.max(initial=0.0) > FEASIBILITY:
            excess -= 1e-9 * (abs(self.matrix) @ np.abs(x))
        in_bounds = ((self.lower <= x) & (x <= self.upper)).all()
        return bool(in_bounds and excess.max(initial=0.0) <= FEASIBILITY)

    def bound(self, costs: Floats, duals: Floats, x: Floats, unit: float) -> float:
        """A lower bound on ``costs·x`` over the set, by weak duality, from any row `duals`.

        A reduced cost that points to a missing bound makes it −∞, unless it is rounding next to
        its terms and to a typical cost, `unit`. It is then charged at the solver's `x`.
        """
        sides = np.where(duals > 0, self.row_lower, self.row_upper)
        finite = np.isfinite(sides)
        duals, sides = duals * finite, np.where(finite, sides, 0.0)
        transpose, magnitudes = self._transposed
        reduced = costs - transpose @ duals
        terms = unit + np.abs(costs) + magnitudes @ np.abs(duals)
        best = np.where(reduced > 0, self.lower, self.upper)
        best = np.where(np.abs(reduced) <= OPTIMALITY * terms, x, best)
        return float((sides * duals).sum() + (reduced * best).sum())

    def has_crossed_sides(self) -> bool:
        """Whether some lower side is above its upper one, or at +∞, or an upper at −∞."""
        lower = np.concatenate([self.row_lower, self.lower])
        upper = np.concatenate([self.row_upper, self.upper])
        return bool(((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any())

    def rays(self) -> "Polyhedron":
        """The directions along which the set goes on for ever, cut off at ±1."""
        row_lower, row_upper, lower, upper = (
            np.where(np.isfinite(side), 0.0, side)
            for side in (self.row_lower, self.row_upper, self.lower, self.upper)
        )
        bounds = lower.clip(min=-1), upper.clip(max=1)
        return Polyhedron(self.matrix, row_lower, row_upper, *bounds, np.zeros_like(self.integer))

    @cached_property
    def smallest_side(self) -> float:
        """The least nonzero bound or side: the model's own idea of a small quantity."""
        sides = np.abs(np.concatenate([self.row_lower, self.row_upper, self.lower, self.upper]))
        sides = sides[(sides > 0) & (sides < np.inf)]
        return float(sides.min()) if sides.size else 1.0

    @cached_property
    def _transposed(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        transpose = self.matrix.T
        return transpose, abs(transpose)
