"""A model's feasible set, and the checks that make a solver's answer a proof."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats
from aggcvar.scenarios.kernels.sparse import Matrix

FEASIBILITY = 1e-6
"""The most that `x` may be outside a row in the user's units, besides `ROUNDING`."""

ROUNDING = 1e-9
"""The share of a row's terms by which `x` may be outside it."""

OPTIMALITY = 1e-8
"""A reduced cost this small, next to the terms that make it up, counts as zero."""

OUTWARD = np.array([[-1.0], [1.0]])
"""The direction in which a lower side and an upper one are left."""

_SCALED_FEASIBILITY = 1e-8
"""As `FEASIBILITY`, for a scaled row, whose terms are near 1."""

_HARMLESS = 1e-11
"""A value that no scaled row would miss."""

_NOISE = (0.0, 1e-15, 1e-13, 1e-11)
"""Shares of the largest dual or cost, below which to try taking a dual for 0."""


@dataclass(frozen=True)
class Polyhedron:
    """``row_lower ≤ matrix @ x ≤ row_upper`` and ``lower ≤ x ≤ upper``; some `x` are `integer`."""

    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: np.ndarray
    leeway: Floats | float = FEASIBILITY
    """What `FEASIBILITY` comes to in each row, once that is scaled."""

    @cached_property
    def sides(self) -> Floats:
        """The lower sides and then the upper ones: two vectors, each of rows and then columns."""
        return np.concatenate([self.row_lower, self.lower, self.row_upper, self.upper]).reshape(
            2, -1
        )

    def with_sides(self, sides: Floats) -> Self:
        """The same matrix with other `sides`."""
        height = self.row_lower.size
        rows, columns = sides[:, :height], sides[:, height:]
        return replace(
            self, row_lower=rows[0], row_upper=rows[1], lower=columns[0], upper=columns[1]
        )

    def with_rows(self, rows: sparse.csr_array, low: float, high: float) -> Self:
        """The same with more rows, all between these sides."""
        count, leeway = rows.shape[0], np.broadcast_to(self.leeway, self.row_lower.size)
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], format="csr"),
            row_lower=np.append(self.row_lower, np.full(count, low)),
            row_upper=np.append(self.row_upper, np.full(count, high)),
            leeway=np.append(leeway, np.full(count, FEASIBILITY)),
        )

    def keeping(self, kept: np.ndarray) -> Self:
        """The larger set that has only those of its `sides` where `kept` is true."""
        return self.with_sides(np.where(kept, self.sides, [[-np.inf], [np.inf]]))

    def relaxed(self) -> Self:
        """The same with no integer columns."""
        return replace(self, integer=np.zeros_like(self.integer))

    def rays(self) -> Self:
        """The directions along which the set goes on for ever, cut off at ±1."""
        cone = self.with_sides(np.where(np.isfinite(self.sides), 0.0, self.sides)).relaxed()
        return replace(cone, lower=cone.lower.clip(min=-1), upper=cone.upper.clip(max=1))

    def tidy(self, x: Floats, noise: float = 1e-14) -> Floats:
        """Take a solver's rounding errors out of zeros, bounds and integers.

        Beside a huge value, a small one may still be needed by its rows. It is then kept.
        """
        largest = np.abs(x).max()
        tidied = self._cleared(x, noise * largest)
        if noise * largest < _HARMLESS or self.contains(tidied):
            return tidied
        gentler = self._cleared(x, _HARMLESS)
        return gentler if self.contains(gentler) else tidied

    def _cleared(self, x: Floats, least: float) -> Floats:
        x = np.where(np.abs(x) > least, x, 0.0).clip(self.lower, self.upper)
        return np.where(self.integer, x.round() + 0.0, x)

    def contains(self, x: Floats) -> bool:
        """Whether `x` is in a scaled set: both next to its own size, and in the user's units."""
        if not ((self.lower <= x) & (x <= self.upper)).all():
            return False
        activity, terms = self.compiled.times(x)
        excess = np.maximum(self.row_lower - activity, activity - self.row_upper)
        excess -= np.minimum(self.leeway, _SCALED_FEASIBILITY * min(np.abs(x).max(), 1.0))
        return bool((excess <= ROUNDING * terms).all())

    def terms(self, x: Floats) -> Floats:
        """By row, the size of the terms that add up to its value at `x`."""
        return self.compiled.times(x)[1]

    def room(self, x: Floats) -> Floats:
        """How far inside each of the `sides` `x` is."""
        return OUTWARD * (self.sides - np.concatenate([self.compiled.times(x)[0], x]))

    def bound(self, costs: Floats, duals: Floats, x: Floats, sizes: Floats) -> float:
        """A lower bound on ``costs·x`` over the set, by weak duality, from any row `duals`.

        With the reduced costs ``r = costs − matrixᵀ·duals``, every `x` of the set has
        ``costs·x = duals·(matrix @ x) + r·x``. The first term is at least the duals times the sides
        that they price, and the second is least with each variable at the bound that `r` favours.

        A reduced cost that points to a missing bound makes it −∞, unless it is rounding next to
        its own terms and the usual `sizes` of the costs. It is then charged at the solver's `x`.
        That test is the same in any units, so a poor scaling can fail it but never fool it.
        """
        for noise in _NOISE:
            # A dual that should be 0 may be all the terms that a column has.
            least = noise and noise * np.abs(duals).max(initial=sizes.max())
            kept, sides = self.priced_sides(np.where(np.abs(duals) > least, duals, 0.0))
            charged, charges = self.compiled.transposed_times(kept)
            reduced, terms = costs - charged, sizes + np.abs(costs) + charges
            best = np.where(reduced > 0, self.lower, self.upper)
            best = np.where(np.abs(reduced) <= OPTIMALITY * terms, x, best)
            if np.isfinite(best).all():
                return float((sides * kept).sum() + (reduced * best).sum())
        return -np.inf

    def priced_sides(self, duals: Floats) -> tuple[Floats, Floats]:
        """The duals, and the side that each prices. Both are 0 if its row has no such side."""
        sides = np.where(duals > 0, self.row_lower, self.row_upper)
        finite = np.isfinite(sides)
        return duals * finite, np.where(finite, sides, 0.0)

    def crossed(self) -> np.ndarray:
        """Which rows and columns have a lower side above the upper, or at +∞, or an upper at −∞."""
        lower, upper = self.sides
        return (lower > upper) | (lower == np.inf) | (upper == -np.inf)

    @cached_property
    def smallest_side(self) -> float:
        """The least nonzero bound or side, up to 1: a scaled model's idea of a small quantity."""
        sides = np.abs(self.sides)
        return float(sides[sides > 0].min(initial=1.0))

    @cached_property
    def compiled(self) -> Matrix:
        """The matrix as kernels take it."""
        return Matrix(self.matrix)
