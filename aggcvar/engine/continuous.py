"""Solve a problem without integers: scale it, run a method, and scale it again if that was off."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from aggcvar.engine.blocks import Cut
from aggcvar.engine.clock import Stop
from aggcvar.engine.executor import Threads
from aggcvar.engine.masters import Infeasible, Master, Stalled
from aggcvar.engine.masters.choice import Choice, general_master
from aggcvar.engine.methods import METHODS, Method
from aggcvar.engine.methods.band.method import BandMethod, bracket
from aggcvar.engine.outcome import Outcome
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Point
from aggcvar.engine.run import Adrift, Figures, Run, Unbounded
from aggcvar.engine.scaling import FAR, Scaling
from aggcvar.engine.ties import break_ties
from aggcvar.result import Progress, Status

Report = Callable[[Progress], object] | None

_RESCALINGS = 2
_PATIENCE = 12
"""For each limit. One that has a price in the end is broken without one only a few times."""
_ROUNDING = 1e-11
"""No choice of units closes a gap that is smaller than this."""


class Continuous:
    """Keeps its scaling, its basis and its partition from one solve to the next."""

    def __init__(self, method: str, threads: Threads) -> None:
        self._method, self._threads, self._clock = method, threads, threads.clock
        self.scaling: Scaling | None = None
        self._warm: tuple[Scaling, Master, Method] | None = None

    def solve(self, problem: Problem, gap: float, report: Report = None) -> Outcome:
        """Return at once on a stop, with what is known by then."""
        return self._solve(problem, gap, report, math.inf)

    def solve_through_ties(self, problem: Problem, gap: float, report: Report = None) -> Outcome:
        """The same, and far sooner where optima tie. It may then give no cuts and no blocks."""

        def solve(changed: Problem) -> Outcome:
            other = Continuous(self._method, self._threads)
            is_looser = len(changed.limits) < len(problem.limits)
            return (other.solve_through_ties if is_looser else other.solve)(changed, gap / 4)

        try:
            return self._solve(problem, gap, report, _PATIENCE * len(problem.limits))
        except Adrift as adrift:
            found = break_ties(problem, adrift, solve, self._gap_of, gap)
        if found is None:
            return self._solve(problem, gap, report, math.inf, self._iterations)
        return replace(found, iterations=found.iterations + self._iterations)

    def _gap_of(self, outcome: Outcome) -> float:
        """That of another solver's outcome, in the terms of this one's last run."""
        assert self.scaling is not None
        assert outcome.best is not None
        objective, x = outcome.best.objective, outcome.best.point.x / self.scaling.columns
        unit = self._run.problem.gap_unit(objective - self._lost, x)
        return max(objective - outcome.bound, 0.0) / unit

    def _solve(
        self, problem: Problem, gap: float, report: Report, patience: float, iterations: int = 0
    ) -> Outcome:
        if problem.region.crossed().any():
            return Outcome("infeasible")
        self._problem, self._iterations, self._patience = problem, iterations, patience
        self._folded, self._lost = problem.folded()
        scaling, stalls, rescalings = Scaling.of(self._folded, self.scaling), [], 0
        while True:
            outcome, region = self._attempt(scaling, gap, report), problem.region
            if outcome.ray is not None:
                if (far := scaling.first_far_side(region, outcome.ray)) is None:
                    other = Continuous(self._method, self._threads)
                    solve = other.solve if patience == math.inf else other.solve_through_ties
                    return confirmed(outcome, problem, solve(problem.feasibility(), 1.0))
                scaling = scaling.reaching(far)
            elif outcome.status == "optimal" and outcome.x is None:  # It broke a far side.
                assert self._run.best is not None
                scaling = scaling.reaching(self._run.best.point.x * scaling.columns)
            elif outcome.status == "stalled":
                stalls.append(outcome)
                factor = self._overlooked_size() if len(stalls) == 1 else None
                rescalings += factor is None
                if rescalings > _RESCALINGS or outcome.gap < _ROUNDING:
                    return min(reversed(stalls), key=lambda each: each.gap)
                last = self._run.solution
                x = last.point.x * scaling.columns if last else np.ones(scaling.sizes.size)
                if factor is None:
                    scaling = scaling.around(region, x)
                else:
                    scaling = scaling.resized(region, factor, x if last else 0 * x)
            else:
                return outcome

    def _overlooked_size(self) -> float | None:
        """A size of `x`, far from the last run's units, that a quadratic term or a side sets."""
        scale = self._run.problem.scale
        sizes = scale.turning_point, scale.smallest_side
        return next((size for size in sizes if not 1 / FAR < size < FAR), None)

    def twin(self) -> "Continuous":
        """One for other samples of the last problem. It shares the master, and so its basis."""
        twin = Continuous(self._method, self._threads)
        if self._warm is not None and isinstance(self._warm[2], BandMethod):
            twin.scaling, twin._warm = self.scaling, (*self._warm[:2], self._warm[2].twin())
        return twin

    def salvage(self, outcome: Outcome) -> Outcome:
        """After a stop, use the little time that is left to get bounds over all scenarios."""
        run = self._run
        if outcome.gap < math.inf:
            return outcome
        run.latest = run.master.unfinished or run.latest
        if not run.is_final:
            run.begin(run.problem.size)
        if self._method != "band":  # Their masters are too large to turn round in time.
            run.master = Choice(run.problem, run.clock, run.target)
        with suppress(Stop, Stalled, Infeasible, Unbounded):
            bracket(run)
        return self._outcome(outcome.status)

    def _attempt(self, scaling: Scaling, gap: float, report: Report) -> Outcome:
        problem, warm, self._warm = scaling.apply(self._folded), self._warm, None
        if warm is None or warm[0] is not scaling or not _are_alike(warm[1].problem, problem):
            is_plain = self._method != "band" and problem.objective.quadratic is None
            kind = general_master(problem) if is_plain else Choice
            warm = scaling, kind(problem, self._clock, gap), METHODS[self._method]()
        self.scaling, master, method = warm
        master.problem, master.gap = problem, gap
        run = self._run = Run(problem, master, self._clock, self._threads, gap, report)
        run.iterations, self._threads.heartbeat = self._iterations, run.report
        run.patience = self._patience
        try:
            method.solve(run)
        except Infeasible as proof:
            return Outcome("infeasible", cuts=proof.cuts, **self._work())
        except Unbounded as proof:
            return Outcome("unbounded", ray=proof.ray * scaling.columns, **self._work())
        except Stalled:
            return self._outcome("stalled")
        except Stop as stop:
            return self._outcome(stop.reason)
        except KeyboardInterrupt:  # from a callback, or from a SIGINT handler of the user's
            return self._outcome("interrupted")
        finally:
            self._iterations = run.iterations
        self._warm = warm
        return self._outcome("optimal")

    def _outcome(self, status: Status) -> Outcome:
        """What the run knows of all scenarios, back in the problem's units."""
        run, scaling, problem = self._run, self.scaling, self._problem
        assert scaling is not None
        first = run.first.profiles if run.is_final and run.first else ()
        outcome = Outcome(status, first=first, **self._work())
        best, proof = (run.best, run.proof) if run.is_final else (None, None)
        if proof is not None and proof.duals is not None:
            outcome = replace(
                outcome,
                bound=(run.bound if status == "optimal" else run.safe_bound) + self._lost,
                duals=proof.duals / scaling.rows,
                prices=proof.prices,
                cuts=proof.cuts,
                blocks=run.blocks,
            )
        # Nothing but a pass over all scenarios can tell whether a decision meets a limit.
        point = best.point if best else None if problem.limits else run.latest
        if point is None or not (best or run.problem.region.contains(point.x)):
            return outcome
        x = point.x * scaling.columns
        if scaling.breaks_far_sides(problem.region, x):
            return outcome
        if best is None:
            return replace(outcome, x=x)
        cvars = best.cvars + [
            given.offset(Point(x)) - risk.offset(point)
            for given, risk in zip(problem.risks, run.problem.risks, strict=True)
        ]
        best = Figures(Point(x), best.objective + self._lost, cvars, best.thresholds, best.profiles)
        return replace(outcome, x=x, best=best, gap=run.gap)

    def _work(self) -> dict[str, Any]:
        return {"iterations": self._run.iterations, "block_count": self._run.block_count}


def confirmed(unbounded: Outcome, problem: Problem, found: Outcome) -> Outcome:
    """A ray proves nothing until a solve without the objective has `found` a feasible decision."""
    shift = problem.first_limit
    iterations = unbounded.iterations + found.iterations
    if found.x is not None:
        return replace(unbounded, iterations=iterations)
    cuts = [Cut(k + shift, scenario) for k, scenario in found.cuts]
    blocks = [*[None] * shift, *found.blocks] if found.blocks else []
    return Outcome(found.status, cuts=cuts, blocks=blocks, iterations=iterations)


def _are_alike(old: Problem, new: Problem) -> bool:
    """Whether one master and one method can turn from the one to the other."""
    return len(old.risks) == len(new.risks) and old.first_limit == new.first_limit
