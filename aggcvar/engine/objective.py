"""What is minimised: a linear cost, a weighted sum of CVaRs, and perhaps a convex quadratic.

A mean is linear, so its share of ``w·mean + (1 − w)·CVaR`` is in the linear cost.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats
from aggcvar.engine.risk import Point, Risk


class Term(NamedTuple):
    """`weight` times a CVaR. The weight is positive, which keeps the objective convex."""

    weight: float
    risk: Risk


@dataclass(frozen=True)
class Objective:
    """``½·xᵀ·quadratic·x + linear·x + Σ weight·CVaR``, over the `terms`."""

    linear: Floats
    terms: tuple[Term, ...] = ()
    constant: float = 0.0
    """What the user's objective has besides. It is in no `value`."""
    held: float = 0.0
    """The part of `constant` that is the sure cost of fixed variables."""
    quadratic: sparse.csr_array | None = None
    """Symmetric, with no negative eigenvalue. A ray counts only if this is 0 all along it."""

    @property
    def risks(self) -> tuple[Risk, ...]:
        return tuple(term.risk for term in self.terms)

    @property
    def weights(self) -> Floats:
        return np.array([term.weight for term in self.terms])

    def value(self, point: Point, cvars: Floats) -> float:
        """The value at a point. `cvars` go by the problem's risks, which start with the terms'."""
        pairs = zip(self.terms, cvars, strict=False)
        risky = sum(term.weight * float(cvar) for term, cvar in pairs)
        curved = 0.0 if point.is_ray else self.curved(point.x)
        return float((self.linear * point.x).sum()) + risky + curved

    def curved(self, x: Floats) -> float:
        """The quadratic term."""
        return 0.0 if self.quadratic is None else float((x * (self.quadratic @ x)).sum()) / 2

    def tangent(self, x: Floats) -> tuple[Floats, Floats, float]:
        """All but the CVaRs, as the plane that touches it at `x`.

        Return its costs, the size of each before its parts cancel, and its constant.
        """
        if self.quadratic is None:
            return self.linear, np.abs(self.linear), 0.0
        slopes = self.quadratic @ x
        # Far along a flat direction the products cancel, and only their rounding may be excused.
        sizes = np.abs(self.linear) + np.abs(slopes) + 1e-6 * (abs(self.quadratic) @ np.abs(x))
        return self.linear + slopes, sizes, -float((slopes * x).sum()) / 2

    def costs(self, scenarios: Sequence[Floats]) -> Floats:
        """The linear costs, if each CVaR is the loss in one scenario."""
        pairs = zip(self.terms, scenarios, strict=True)
        return self.linear + sum(weight * risk.costs(each) for (weight, risk), each in pairs)

    def least_size(self, value: float) -> float:
        """The size of a `value` with its constants or without, so that none loosens a gap."""
        return min(abs(value), abs(value + self.held), abs(value + self.constant))

    def sure_costs(self) -> Floats:
        """The part of each variable's cost that is the same in every scenario."""
        return self.linear + sum(weight * risk.fixed for weight, risk in self.terms)

    def typical_costs(self) -> Floats:
        """The size of each variable's cost, before any of its parts cancel."""
        return np.abs(self.linear) + sum(weight * risk.scale.costs for weight, risk in self.terms)

    def restated(self, change: Callable[[Risk], Risk], factors: Floats | float) -> Self:
        """`change` each risk, and multiply each linear cost by its factor."""
        terms = tuple(Term(weight, change(risk)) for weight, risk in self.terms)
        quadratic = self.quadratic
        if quadratic is not None and isinstance(factors, np.ndarray):
            rows = factors.repeat(np.diff(quadratic.indptr))
            entries = quadratic.data * rows * factors[quadratic.indices]
            quadratic = sparse.csr_array(
                (entries, quadratic.indices, quadratic.indptr), quadratic.shape
            )
        return replace(self, linear=self.linear * factors, terms=terms, quadratic=quadratic)
