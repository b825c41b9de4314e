"""Solve any problem to its end, whatever that is, and say why if it has no optimum."""

from dataclasses import dataclass, field, replace

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.continuous import Continuous, Report
from aggcvar.engine.diagnosis import Conflict, find_conflict
from aggcvar.engine.executor import Threads
from aggcvar.engine.integers import IntegerSearch
from aggcvar.engine.objective import Objective, Term
from aggcvar.engine.outcome import Outcome
from aggcvar.engine.problem import Problem

GRACE = 0.8
"""Seconds after a stop in which to get figures that hold over all scenarios."""

EXPLAINING = 2.0
"""Seconds in which to narrow a conflict down, besides as many as the solve took."""

_REACHING = 10
"""A limit's best value is a solve of its own, so it may take this many times as long."""


@dataclass(frozen=True)
class Explanation:
    conflict: Conflict | None
    reachable: dict[int, float] = field(default_factory=dict)
    """For limits of the conflict, the least CVaR with the model and its other limits met."""


class Driver:
    """Keeps what it can from one solve to the next."""

    def __init__(self, method: str, threads: Threads, gap: float) -> None:
        self._method, self._threads, self._clock, self._gap = method, threads, threads.clock, gap
        self._continuous = Continuous(method, threads)
        self._leaders: list[Floats] = []
        self._starts: list[Floats] = []
        """For a twin, the best integer decisions on the first sample."""

    def solve(self, problem: Problem, report: Report = None) -> Outcome:
        outcome, solver = self._attempt(problem, self._continuous, report)
        if outcome.is_proven:
            self._leaders = solver.leaders if isinstance(solver, IntegerSearch) else []
            return outcome
        self._clock.grant(GRACE)
        return solver.salvage(outcome)

    def twin(self, gap: float) -> "Driver":
        """One for other samples of the last problem, which starts from its answer."""
        twin = Driver(self._method, self._threads, gap)
        twin._continuous, twin._starts = self._continuous.twin(), self._leaders
        return twin

    def explain(self, problem: Problem, proof: Outcome) -> Explanation:
        """Find a small conflict in an infeasible problem, and what its limits could be instead."""
        clock = self._clock
        seconds, end = EXPLAINING + clock.seconds, max(clock.limit, clock.seconds + GRACE)

        def allow(seconds: float) -> None:
            clock.limit = min(clock.seconds + seconds, end)

        allow(seconds)
        conflict = find_conflict(problem, proof, clock)
        limits = list(range(len(problem.limits)) if conflict is None else conflict.limits)
        reachable: dict[int, float] = {}
        allow(_REACHING * seconds)
        while clock.remaining and (k := next((k for k in limits if k not in reachable), -1)) >= 0:
            others = [each for each in limits if each != k]
            least = _least_of(problem, k, others)
            found, _ = self._attempt(least, Continuous("band", self._threads))
            if found.status == "infeasible":  # The others conflict by themselves.
                limits, reachable = others, {}
                if (smaller := find_conflict(least, found, clock)) is not None:
                    limits = [others[place] for place in smaller.limits]
                    conflict = replace(smaller, limits=np.array(limits, np.intp))
            elif found.status == "optimal" and found.best is not None:
                reachable[k] = found.best.objective
                clock.limit = min(clock.limit, clock.seconds + seconds)
            else:
                break
        return Explanation(conflict, reachable)

    def _attempt(
        self, problem: Problem, continuous: Continuous, report: Report = None
    ) -> tuple[Outcome, Continuous | IntegerSearch]:
        if problem.region.crossed().any() or not problem.region.integer.any():
            return continuous.solve_through_ties(problem, self._gap, report), continuous
        search = IntegerSearch(problem, self._method, self._threads, self._gap, report)
        return search.solve(self._starts), search


def _least_of(problem: Problem, k: int, others: list[int]) -> Problem:
    """The problem of minimising limit `k`'s CVaR within the `others`."""
    risk = replace(problem.limits[k], limit=None)
    objective = Objective(np.zeros(risk.fixed.size), (Term(1.0, risk),), risk.constant)
    return Problem(problem.region, objective, tuple(problem.limits[other] for other in others))
