"""The loop: draw a fresh sample, test for an optimum, step, and size the next sample."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from aggcvar.arrays import Floats
from aggcvar.simulation.derivatives.sample import (
    MOST_GRADIENT_ENTRIES,
    Sample,
    fix,
    iteration_cost,
    require_repeatable,
)
from aggcvar.simulation.loss import BudgetSpent
from aggcvar.simulation.method import Interrupted, Outcome, Problem
from aggcvar.simulation.monte_carlo.estimates import Estimate, estimate, mean_cvar
from aggcvar.simulation.monte_carlo.steps import Fixed, Options, Plan, Searched
from aggcvar.simulation.monte_carlo.stopping import complementary, thresholds_fit
from aggcvar.simulation.result import Status
from aggcvar.simulation.sqp import FARTHEST, Model, Moves

HEADROOM = 3.0
"""On the paper's sample size, which leaves a gradient at the very edge of significance."""
LEAST_GROWTH, MOST_GROWTH = 1.03, 4.0
LARGEST_SAMPLES = 8
"""The budget pays for this many iterations on the largest sample."""
MOST_IDLE = 5
"""Iterations in a row that leave `x` where it was."""


def search(problem: Problem, options: Options) -> Outcome:
    run = Run(problem, options)
    status: Status
    try:
        status = run.solve()
    except BudgetSpent:
        if problem.history.latest is None:
            raise
        status = "budget_spent"
    except (Interrupted, KeyboardInterrupt):
        return Outcome(run.x, "interrupted", run.details)
    return Outcome(run.x, "limits_unmet" if run.broken else status, run.details)


class Run:
    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options, self._moves = problem, options, Moves(problem.region)
        limits = problem.limits
        self._losses = [problem.loss, *(limit.loss for limit in limits)]
        self._tails = np.array([problem.tail, *(limit.tail for limit in limits)])
        self._weights = [problem.mean_weight] + [0.0] * len(limits)
        self._caps = np.array([0.0, *(limit.at_most for limit in limits)])
        self._accuracy = options.each("accuracy", len(self._losses))
        self._cost = iteration_cost(self._losses, problem.region)
        affordable = problem.budget.left // (LARGEST_SAMPLES * self._cost)
        self._largest = max(min(affordable, MOST_GRADIENT_ENTRIES // (problem.region.size + 10)), 2)
        self._stepper = (
            Searched(self._moves, len(limits), options)
            if options.step is None
            else Fixed(self._moves, self._tails, options)
        )
        self.x = problem.start
        self.broken = False
        """Whether the latest sample refutes a limit."""
        self.details: dict[str, Any] = {"draws": [], "statistics": []}

    def solve(self) -> Status:
        require_repeatable(self._losses, self.x)
        problem, n, idle = self._problem, self._first_size(), 0
        while idle < MOST_IDLE and np.abs(self.x).max() < FARTHEST:
            samples = [fix(loss, n, problem.region, self.x) for loss in self._losses]
            estimates = self._estimates(samples)
            model, offsets = self._model(estimates)
            plan = self._stepper.plan(estimates, model)
            needed = self._needed(estimates, n)
            placed = not plan.step.feasible or complementary(estimates, model, plan.step)
            decided = self._record(estimates, plan, n) or (self.broken and not plan.step.feasible)
            if decided and placed and n >= needed and self._stationary(estimates, plan, n):
                problem.history.report(self.x, estimates[0].value)
                return "converged"
            at = partial(self._values, samples, offsets)
            self.x = self._stepper.take(plan, estimates, model, at)
            problem.history.report(self.x, estimates[0].value)
            idle = idle + 1 if n >= needed and np.allclose(self.x, model.x, 1e-14, 0) else 0
            n = self._next_size(plan, n, needed, placed)
        return "stalled"

    def _first_size(self) -> int:
        if self._options.draws is not None:
            return int(self._options.draws)
        tail = self._tails.min()
        ample = (20 + 2 * self._moves.size) / tail
        return math.ceil(max(min(ample, self._largest / 8), min(2 / tail, self._largest), 2))

    def _estimates(self, samples: list[Sample]) -> list[Estimate]:
        basis, centred = self._moves.basis, self._options.step is None
        parts = zip(samples, self._tails, self._weights, self._stepper.thresholds, strict=True)
        return [
            estimate(sample, self.x, basis, tail, weight, threshold, centred)
            for sample, tail, weight, threshold in parts
        ]

    def _model(self, estimates: list[Estimate]) -> tuple[Model, Floats]:
        """Aim a standard error further inside each limit than the test asks, or half would fail."""
        errors = np.array([0.0, *(each.error for each in estimates[1:])])
        offsets = (ndtri(self._options.confidence) + 1) * errors - self._caps
        values = np.array([each.value for each in estimates]) + offsets
        return Model(self.x, values, np.array([each.gradient for each in estimates])), offsets

    def _values(self, samples: list[Sample], offsets: Floats, x: Floats) -> Floats:
        losses = [sample.values(x) for sample in samples]
        return np.array(list(map(mean_cvar, losses, self._tails, self._weights))) + offsets

    def _needed(self, estimates: list[Estimate], n: int) -> float:
        """The size of sample whose intervals are short enough."""
        if self._accuracy is None:
            return self._largest
        errors = np.array([each.error for each in estimates])
        lengths = 2 * ndtri((1 + self._options.confidence) / 2) * errors
        return n * float((lengths / self._accuracy).max()) ** 2

    def _stationary(self, estimates: list[Estimate], plan: Plan, n: int) -> bool:
        confidence = self._options.confidence
        fitting = thresholds_fit(estimates, self._tails, n, confidence)
        return fitting and plan.test.passes(confidence)

    def _record(self, estimates: list[Estimate], plan: Plan, n: int) -> bool:
        """Note the iteration, and return whether every limit holds with confidence."""
        confidence, limits, caps = self._options.confidence, estimates[1:], self._caps[1:]
        excess = np.array([each.value for each in limits]) - caps
        errors = np.array([each.error for each in limits])
        rounding = 1e-9 * np.array([np.linalg.norm(each.gradient) for each in limits])
        self.broken = bool((excess > 3 * errors + 1e3 * rounding).any())
        self.details["draws"].append(n)
        self.details["statistics"].append(
            plan.test.statistic / (plan.test.quantile(confidence) or 1)
        )
        self.details["multipliers"] = plan.step.multipliers.tolist()
        return bool((excess + ndtri(confidence) * errors <= rounding).all())

    def _next_size(self, plan: Plan, n: int, needed: float, placed: bool) -> int:
        wanted = plan.test.next_size(n, self._options.size_confidence) if placed else n
        if self._options.step is None:
            wanted = min(max(HEADROOM * wanted, LEAST_GROWTH * n), MOST_GROWTH * n)
        # The variance is only estimated, and a sample just short of the need would be wasted.
        enough = self._largest if self._accuracy is None else min(1.1 * needed, 2 * self._largest)
        size = math.ceil(max(min(wanted, enough), self._first_size()))
        affordable = self._problem.budget.left // self._cost
        if affordable < size / 2:
            raise BudgetSpent  # a step on a far smaller sample would only add noise
        return max(min(size, affordable), 2)
