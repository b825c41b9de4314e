"""The options, and the two ways to step: a line search with no tuning, or the paper's constants."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from aggcvar.arrays import Floats, as_vector
from aggcvar.checks import positive_number, real_number, whole_number
from aggcvar.errors import InputError
from aggcvar.simulation.monte_carlo.estimates import Estimate, lagrangian_covariance
from aggcvar.simulation.monte_carlo.metric import Metric
from aggcvar.simulation.monte_carlo.stopping import Hotelling, hotelling
from aggcvar.simulation.sqp import Model, Moves, Step, line_search

PerLoss = float | Sequence[float] | None
"""One number for all, or one each."""

LEAST_SIGNAL = 0.3
"""Steps are never shortened more for their noise, lest a slow drift be lost."""

Evaluate = Callable[[Floats], Floats]
"""The model's values at another point, on the same draws."""


@dataclass(frozen=True, kw_only=True)
class Options:
    accuracy: PerLoss = None
    """The length of confidence interval that a stop needs. By default, the budget sets it."""
    confidence: float = 0.95
    """Of the stopping test, the intervals and the margin on each limit."""
    draws: int | None = None
    """The first sample's size."""
    size_confidence: float = 0.99
    """The quantile of χ² in the rule for the sample size."""
    metric: str = "variable"
    step: float | None = None
    """A fixed step length, in place of the line search."""
    multiplier_step: PerLoss = None
    """Gradient ascent on each limit's multiplier, in place of solving for it."""
    threshold_step: PerLoss = None
    """Gradient descent on each VaR, in place of the sample's own."""

    def __post_init__(self) -> None:
        for name in ("confidence", "size_confidence"):
            real_number(getattr(self, name), name, 0.5, 0.999999)
        if self.draws is not None:
            whole_number(self.draws, "draws", 2)
        if self.metric not in ("variable", "identity"):
            raise InputError(f"metric must be 'variable' or 'identity', not {self.metric!r}.")
        if self.step is not None:
            positive_number(self.step, "step")
        for name in ("accuracy", "multiplier_step", "threshold_step"):
            if (given := getattr(self, name)) is None:
                continue
            for value in given if isinstance(given, list | tuple | np.ndarray) else [given]:
                positive_number(value, name)
            if name != "accuracy" and self.step is None:
                raise InputError(f"{name} belongs to the recursion of fixed steps: give step too.")

    def each(self, name: str, count: int) -> Floats | None:
        """That option's value for each of `count` losses or limits."""
        if (given := getattr(self, name)) is None:
            return None
        if np.ndim(given) == 0:
            return np.full(count, float(given))
        return as_vector(given, f"The option {name}", count)


@dataclass(frozen=True)
class Plan:
    """A proposed step, and what the test makes of the gradient behind it."""

    step: Step
    metric: Floats
    test: Hotelling


class Searched:
    """The metric gives the step its direction, and the same draws then judge its length."""

    def __init__(self, moves: Moves, limits: int, options: Options) -> None:
        self.thresholds: list[float | None] = [None] * (1 + limits)
        self._moves, self._metric = moves, Metric(options.metric == "variable")
        self._multipliers, self._prices = np.zeros(limits), np.zeros(limits)
        self._latest: tuple[Floats, list[Estimate]] | None = None

    def plan(self, estimates: list[Estimate], model: Model) -> Plan:
        if self._latest is not None:
            self._metric.learn(*self._latest, estimates, self._multipliers)
        for _ in range(2):  # the metric and the multipliers depend on each other
            metric = self._metric.matrix(estimates, self._multipliers)
            step = self._moves.best(model, metric)
            self._multipliers = step.multipliers
        held = np.vstack([step.walls, model.slopes[1:][step.multipliers > 0]])
        return Plan(step, metric, hotelling(estimates, model.slopes[0], held, step, metric))

    def take(self, plan: Plan, estimates: list[Estimate], model: Model, at: Evaluate) -> Floats:
        caution = 1 / max(plan.test.signal, LEAST_SIGNAL) if plan.test.freedom else 1.0
        metric = caution * plan.metric
        step = self._moves.best(model, metric)
        if not step.move.any():
            self._latest = None
            return model.x
        self._prices = np.maximum(1.5 * step.multipliers, self._prices / 4)
        trial = line_search(
            lambda x: (at(x), None), self._moves, model, metric, step, self._prices, 6
        )
        bend = trial.values - model.values - model.slopes @ trial.move
        found = 2 * float(np.append(1.0, step.multipliers) @ bend)
        expected = float(trial.move @ plan.metric @ trial.move)
        if expected > 0:
            self._metric.rescale(min(found / expected, 4 / trial.share), step.feasible)
        self._latest = trial.move, estimates
        # Even a refused trial is taken: it is short, and leaves a kink such as x = 0.
        return trial.x


class Fixed:
    """The paper's recursion (25), with its constants in the units of the user's problem."""

    def __init__(self, moves: Moves, tails: Floats, options: Options) -> None:
        self.thresholds: list[float | None] = [None] * len(tails)
        self._moves, self._tails, self._variable = moves, tails, options.metric == "variable"
        self._length = options.step or 0.0
        self._ascent = options.each("multiplier_step", len(tails) - 1)
        self._descent = options.each("threshold_step", len(tails))
        self._multipliers = np.zeros(len(tails) - 1)

    def plan(self, estimates: list[Estimate], model: Model) -> Plan:
        slope = np.append(1.0, self._multipliers) @ model.slopes
        metric = self._moves.basis.T @ self._moves.basis
        if self._variable:
            second = lagrangian_covariance(estimates, self._multipliers) + np.outer(slope, slope)
            metric = second + (1e-9 * np.trace(second) or 1.0) * np.eye(slope.size)
        metric = metric / self._length
        if self._ascent is None:
            step = self._moves.best(model, metric)
            held = np.vstack([step.walls, model.slopes[1:][step.multipliers > 0]])
        else:
            step = self._moves.best(Model(model.x, model.values[:1], slope[None]), metric)
            step, held = replace(step, multipliers=self._multipliers), step.walls
        slope = np.append(1.0, step.multipliers) @ model.slopes
        # A short step makes a stiff metric, which is no reason to excuse a gradient.
        return Plan(step, metric, hotelling(estimates, slope, held, step, 0 * metric))

    def take(self, plan: Plan, estimates: list[Estimate], model: Model, at: Evaluate) -> Floats:
        # Multipliers that are solved for stay out of the metric: each would inflate the other.
        if self._ascent is not None:
            self._multipliers = np.maximum(self._multipliers + self._ascent * model.values[1:], 0)
        if self._descent is not None:
            self.thresholds = [
                each.threshold - rate * (1 - each.frequency / tail)
                for each, rate, tail in zip(estimates, self._descent, self._tails, strict=True)
            ]
        return self._moves.apply(model.x, plan.step.move)
