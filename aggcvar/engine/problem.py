"""The problem as the engine sees it: a minimisation, with fixed and random costs apart."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.polyhedron import Polyhedron
from aggcvar.engine.scale import Scale
from aggcvar.scenarios.source import Source

LIMIT_TOLERANCE = 1e-8
"""How far a CVaR may pass its limit, relative to the limit or the terms of the loss."""


@dataclass(frozen=True)
class Point:
    """A decision or, if `is_ray`, a direction along which a master was unbounded."""

    x: Floats
    is_ray: bool = False


@dataclass(frozen=True)
class Risk:
    """The CVaR at `tail` of the loss ``constant + fixed·x + scenario·weights(x)``."""

    source: Source
    tail: float
    columns: np.ndarray
    """The variable that each column of the source multiplies."""
    sign: float
    """−1 where the source holds profits."""
    fixed: Floats
    constant: float
    scale: Scale
    limit: float | None = None

    def weights(self, point: Point) -> Floats:
        return self.sign * point.x[self.columns]

    def offset(self, point: Point) -> float:
        """The part of the loss that is the same in every scenario."""
        return float((self.fixed * point.x).sum()) + (0.0 if point.is_ray else self.constant)

    def costs(self, scenario: Floats) -> Floats:
        """Every variable's cost in one scenario."""
        costs = self.fixed.copy()
        costs[self.columns] = self.sign * scenario
        return costs

    def excess(self, point: Point, cvar: float) -> float:
        """How far `cvar` is over the limit. Along a ray, it must not grow at all."""
        return 0.0 if self.limit is None else cvar - (0.0 if point.is_ray else self.limit)

    def allowance(self, point: Point) -> float:
        """The excess that counts as none."""
        size = self.scale.of_value(0.0 if point.is_ray else self.limit or 0.0, point.x)
        return LIMIT_TOLERANCE * max(size, self.scale.terms(point.x))


@dataclass(frozen=True)
class Problem:
    """Minimise ``constant + linear·x + weight·CVaR`` over `region`, within the limits.

    The first of `risks` is the objective's if `weight` is positive. All the others have limits.
    """

    region: Polyhedron
    linear: Floats
    constant: float
    weight: float
    risks: tuple[Risk, ...]
    of_rays: bool = False

    @cached_property
    def scale(self) -> Scale:
        risky = self.weight * self.risks[0].scale.costs if self.weight else 0.0
        return Scale(np.abs(self.linear) + risky, self.region.smallest_side)

    @property
    def limits(self) -> tuple[Risk, ...]:
        return self.risks[bool(self.weight) :]

    @cached_property
    def size(self) -> int:
        """The most scenarios that any risk has."""
        return max((risk.source.size for risk in self.risks), default=0)

    def objective(self, point: Point, cvars: Floats) -> float:
        """The objective at a point where the risks have these values."""
        value = float((self.linear * point.x).sum()) + (0.0 if point.is_ray else self.constant)
        return value + (self.weight * float(cvars[0]) if self.weight else 0.0)

    def merit(self, point: Point, cvars: Floats, prices: Floats) -> float:
        """The objective, plus each limit's excess at its price: what compares two points."""
        excesses = [risk.excess(point, cvar) for risk, cvar in zip(self.risks, cvars, strict=True)]
        return self.objective(point, cvars) + float((prices * excesses).sum())

    def falls_along(self, ray: Floats, slope: float) -> bool:
        """Whether the objective's `slope` along `ray` is negative by more than rounding."""
        return slope < -1e-9 * self.scale.terms(ray)

    def rays(self) -> Self:
        """The problem of the steepest direction that stays feasible for ever."""
        return replace(self, region=self.region.rays(), of_rays=True)

    def feasibility(self) -> Self:
        """The same constraints with no objective."""
        zeros = np.zeros_like(self.linear)
        return replace(self, linear=zeros, constant=0.0, weight=0.0, risks=self.limits)
