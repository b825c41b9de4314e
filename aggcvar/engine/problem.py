"""The problem as the engine sees it: a minimisation, with fixed and random costs apart.

No figure in the engine includes a constant. One of 1e9 would take nine digits off every sum, and
make each tolerance that is relative to that sum as much looser.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats
from aggcvar.engine.objective import Objective
from aggcvar.engine.polyhedron import Polyhedron
from aggcvar.engine.risk import Point, Risk, Scale


@dataclass(frozen=True)
class Problem:
    """Minimise `objective` over `region`, with each of `limits` within its cap."""

    region: Polyhedron
    objective: Objective
    limits: tuple[Risk, ...] = ()
    of_rays: bool = False

    @cached_property
    def risks(self) -> tuple[Risk, ...]:
        """The objective's, and then the limits. Whatever goes "by risk" is in this order."""
        return (*self.objective.risks, *self.limits)

    @property
    def first_limit(self) -> int:
        """Where the limits begin among the `risks`."""
        return len(self.objective.terms)

    @cached_property
    def scale(self) -> Scale:
        quadratic = self.objective.quadratic
        squares = 0.0 if quadratic is None else quadratic.diagonal() / 2
        side = min([self.region.smallest_side, *(risk.side for risk in self.limits)])
        return Scale(self.objective.typical_costs(), side, squares)

    @cached_property
    def size(self) -> int:
        """The most scenarios that any risk has."""
        return max((risk.source.size for risk in self.risks), default=0)

    def gap_unit(self, value: float, x: Floats) -> float:
        """What a gap is relative to, where the objective has this `value`."""
        return self.scale.of_value(self.objective.least_size(value), x)

    def merit(self, point: Point, cvars: Floats, prices: Floats) -> float:
        """The objective, plus each limit's excess at its price: what compares two points."""
        excesses = [risk.excess(point, cvar) for risk, cvar in zip(self.risks, cvars, strict=True)]
        return self.objective.value(point, cvars) + float((prices * excesses).sum())

    def falls_along(self, ray: Floats, slope: float) -> bool:
        """Whether the objective's `slope` along `ray` is negative by more than rounding."""
        return slope < -1e-9 * self.scale.terms(ray)

    def restated(self, change: Callable[[Risk], Risk], factors: Floats | float = 1.0) -> Self:
        """`change` every risk, and multiply each linear cost by its factor."""
        objective = self.objective.restated(change, factors)
        return replace(self, objective=objective, limits=tuple(map(change, self.limits)))

    def with_constant(self, constant: float) -> Self:
        return replace(self, objective=replace(self.objective, constant=constant))

    def folded(self) -> tuple[Self, float]:
        """Make the sure costs of fixed variables constants. Also return what the objective lost."""
        is_free = self.region.lower != self.region.upper
        if is_free.all():
            return self, 0.0
        held = Point(np.where(is_free, 0.0, self.region.lower))
        lost = self.objective.value(held, np.array([risk.offset(held) for risk in self.risks]))
        folded = self.restated(lambda risk: risk.folded(held, is_free), 1.0 * is_free)
        linear, constant = (
            self.objective.tangent(held.x)[0] * is_free,
            self.objective.constant + lost,
        )
        objective = replace(folded.objective, linear=linear, constant=constant, held=lost)
        return replace(folded, objective=objective), lost

    def rays(self) -> Self:
        """The problem of the steepest straight direction that stays feasible for ever."""
        region, quadratic = self.region.rays(), self.objective.quadratic
        if quadratic is not None:
            roots = np.sqrt(quadratic.diagonal())
            flat = sparse.diags_array(1 / roots[roots > 0] ** 2) @ quadratic[np.flatnonzero(roots)]
            region = region.with_rows(sparse.csr_array(flat), 0.0, 0.0)
        return replace(
            self, region=region, objective=replace(self.objective, quadratic=None), of_rays=True
        )

    def feasibility(self) -> Self:
        """The same constraints with no objective."""
        return replace(self, objective=Objective(np.zeros(self.region.lower.size)))
