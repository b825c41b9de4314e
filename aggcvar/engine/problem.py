"""The problem as the engine sees it: a minimisation, with fixed and random costs apart.

No figure in the engine includes a constant. One of 1e9 would take nine digits off every sum, and
make each tolerance that is relative to that sum as much looser.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.polyhedron import Polyhedron
from aggcvar.scenarios.source import Source

LIMIT_TOLERANCE = 1e-8
"""How far a CVaR may pass its limit, relative to the limit or the terms of the loss."""


@dataclass(frozen=True)
class Point:
    """A decision or, if `is_ray`, a direction along which a master was unbounded."""

    x: Floats
    is_ray: bool = False


@dataclass(frozen=True)
class Scale:
    """Typical sizes of a linear function's costs, which every tolerance is relative to."""

    costs: Floats
    smallest_side: float = 1.0

    @cached_property
    def unit(self) -> float:
        """The geometric mean, but within 10⁶ of the largest, which HiGHS must be able to hold."""
        sizes = self.costs[self.costs > 0] if self.costs.any() else np.ones(1)
        return float(max(np.exp(np.log(sizes).mean()), 1e-6 * sizes.max()))

    def terms(self, x: Floats) -> float:
        """The size of the terms that add up to the function's value at `x`."""
        return float((self.costs * np.abs(x)).sum())

    def of_value(self, value: float, x: Floats) -> float:
        """What an error is relative to: the value, unless its terms cancel or vanish."""
        return max(abs(value), 1e-4 * self.terms(x), 1e-5 * self.unit * self.smallest_side)


@dataclass(frozen=True)
class Risk:
    """The CVaR at `tail` of the loss ``fixed·x + scenario·weights(x)``, which `limit` may cap."""

    source: Source
    tail: float
    columns: np.ndarray
    """The variable that each column of the source multiplies."""
    factors: Floats
    """From each column to its variable's cost: the variable's unit, negated for a profit.

    It is 0 for a column that never varies, whose cost is in `fixed`.
    """
    fixed: Floats
    scale: Scale
    limit: float | None = None
    constant: float = 0.0
    """What the user's loss has besides, and what has been taken off `limit`."""

    def weights(self, point: Point) -> Floats:
        return self.factors * point.x[self.columns]

    def offset(self, point: Point) -> float:
        """The part of the loss that is the same in every scenario."""
        return float((self.fixed * point.x).sum())

    def costs(self, scenario: Floats) -> Floats:
        """Every variable's cost in one scenario."""
        costs = self.fixed.copy()
        costs[self.columns] += self.factors * scenario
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
    """Minimise ``linear·x + weight·CVaR`` over `region`, within the limits.

    The first of `risks` is the objective's if `weight` is positive. All the others have limits.
    """

    region: Polyhedron
    linear: Floats
    constant: float
    """What the user's objective has besides."""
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
        value = float((self.linear * point.x).sum())
        return value + (self.weight * float(cvars[0]) if self.weight else 0.0)

    def gap_unit(self, objective: float, x: Floats) -> float:
        """What a gap is relative to: the lesser of the objective with its constant and without."""
        return self.scale.of_value(min(abs(objective), abs(objective + self.constant)), x)

    def merit(self, point: Point, cvars: Floats, prices: Floats) -> float:
        """The objective, plus each limit's excess at its price: what compares two points."""
        excesses = [risk.excess(point, cvar) for risk, cvar in zip(self.risks, cvars, strict=True)]
        return self.objective(point, cvars) + float((prices * excesses).sum())

    def falls_along(self, ray: Floats, slope: float) -> bool:
        """Whether the objective's `slope` along `ray` is negative by more than rounding."""
        return slope < -1e-9 * self.scale.terms(ray)

    def folded(self) -> tuple[Self, float]:
        """Make the sure costs of fixed variables constants. Also return what the objective lost."""
        region = self.region
        free = region.lower != region.upper
        if free.all():
            return self, 0.0
        x = Point(np.where(free, 0.0, region.lower))

        def fold(risk: Risk) -> Risk:
            sure = risk.offset(x)
            return replace(
                risk,
                fixed=risk.fixed * free,
                scale=Scale(risk.scale.costs * (free | (risk.fixed == 0))),
                limit=None if risk.limit is None else without_constant(risk.limit, sure),
                constant=risk.constant + sure,
            )

        lost = self.objective(x, np.array([risk.offset(x) for risk in self.risks]))
        risks, constant = tuple(map(fold, self.risks)), self.constant + lost
        return replace(self, linear=self.linear * free, constant=constant, risks=risks), lost

    def rays(self) -> Self:
        """The problem of the steepest direction that stays feasible for ever."""
        return replace(self, region=self.region.rays(), of_rays=True)

    def feasibility(self) -> Self:
        """The same constraints with no objective."""
        zeros = np.zeros_like(self.linear)
        return replace(self, linear=zeros, constant=0.0, weight=0.0, risks=self.limits)


def without_constant(limit: float, constant: float) -> float:
    """Take a constant off a limit, and allow for the digits that the user's sum of the two lost."""
    return limit - constant + (4 * float(np.spacing(abs(constant))) if constant else 0.0)
