"""Gradient-based adaptive stochastic search: Algorithm 1 of Zhu, Hale and Zhou.

Candidates come from independent normals, whose natural parameters take a Newton-like step
towards the candidates of least CVaR.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from aggcvar.arrays import Floats
from aggcvar.errors import InputError
from aggcvar.simulation.checks import positive_number, real_number, truth, whole_number
from aggcvar.simulation.estimate import row_risks
from aggcvar.simulation.gain import Gain, read_gains
from aggcvar.simulation.method import Method, Outcome, Problem
from aggcvar.simulation.region import Region

LEAST_DRAWS = 20
"""For each candidate. Fewer would save next to nothing beside the cost of the call."""
MOST_DRAWS_AT_ONCE = 2**22
PRECISION_CHANGE = (0.5, 4.0)
"""The least and the largest factor of one step: our compact set of parameters."""


@dataclass(frozen=True)
class Options:
    """What is `None` is chosen from the budget, the tail and the bounds."""

    population: int | None = None
    tail_draws: float | None = None
    elite: float = 0.25
    spread: float | None = None
    step: Gain | None = None
    sharpness: float | None = None
    common_numbers: bool = True
    tolerance: float = 1e-9

    def __post_init__(self) -> None:
        if self.population is not None:
            object.__setattr__(self, "population", whole_number(self.population, "population", 4))
        if self.tail_draws is not None:
            real_number(self.tail_draws, "tail_draws", 1)
        if not 0 < real_number(self.elite, "elite") < 1:
            raise InputError(f"elite must be above 0 and below 1, not {self.elite:g}.")
        for name in ("spread", "sharpness"):
            if getattr(self, name) is not None:
                positive_number(getattr(self, name), name)
        read_gains(self, "step")
        truth(self.common_numbers, "common_numbers")
        real_number(self.tolerance, "tolerance", 0)


class Sampler:
    """The distribution of the candidates."""

    def __init__(self, region: Region, start: Floats, options: Options) -> None:
        self.region, self.options, self.mean = region, options, start
        # Any positive unit serves a fixed variable, which the projection holds in place.
        self.width = np.where(region.scale > 0, region.scale, 1.0)
        spread = 0.3 * self.width if options.spread is None else options.spread
        self.deviation = np.full(region.size, spread, dtype=float)
        self.iteration = 0

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Feasible candidates. Mirrored pairs cancel the noise that selection did not cause."""
        half = rng.standard_normal(((count + 1) // 2, self.region.size))
        points = self.mean + self.deviation * np.vstack([half, -half])[:count]
        return self.region.project_rows(points)

    def update(self, points: Floats, risks: Floats, spent: float) -> Floats:
        """Step towards the elite, and return the gradient in the statistics ``(z, z²)``.

        For standardised `z` the natural parameters are ``(0, −½)``, and the statistics have the
        covariance ``diag(1, 2)``, so the Newton step needs no estimate of it and no solve.
        `spent` is the share of the budget that is gone.
        """
        self.iteration += 1
        z = (points - self.mean) / self.deviation
        weights = self._weights(risks)
        # The sample's second moment stands for the normal's 1, which projection has changed.
        # It can also carry a variable far beyond its own deviation, hence the cap.
        first, second = weights @ z, (weights - 1 / len(z)) @ np.minimum(z**2, 16.0)
        if self.options.step is None:
            elites = self.options.elite * len(z)
            # Shorter steps over the last of the budget average the noise away.
            mean_step = min(1.0, 0.1 + 3 * (1 - spent))
            variance_step = min(0.7, 1.5 * elites / (elites + self.region.size))
            precision = np.clip(np.exp(-variance_step * second), *PRECISION_CHANGE)
            shift = mean_step * first
        else:
            step = self.options.step.at(self.iteration)
            precision = np.clip(1 - step * second, *PRECISION_CHANGE)
            shift = step * first / precision
        self.mean = self.region.project(self.mean + self.deviation * shift)
        self.deviation = np.clip(
            self.deviation / np.sqrt(precision), 1e-15 * self.width, self.width
        )
        return np.array([first, second])

    def collapsed(self) -> bool:
        return bool(
            (self.deviation <= self.options.tolerance * self.width)[self.region.scale > 0].all()
        )

    def _weights(self, risks: Floats) -> Floats:
        rank = math.ceil(self.options.elite * len(risks)) - 1
        threshold = np.partition(risks, rank)[rank]
        if self.options.sharpness is not None:
            weights = expit(self.options.sharpness * (threshold - risks))
        else:
            better, tied = risks < threshold, risks == threshold
            weights = better + tied * (rank + 1 - better.sum()) / tied.sum()
        return weights / weights.sum()


def search(
    problem: Problem,
    options: Options,
    next_tail: Callable[[Sampler, Floats, float], float] | None = None,
    tail: float | None = None,
) -> Outcome:
    """Run until the budget is spent or the candidates coincide.

    The search starts at `tail`, and asks `next_tail` after each step. Both default to the target.
    """
    sampler, budget = Sampler(problem.region, problem.start, options), problem.budget
    population, tail_draws = _sizes(problem, options)
    tail = tail or problem.tail
    details = {"population": population, "tail_draws": tail_draws}
    while True:
        n = math.ceil(tail_draws / tail)
        if options.tail_draws is None:  # rough estimates can rank candidates that are far apart
            n = max(math.ceil(n * (0.4 + 1.2 * budget.used / budget.allowed)), LEAST_DRAWS)
        if population * n > budget.left and sampler.iteration:
            return Outcome(sampler.mean, "budget_spent", details)
        points = sampler.draw(problem.rng, population)
        risks = _risks(problem, points, n, tail, options.common_numbers)
        spent = budget.used / budget.allowed
        gradient = sampler.update(points, risks, spent)
        problem.history.report(sampler.mean, float(np.median(risks)), tail)
        if sampler.collapsed() and tail == problem.tail:
            return Outcome(sampler.mean, "converged", details)
        if next_tail is not None:
            tail = next_tail(sampler, gradient, spent)


def _sizes(problem: Problem, options: Options) -> tuple[int, float]:
    """Share the budget among iterations, candidates and each candidate's draws in the tail."""
    size, in_tail = problem.region.size, problem.budget.left * problem.tail
    each_iteration = in_tail / (40 + 10 * size)
    tail_draws = options.tail_draws or max(1, round(math.sqrt(each_iteration) / 3))
    population = 2 * round(min(max(each_iteration / tail_draws, 10), 2000) / 2)
    return options.population or population, tail_draws


def _risks(problem: Problem, points: Floats, n: int, tail: float, common: bool) -> Floats:
    stream = problem.budget.new_stream() if common else None
    count, weight, risks = max(MOST_DRAWS_AT_ONCE // n, 1), problem.mean_weight, []
    for first in range(0, len(points), count):
        losses = problem.loss.samples(points[first : first + count], n, stream)
        cvars = row_risks(losses, tail)[1]
        risks.append(weight * losses.mean(axis=1) + (1 - weight) * cvars if weight else cvars)
    return np.concatenate(risks)


METHOD = Method(
    search,
    Options,
    frozenset({"linear inequalities", "linear equalities", "mean_weight", "maximize"}),
)
