"""The problem as the engine sees it: a minimisation, with fixed and random costs apart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats
from aggcvar.model import LinearProgram
from aggcvar.scenarios.source import CONSTANT, Binding

FEASIBILITY = 1e-6
"""How far `x` may be outside a row, besides 1e-9 of the size of that row's terms."""


@dataclass(frozen=True)
class Polyhedron:
    """``row_lower ≤ matrix @ x ≤ row_upper`` and ``lower ≤ x ≤ upper``."""

    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats

    @cached_property
    def magnitudes(self) -> sparse.csr_array:
        return abs(self.matrix)

    def contains(self, x: Floats) -> bool:
        activity = self.matrix @ x
        excess = np.maximum(self.row_lower - activity, activity - self.row_upper)
        in_rows = excess <= FEASIBILITY + 1e-9 * (self.magnitudes @ np.abs(x))
        return bool(in_rows.all() and (self.lower <= x).all() and (x <= self.upper).all())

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
        return Polyhedron(self.matrix, row_lower, row_upper, lower.clip(-1), upper.clip(max=1))


@dataclass(frozen=True)
class Point:
    """A decision or, if `is_ray`, a direction along which a master was unbounded."""

    x: Floats
    is_ray: bool = False


class Problem:
    """Minimise ``constant + fixed·x + CVaR(scenario·weights(x))`` over `region`.

    A maximising model is negated. A random constant is the cost of one more variable, fixed at 1.
    """

    def __init__(self, model: LinearProgram, binding: Binding, tail: float) -> None:
        self.source, self.tail = binding.source, tail
        self.sign = -1.0 if model.maximize else 1.0
        self.constant = self.sign * model.constant
        self.fixed = self.sign * model.c
        self.columns = np.where(binding.columns == CONSTANT, model.c.size, binding.columns)
        matrix, lower, upper = model.matrix, model.lower, model.upper
        if CONSTANT in binding.columns:
            matrix = sparse.hstack([matrix, sparse.csr_array((matrix.shape[0], 1))], format="csr")
            lower, upper = np.append(lower, 1.0), np.append(upper, 1.0)
            self.fixed = np.append(self.fixed, 0.0)
        self.fixed[self.columns] = 0.0
        self.region = Polyhedron(matrix, model.row_lower, model.row_upper, lower, upper)

    def weights(self, point: Point) -> Floats:
        """The vector that turns a scenario into the random part of the loss."""
        return self.sign * point.x[self.columns]

    def offset(self, point: Point) -> float:
        """The part of the loss that is the same in every scenario."""
        return float((self.fixed * point.x).sum()) + (0.0 if point.is_ray else self.constant)
