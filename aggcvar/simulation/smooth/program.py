"""The smooth, deterministic problem that one sample and its widths define."""

from dataclasses import dataclass

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.simulation.derivatives.sample import fix
from aggcvar.simulation.method import Problem
from aggcvar.simulation.smooth.hinge import Smoothed, band_hessian, smooth
from aggcvar.simulation.smooth.terms import Term


@dataclass(frozen=True)
class Point:
    """What was evaluated at `x`. None of it depends on the widths."""

    x: Floats
    losses: list[Floats]
    penalty: float
    excesses: Floats
    """Of the nonlinear constraints."""


@dataclass(frozen=True)
class Expansion:
    """The program's derivatives at a point, with a row or a matrix for each of its values."""

    slopes: Floats
    band: Floats
    """The Hessian of the Lagrangian that comes from the smoothed kinks."""
    rest: Floats | None
    """The remainder of that Hessian, if every function has one."""
    weights: list[Floats]
    carried: Floats
    """`slopes` under the weights of the previous expansion, for a secant of `rest` alone."""


class Program:
    """Its values are the objective, each limit's excess, and each constraint's, in that order."""

    def __init__(
        self, problem: Problem, n: int, x: Floats, penalty: Term | None, constraints: list[Term]
    ) -> None:
        losses = [problem.loss, *(limit.loss for limit in problem.limits)]
        self._samples = [fix(loss, n, problem.region, x) for loss in losses]
        self._region, self._penalty, self._constraints = problem.region, penalty, constraints
        self._caps = np.array([0.0, *(limit.at_most for limit in problem.limits)])
        self._mean_weights = [problem.mean_weight] + [0.0] * len(problem.limits)
        self.tails = [problem.tail, *(limit.tail for limit in problem.limits)]
        self.widths = np.ones(len(losses))

    def evaluate(self, x: Floats) -> Point:
        return Point(
            x,
            [sample.values(x) for sample in self._samples],
            float(self._penalty.values(x)[0]) if self._penalty else 0.0,
            np.concatenate([np.empty(0), *(term.values(x) for term in self._constraints)]),
        )

    def values(self, point: Point) -> Floats:
        risks = np.array([risk.value for risk in self.smoothed(point)]) - self._caps
        risks[0] += point.penalty
        return np.concatenate([risks, point.excesses])

    def smoothed(self, point: Point) -> list[Smoothed]:
        return list(map(smooth, point.losses, self.tails, self.widths, self._mean_weights))

    def expand(self, point: Point, multipliers: Floats, previous: Expansion | None) -> Expansion:
        x, risks, prices = point.x, self.smoothed(point), np.append(1.0, multipliers)
        slopes, carried, rests = [], [], []
        band = np.zeros((x.size, x.size))
        for index, (sample, risk) in enumerate(zip(self._samples, risks, strict=True)):
            earlier = previous.weights[index] if previous else risk.weights
            rows: Indices = np.flatnonzero(risk.weights + earlier)
            weights = risk.weights[rows]
            gradients, rest = sample.derivatives(x, point.losses[index], rows, weights)
            slopes.append(weights @ gradients)
            carried.append(earlier[rows] @ gradients)
            band += prices[index] * band_hessian(gradients, risk.bends[rows])
            rests.append(None if rest is None else prices[index] * rest)
        if self._penalty:
            slope = self._penalty.slopes(x, self._region)[0]
            slopes[0], carried[0] = slopes[0] + slope, carried[0] + slope
            rests.append(self._penalty.curvature(x, prices[:1]))
        for term in self._constraints:
            rests.append(term.curvature(x, prices[len(slopes) :][: len(term.offsets)]))
            jacobian = term.slopes(x, self._region)
            slopes.extend(jacobian)
            carried.extend(jacobian)
        known = [rest for rest in rests if rest is not None]
        return Expansion(
            np.array(slopes),
            band,
            np.sum(known, axis=0) if len(known) == len(rests) else None,
            [risk.weights for risk in risks],
            np.array(carried),
        )
