"""One CVaR of a linear loss, as the engine sees it, and the sizes that its tolerances follow."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from aggcvar.arrays import Floats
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
    squares: Floats | float = 0.0
    """The cost of each variable's square. It has no part in the `terms`."""

    @cached_property
    def unit(self) -> float:
        """A typical cost, with that of the square."""
        return _typical(self.costs + self.squares)

    @cached_property
    def turning_point(self) -> float:
        """The size of `x` at which a square comes to outweigh a typical cost, or else 1."""
        if not (self.costs.any() and np.any(self.squares)):
            return 1.0
        return _typical(self.costs) / float(np.max(self.squares))

    @cached_property
    def _least(self) -> float:
        """A small value. An optimum at the `turning_point` must not pass for one of zero."""
        if self.costs.any() or not np.any(self.squares):
            return _typical(self.costs) * min(self.turning_point, self.smallest_side)
        return self.unit * self.smallest_side**2

    def terms(self, x: Floats) -> float:
        """The size of the terms that add up to the function's value at `x`."""
        return float((self.costs * np.abs(x)).sum())

    def of_value(self, value: float, x: Floats) -> float:
        """What an error is relative to: the value, unless its terms cancel or vanish."""
        return max(abs(value), 1e-4 * self.terms(x), 1e-5 * self._least)


def _typical(sizes: Floats) -> float:
    """The geometric mean, but within 10⁶ of the largest, which HiGHS must be able to hold."""
    sizes = sizes[sizes > 0] if sizes.any() else np.ones(1)
    return float(max(np.exp(np.log(sizes).mean()), 1e-6 * sizes.max()))


@dataclass(frozen=True)
class Risk:
    """The CVaR at `tail` of the loss ``fixed·x + scenario·amounts(x)``, which `limit` may cap."""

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

    @property
    def side(self) -> float:
        """The size of `x` at which the loss meets its limit, or ∞ if that is 0 but for rounding."""
        size = abs(self.limit or 0.0)
        is_real = size > 1e-14 * (self.scale.unit + abs(self.constant))
        return size / self.scale.unit if is_real else np.inf

    def amounts(self, point: Point) -> Floats:
        """What the decision multiplies each column of a scenario by."""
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
        is_zero = point.is_ray or self.side == np.inf
        size = self.scale.of_value(0.0, point.x) if is_zero else abs(self.limit or 0.0)
        return LIMIT_TOLERANCE * max(size, self.scale.terms(point.x))

    def folded(self, held: Point, is_free: np.ndarray) -> Self:
        """Make constants of the sure costs of the variables that are not free, which are `held`."""
        sure = self.offset(held)
        return replace(
            self,
            fixed=self.fixed * is_free,
            scale=Scale(self.scale.costs * (is_free | (self.fixed == 0))),
            limit=None if self.limit is None else without_constant(self.limit, sure),
            constant=self.constant + sure,
        )


def without_constant(limit: float, constant: float) -> float:
    """Take a constant off a limit, and allow for the digits that the user's sum of the two lost."""
    return limit - constant + (4 * float(np.spacing(abs(constant))) if constant else 0.0)
