"""What is minimised: a linear cost, plus a weighted sum of CVaRs.

A mean is linear, so its share of ``w·mean + (1 − w)·CVaR`` is in the linear cost.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.risk import Point, Risk


class Term(NamedTuple):
    """`weight` times a CVaR. The weight is positive, which keeps the objective convex."""

    weight: float
    risk: Risk


@dataclass(frozen=True)
class Objective:
    """``linear·x + Σ weight·CVaR``, over the `terms`."""

    linear: Floats
    terms: tuple[Term, ...] = ()
    constant: float = 0.0
    """What the user's objective has besides. It is in no `value`."""
    held: float = 0.0
    """The part of `constant` that is the sure cost of fixed variables."""

    @property
    def risks(self) -> tuple[Risk, ...]:
        return tuple(term.risk for term in self.terms)

    def value(self, point: Point, cvars: Floats) -> float:
        """The value at a point. `cvars` go by the problem's risks, which start with the terms'."""
        pairs = zip(self.terms, cvars, strict=False)
        risky = sum(term.weight * float(cvar) for term, cvar in pairs)
        return float((self.linear * point.x).sum()) + risky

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
        return replace(self, linear=self.linear * factors, terms=terms)
