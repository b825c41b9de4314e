"""What all methods share: the master, the threads, and the best decision and bound so far."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.atoms import Atoms
from aggcvar.engine.blocks import Blocks, Cut, new_ids
from aggcvar.engine.clock import Clock
from aggcvar.engine.executor import Threads
from aggcvar.engine.masters import Infeasible, Master, Solution, Unsuited
from aggcvar.engine.problem import Problem
from aggcvar.engine.profile import Profile
from aggcvar.engine.risk import Point
from aggcvar.result import Progress

_NOISE = 0.15
"""On a smaller sample, errors count as none below this share of its own sampling error."""
_FLAT = 1e-4
"""A master's value that rises by less than this share has gained nothing."""


class Unbounded(Exception):
    """Over all scenarios, the objective falls for ever along a ray that breaks no limit."""

    def __init__(self, ray: Floats) -> None:
        self.ray = ray


class Adrift(Exception):
    """Master after master breaks limits that have no price. ties.py says what then."""

    def __init__(self, weights: Floats) -> None:
        self.weights = weights
        """By risk, what makes such a limit's costs as large as the objective's, and else 0."""


@dataclass(frozen=True)
class Figures:
    """A point's figures on one sample, by risk. With `profiles` they are exact."""

    point: Point
    objective: float
    cvars: Floats
    thresholds: Floats
    """VaR of the random part of each loss, or a stand-in that makes `cvars` upper bounds."""
    profiles: Sequence[Profile] = ()

    @classmethod
    def of(cls, problem: Problem, point: Point, profiles: Sequence[Profile]) -> Self:
        """Read a point's figures off its profiles."""
        risks = problem.risks
        figures = [profile.risk(risk.tail) for risk, profile in zip(risks, profiles, strict=True)]
        thresholds, cvars = np.reshape(figures, (-1, 2)).T
        cvars = cvars + [risk.offset(point) for risk in risks]
        return cls(point, problem.objective.value(point, cvars), cvars, thresholds, profiles)


class Run:
    """`best` and `bound` refer to the current sample, which in the end is every scenario."""

    def __init__(
        self,
        problem: Problem,
        master: Master,
        clock: Clock,
        threads: Threads,
        target: float,
        callback: Callable[[Progress], object] | None,
    ) -> None:
        self.problem, self.master, self.clock, self.threads = problem, master, clock, threads
        self.target, self._callback = target, callback
        self.iterations = 0
        self.latest: Point | None = None
        """The best decision on the latest sample that has one."""
        self.solution: Solution | None = None
        """The last master's that was no ray."""
        self.blocks: Sequence[Blocks | None] = [None] * len(problem.risks)
        self.is_diagonal = False
        """Whether the costs were found to vary independently, in a large and sparse model."""
        self.patience = math.inf
        """The masters that may yet break only limits without a price, before it is `Adrift`."""
        self.begin(problem.size)

    def begin(self, sample: int) -> None:
        """Turn to samples of up to this size, of which nothing is known yet."""
        self.sample = sample
        self.master.begin(None if self.is_final else sample)
        self.best: Figures | None = None
        self.first: Figures | None = None
        """Of the first point that was evaluated."""
        self.proof: Solution | None = None
        """The master that gave the best bound."""
        self._highest = -math.inf
        """The value of the masters that `watch_drift` has seen."""

    @property
    def is_final(self) -> bool:
        return self.sample == self.problem.size

    @property
    def bound(self) -> float:
        return -math.inf if self.proof is None else self.proof.bound

    @property
    def safe_bound(self) -> float:
        """For as long as the solve is not over: a better objective may round lower."""
        return self.bound - 1e-13 * abs(self.bound)

    @property
    def gap(self) -> float:
        """The best objective less the best bound, relative to the objective."""
        if self.best is None:
            return math.inf
        size = self.problem.gap_unit(self.best.objective, self.best.point.x)
        return max(self.best.objective - self.bound, 0.0) / size

    @property
    def block_count(self) -> int:
        """Those of the last master, with its cuts."""
        return len(self.master.cuts) + sum(these.ids.size for these in self.blocks if these)

    def solve_master(self, blocks: Sequence[Blocks | None], roughly: bool = False) -> Solution:
        self.blocks, self.master.may_stop_short = blocks, roughly
        try:
            solution = self.master.solve(blocks)
        except Infeasible:
            # Limits that a smaller sample cannot meet may still be met on the whole.
            if self.is_final or self.master.elastic or not self.problem.limits:
                raise
            self.master.elastic = True
            solution = self.master.solve(blocks)
        return self._noted(solution)

    def solve_whole(self, atoms: Sequence[Atoms]) -> Solution | None:
        """Solve with each atom as a block, if that is the master's `plan` and it succeeds."""
        if self.master.plan([each.masses.size for each in atoms]) != "whole":
            return None
        blocks, self.master.may_stop_short = [each.blocks(apart=True) for each in atoms], False
        try:
            solution = self.master.solve_whole(blocks)
        except Unsuited:
            return None
        self.blocks = blocks
        return self._noted(solution)

    def prove(self, found: Figures) -> None:
        """Try to close the gap at the last master's decision with no further master.

        The profiles' `tail_mean`s must have every column.
        """
        means = [profile.tail_mean for profile in found.profiles]
        cuts = [Cut(k, mean) for k, mean in enumerate(means) if mean is not None]
        if len(cuts) < len(means) or found is not self.best:
            return
        solution = self.master.prove(found.point, cuts, found.thresholds)
        allowed = 0.1 * self.target * self.problem.gap_unit(found.objective, found.point.x)
        if solution and found.objective - solution.bound <= allowed:
            self.blocks = [
                Blocks(new_ids(1), np.array([risk.tail]), cut.scenario[None])
                for risk, cut in zip(self.problem.risks, cuts, strict=True)
            ]
            self._noted(solution)
            self.report()

    def _noted(self, solution: Solution) -> Solution:
        self.iterations += 1
        if solution.bound > self.bound:
            self.proof = solution
        if not solution.point.is_ray:
            self.solution, self.latest = solution, self.latest or solution.point
        return solution

    def evaluate(self, point: Point, profiles: Sequence[Profile]) -> Figures:
        """Read a point's figures off its profiles on the current sample, and keep the best."""
        found = Figures.of(self.problem, point, profiles)
        self.first = self.first or found
        if self.is_final and self.descends(found):
            raise Unbounded(point.x)
        improves = self.best is None or found.objective < self.best.objective
        if improves and not point.is_ray and self.is_feasible(found):
            self.best, self.latest = found, point
        return found

    def watch_drift(self, found: Figures, master: Solution) -> None:
        """Count a master that breaks limits, of which none has a price, and has gained nothing.

        While the value still rises, the blocks are coarse, and a limit's price may be yet to come.
        """
        problem, point = self.problem, found.point
        if self.patience == math.inf or point.is_ray or not problem.limits:
            return
        gain, self._highest = master.value - self._highest, max(master.value, self._highest)
        if gain > _FLAT * problem.gap_unit(master.value, point.x):
            return
        weights = np.array([problem.scale.unit / risk.scale.unit for risk in problem.risks])
        weights[: problem.first_limit] = 0.0
        weights[master.prices > 1e-9 * weights] = 0.0
        pairs = zip(problem.risks, found.cvars, strict=True)
        is_broken = np.array([risk.excess(point, cvar) > 0 for risk, cvar in pairs])
        self.patience -= bool(is_broken.any() and weights[is_broken].all())
        if self.patience < 0:
            raise Adrift(weights)

    def descends(self, found: Figures) -> bool:
        """Whether this is a ray along which the objective falls for ever."""
        point = found.point
        falls = point.is_ray and self.problem.falls_along(point.x, found.objective)
        return falls and self._within_limits(found)

    def is_feasible(self, found: Figures) -> bool:
        """Whether a decision may be returned. On a smaller sample, it only has to be a guide."""
        if not self.is_final:
            return True
        return self._within_limits(found) and self.problem.region.contains(found.point.x)

    def sampling_errors(self, found: Figures, freedom: int) -> Floats:
        """By risk, about how much better than this sample's optimum a far larger one's will be.

        A sample's optimum fits its own noise. Each of the `freedom` directions of `x`, and VaR,
        gains about ``(CVaR − VaR) / (scenarios in the tail)`` by that, and nothing at a tail of 1.
        """
        errors = np.empty(found.cvars.size)
        for k, risk in enumerate(self.problem.risks):
            spread = found.cvars[k] - risk.offset(found.point) - found.thresholds[k]
            share = (freedom + 1) * (1 - risk.tail) / (self.sample * risk.tail)
            errors[k] = min(share, 1.0) * spread
        return errors

    def settles(self, found: Figures, master: Solution, strictness: float = 1.0) -> bool:
        """Whether `found` is as good as this sample calls for, should `master`'s value hold.

        On all scenarios, that is within the gap. A smaller sample only guides the next, so there
        an error below a share of its `sampling_errors` is not worth another master. `strictness`
        divides both allowances.
        """
        if found.point.is_ray or master.point.is_ray:
            return False
        slack = np.zeros(found.cvars.size)
        if not self.is_final:
            slack = self.sampling_errors(found, master.freedom) * (_NOISE / strictness)
        allowed = self.target * self.problem.gap_unit(found.objective, found.point.x)
        allowed = max(allowed / strictness, float((slack * master.prices).sum()))
        close = found.objective - master.value <= allowed
        return close and self._within_limits(found, slack + master.slack, strictness)

    def report(self) -> None:
        if self._callback is not None:
            objective = math.inf if self.best is None else self.best.objective
            progress = Progress(
                iteration=self.iterations,
                sample=self.sample,
                scenarios=self.problem.size,
                objective=objective + self.problem.objective.constant,
                bound=float(min(self.safe_bound, objective)) + self.problem.objective.constant,
                gap=float(self.gap),
                blocks=self.block_count,
                passes=self.threads.visited / max(self.problem.size, 1),
                seconds=self.clock.seconds,
            )
            self._callback(progress)

    def _within_limits(
        self, found: Figures, slack: Floats | None = None, strictness: float = 1.0
    ) -> bool:
        return all(
            risk.limit is None
            or risk.excess(found.point, found.cvars[k])
            <= risk.allowance(found.point) / strictness + (0.0 if slack is None else slack[k])
            for k, risk in enumerate(self.problem.risks)
        )
