"""Solve one instance after another, each from where the last one ended."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from aggcvar.checks import require_function
from aggcvar.engine.clock import Clock, Stop
from aggcvar.engine.cluster import Cluster
from aggcvar.engine.diagnosis import leanest_ray
from aggcvar.engine.driver import Driver
from aggcvar.engine.executor import Threads
from aggcvar.engine.formulation import Formulation
from aggcvar.engine.outcome import Outcome
from aggcvar.engine.problem import Problem
from aggcvar.engine.profile import Profile
from aggcvar.engine.sizes import without_noise
from aggcvar.errors import InputError
from aggcvar.options import Options
from aggcvar.result import Progress, Result
from aggcvar.scenarios.source import Source
from aggcvar.scenarios.table import store
from aggcvar.solver import figures
from aggcvar.solver.instance import Instance
from aggcvar.solver.losses import rebound
from aggcvar.two_stage import has_two_stages

if TYPE_CHECKING:
    from aggcvar.solver.two_stages import TwoStages


class Session:
    """Keeps the threads or cluster, the blocks and the basis.

    Without `explains`, no time goes into finding why a problem is infeasible.
    """

    def __init__(
        self,
        instance: Instance,
        callback: Callable[[Progress], object] | None = None,
        executor: Any = None,
        *,
        explains: bool = True,
    ) -> None:
        require_function(callback, "callback")
        self.instance = instance
        """The one that was solved last, or is to be solved first."""
        self._callback, self.explains, self._clock = callback, explains, Clock()
        self._threads = _executor(instance.options, self._clock, executor)
        self.first_profiles: Sequence[Profile] = ()
        """By risk, of the point that the last solve began from on all scenarios."""
        self._formulation: Formulation | None = None
        self._driver = self._new_driver()
        self._stages: TwoStages | None = None
        if has_two_stages(instance.model):
            from aggcvar.solver import two_stages  # One stage loads none of it.

            self._stages = two_stages.TwoStages(self._threads)

    def solve(self, instance: Instance | None = None) -> Result:
        """Solve the session's instance, or turn to one that was made from it."""
        self._turn_to(instance or self.instance)
        clock, self.first_profiles = self._clock, ()
        clock.start(self.instance.options.time_limit)
        with clock.trapping_interrupts():
            try:
                self._threads.connect()
                report = self._report if self._callback else None
                if self._stages is not None:
                    return self._result(*self._stages.solve(self.instance, report, self.explains))
                problem = self._problem()
                outcome = self._driver.solve(problem, report)
                self.first_profiles = outcome.first
                return self._result(outcome, self._figures(problem, outcome))
            except Stop as stop:
                return self._result(Outcome(stop.reason), figures.unbracketed(self.instance))
            finally:
                self._threads.close()

    @contextmanager
    def passes(self, seconds: float = math.inf) -> Iterator[Threads]:
        """Lend the threads or cluster, for passes between solves."""
        self._clock.start(seconds)
        try:
            self._threads.connect()
            yield self._threads
        finally:
            self._threads.close()

    def twin(self, gap: float | None = None, is_near: bool = True) -> Self:
        """A silent session on the same threads, which leaves this one's last answer alone.

        With a `gap` of its own, it is for fresh draws. If their optimum `is_near` that answer, each
        solve starts from there.
        """
        twin = copy(self)
        twin._callback, twin.explains = None, False
        if gap is not None and is_near:
            twin._driver = self._driver.twin(gap)
        else:
            twin._driver = self._new_driver(gap)
        twin._stages = self._stages and self._stages.twin()
        return twin

    def _turn_to(self, instance: Instance) -> None:
        if instance.options.mean_weight and not instance.has_objective:
            raise InputError("mean_weight needs scenarios for the objective.")
        if instance.losses is not self.instance.losses:
            self._formulation = None
            if instance.options.method != "band":  # which climbs to them from its last answer
                self._driver = self._new_driver()
        self.instance = instance

    def _new_driver(self, gap: float | None = None) -> Driver:
        options = self.instance.options
        return Driver(options.method, self._threads, options.gap if gap is None else gap)

    def _problem(self) -> Problem:
        instance, formulation, threads = self.instance, self._formulate(), self._threads
        sides, options = [limit.side for limit in instance.limits], instance.options
        problem = formulation.problem(
            instance.model, options.mean_weight, sides, options.relax, threads
        )
        if instance.worst_mean is not None:
            most = instance.sign * instance.worst_mean
            problem = formulation.with_mean_at_most(most, problem, threads)
        return without_noise(problem)

    def _formulate(self) -> Formulation:
        if self._formulation is None:
            instance = self.instance

            def prepared(source: Source) -> Source:
                source = source.condensed(self._threads.map)
                return store(source, self._clock.check) if instance.options.in_memory else source

            losses = [stated.loss for stated in rebound(instance.losses, prepared)]
            own = losses.pop(0) if instance.has_objective else None
            self._formulation = Formulation(instance.model, own, losses)
        return self._formulation

    def _report(self, progress: Progress) -> None:
        assert self._callback is not None
        sign = self.instance.sign
        objective, bound = sign * progress.objective, sign * progress.bound
        self._callback(replace(progress, objective=objective, bound=bound))

    def _figures(self, problem: Problem, outcome: Outcome) -> figures.Fields:
        instance = self.instance
        if outcome.status not in ("infeasible", "unbounded"):
            if outcome.status == "optimal":  # what remains is bookkeeping, which a proof has earned
                self._clock.grant(math.inf)
            own = self._formulate().own
            return figures.of_decision(instance, problem, outcome, own, self._threads)
        if outcome.ray is not None:
            return figures.of_ray(instance, leanest_ray(problem, outcome.ray, self._clock))
        if self.explains:
            return figures.of_conflict(instance, problem, self._driver.explain(problem, outcome))
        return {}

    def _result(self, outcome: Outcome, found: figures.Fields) -> Result:
        result = figures.as_result(self.instance, outcome, found, self._threads)
        if self._callback is not None and result.objective is not None and outcome.iterations:
            # Callers take the last report for the result's own figures.
            names = "objective", "bound", "gap", "blocks", "passes", "seconds"
            last, size = {name: getattr(result, name) for name in names}, self.instance.size
            self._callback(Progress(outcome.iterations, size, size, **last))
        return result


def _executor(options: Options, clock: Clock, client: Any) -> Threads:
    if client is None and options.scheduler is None:
        return Threads(options.thread_count, clock)
    return Cluster(options.thread_count, clock, client, options.scheduler)
