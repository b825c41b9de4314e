"""What all methods share: the master, the threads, and the best decision and bound so far."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from aggcvar.engine.clock import Clock
from aggcvar.engine.executor import Threads
from aggcvar.engine.master import Master, Solution
from aggcvar.engine.problem import Point, Problem
from aggcvar.engine.profile import Profile
from aggcvar.engine.scale import Scale
from aggcvar.result import Progress
from aggcvar.scenarios.samples import subsample

_REPORT_EVERY = 0.1


class Unbounded(Exception):
    """A feasible ray has negative CVaR over all scenarios."""


@dataclass(frozen=True)
class Evaluation:
    """A point's exact figures on one sample. VaR is that of the loss's random part."""

    point: Point
    profile: Profile
    var: float
    cvar: float
    offset: float

    @property
    def objective(self) -> float:
        return self.offset + self.cvar


class Run:
    """`best` and `bound` refer to the current sample, which in the end is every scenario."""

    def __init__(
        self,
        problem: Problem,
        clock: Clock,
        gap: float,
        threads: int,
        callback: Callable[[Progress], object] | None,
    ) -> None:
        self.problem, self.clock, self.target = problem, clock, gap
        self._callback, self._reported = callback, 0.0
        self.threads = Threads(threads, self._after_span)
        glimpse = subsample(problem.source, 256)
        self.scale = Scale(problem, glimpse.checked(0, glimpse.size))
        self.master = Master(problem, self.scale, clock)
        self.iterations = self.visited = 0
        self.latest: Point | None = None
        """The best decision on the latest sample that has one."""
        self.begin(problem.source.size)

    def begin(self, sample: int) -> None:
        """Turn to a sample of this size, of which nothing is known yet."""
        self.sample, self.bound = sample, -math.inf
        self.best: Evaluation | None = None

    @property
    def is_final(self) -> bool:
        return self.sample == self.problem.source.size

    @property
    def shortfall(self) -> float:
        """The best objective less the best bound."""
        return math.inf if self.best is None else max(self.best.objective - self.bound, 0.0)

    @property
    def gap(self) -> float:
        """The same, relative to the objective."""
        if self.best is None:
            return math.inf
        return self.shortfall / self.scale.of_objective(self.best.objective, self.best.point.x)

    def solve_master(self) -> Solution:
        solution = self.master.solve()
        self.iterations += 1
        self.bound = max(self.bound, solution.bound)
        if self.latest is None and not solution.point.is_ray:
            self.latest = solution.point
        return solution

    def evaluate(self, point: Point, profile: Profile) -> Evaluation:
        """Read a point's figures off its profile on the current sample, and keep the best."""
        found = Evaluation(
            point, profile, *profile.risk(self.problem.tail), self.problem.offset(point)
        )
        if point.is_ray:
            if self.is_final and self.descends(found):
                raise Unbounded
        elif self.best is None or found.objective < self.best.objective:
            self.best, self.latest = found, point
        return found

    def descends(self, found: Evaluation) -> bool:
        """Whether this is a ray along which the objective falls for ever."""
        return found.point.is_ray and self.scale.is_negative(found.objective, found.point.x)

    def report(self) -> None:
        self._reported = self.clock.seconds
        if self._callback is not None:
            sign, size = self.problem.sign, self.problem.source.size
            objective = math.inf if self.best is None else self.best.objective
            progress = Progress(
                iteration=self.iterations,
                sample=self.sample,
                scenarios=size,
                objective=sign * objective,
                bound=sign * min(self.bound, objective),
                gap=self.gap,
                blocks=self.master.block_count,
                passes=self.visited / size,
                seconds=self._reported,
            )
            self._callback(progress)

    def _after_span(self, size: int) -> None:
        self.visited += size
        self.clock.check()
        if self.clock.seconds > self._reported + _REPORT_EVERY:
            self.report()
