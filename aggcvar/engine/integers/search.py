"""Outer approximation: a small MIP proposes integer decisions, and each is priced exactly.

The MIP underestimates every CVaR, so its bound holds for the true problem. Each decision that it
proposes is evaluated over all scenarios, and its continuous part is solved for with the integers
fixed. That gives a true objective, and cuts that make the MIP exact there. So no assignment of
the integers has to come up twice, and the search ends.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.blocks import Cut
from aggcvar.engine.clock import Stop
from aggcvar.engine.continuous import Continuous, Report, confirmed
from aggcvar.engine.executor import Threads
from aggcvar.engine.integers.pricing import Pricing, unless_stopped
from aggcvar.engine.integers.rounding import Rounding
from aggcvar.engine.integers.tightening import implied_bounds, tightened
from aggcvar.engine.masters import mixed
from aggcvar.engine.outcome import Outcome
from aggcvar.engine.polyhedron import Polyhedron
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Point, Risk
from aggcvar.engine.run import Figures
from aggcvar.result import Progress, Status
from aggcvar.scenarios.samples import subsample

_FIRST_NODES = 200
"""The first MIPs are cut short, since what they propose is soon cut off anyway."""

_ROUNDINGS = 20
"""The most MIPs to spend among the roundings of the relaxation, before all decisions."""

_REPAIRS = 5
"""The most roundings to try, each farther inside the limits, for a first decision."""

_LEADERS = 4
"""Decisions that a search on another sample visits first."""

_VAST = 2.0**30
"""An integer this large has too few digits left for HiGHS's tolerances, and misleads its search."""


@dataclass
class _Box:
    """Bounds on the integers, infinite for the rest, and what no decision within them can beat."""

    lower: Floats
    upper: Floats
    bound: float = -math.inf
    care: int = 0
    is_proven: bool = False
    """Whether `bound` is our own. A decision that is feasible only by rounding cannot refute it."""

    @classmethod
    def of(cls, region: Polyhedron) -> Self:
        return cls(*np.where(region.integer, [region.lower, region.upper], [[-np.inf], [np.inf]]))

    def holds(self, x: Floats) -> bool:
        return bool(((self.lower <= x) & (x <= self.upper)).all())


class IntegerSearch:
    """One solve. There is one box, unless HiGHS's tolerances force a branch."""

    def __init__(
        self, problem: Problem, method: str, threads: Threads, gap: float, report: Report = None
    ) -> None:
        self._given, self._method, self._threads = problem, method, threads
        self._clock, self._target, self._callback = threads.clock, gap, report
        region = tightened(problem.region, *implied_bounds(problem.region))
        self._problem, self._lost = replace(problem, region=region).folded()
        self._pricing = Pricing(self._problem, method, threads, gap, self._report)
        self._boxes = [_Box.of(region)]
        self._proven = -math.inf
        """The relaxation's bound, which does not rest on HiGHS's word."""
        self._pending: list[Floats] = []
        """What the last MIP found, until it is priced."""
        self._nodes = _FIRST_NODES
        self._vast = np.zeros_like(region.integer)

    @property
    def leaders(self) -> list[Floats]:
        """The best few decisions, from the best down."""
        ranked = sorted(self._pricing.offered, key=lambda found: found.objective)
        return [found.point.x for found in ranked[:_LEADERS]]

    def solve(self, starts: Sequence[Floats] = ()) -> Outcome:
        """Return at once on a stop, with what is known by then.

        `starts` are the `leaders` on another sample. They spare the rounding, and some searches.
        """
        try:
            if not starts and (self._method != "band" or not self._pricing.known.is_in_memory):
                self._open()  # The relaxation may take long, and be slow to stop.
            return self._relax(starts) or self._close_gap()
        except Stop as stop:
            return self._outcome(stop.reason)
        except KeyboardInterrupt:
            return self._outcome("interrupted")

    def salvage(self, outcome: Outcome) -> Outcome:
        """After a stop, price what the last MIP found, and get a decision if there is none."""
        pricing = self._pricing
        if self._method != "band":  # Their masters are too large to turn round in time.
            pricing.solver = Continuous("band", self._threads)
            pricing.known.blocks = [None] * len(self._problem.risks)
        self._nodes = _FIRST_NODES
        with suppress(Stop):
            if self._bound > -math.inf:
                self._price()
            if pricing.gap(self._bound) == math.inf:
                self._open()
                self._price()
            while pricing.best is None and self._bound < math.inf and self._step():
                pass
        return self._outcome(outcome.status)

    def _open(self) -> None:
        """Get a first decision and a bound in two passes, from the relaxation of a small sample."""
        problem, pricing, check = self._problem, self._pricing, self._clock.check

        def sampled(risk: Risk) -> Risk:
            size = min(2**12, 2**19 // risk.source.width + 1)
            return replace(risk, source=subsample(risk.source, size, check))

        pilot = replace(problem.restated(sampled), region=problem.region.relaxed())
        found = unless_stopped(Continuous("band", self._threads).solve(pilot, 1e-3))
        if found.x is None:
            return
        ways = Rounding(pricing.scaled, found.x / pricing.scaling.columns, self._clock)
        self._round_within_limits(ways, found.cuts)
        if pricing.known.cuts and self._bound == -math.inf:  # There may be no time for a pass.
            self._search(self._boxes[0], nodes=1)
        pricing.known.visit(Point(found.x))
        self._search(self._boxes[0], nodes=1)

    def _relax(self, starts: Sequence[Floats]) -> Outcome | None:
        """Solve without integrality, which may settle the status, and round the answer."""
        problem, pricing = self._problem, self._pricing
        solver = Continuous(self._method, self._threads)
        relaxed = replace(problem, region=problem.region.relaxed())
        # With `starts`, nothing is rounded, and the relaxation only gives the first cuts.
        found = pricing.solve(solver, relaxed, 1e-2 if starts else min(self._target / 4, 1e-7))
        if found.status == "unbounded":
            search = IntegerSearch(problem.feasibility(), self._method, self._threads, 1.0)
            return confirmed(found, problem, search.solve())
        self._proven = math.inf if found.status == "infeasible" else found.bound
        unless_stopped(found)
        if found.x is None or solver.scaling is None:
            return None
        pricing.rescale(solver.scaling.for_integers(problem.region, found.x))
        self._vast = problem.region.integer & (np.abs(found.x) > _VAST)
        if self._vast.any():
            return self._with_vast_integers(found.x)
        for x in starts[1:]:
            pricing.visit(x)
        pricing.price(starts[:1])
        if not starts or pricing.best is None:
            self._round(found.x)
        if self._method == "full" and found.blocks:
            pricing.known.use_blocks(found.blocks)
        return None

    def _with_vast_integers(self, x: Floats) -> Outcome:
        """Take the bound from a search in which they are continuous, and round what that finds.

        A step of 1 is nothing to such a number, so as a rule the gap closes.
        """
        problem, pricing, vast, [box] = self._problem, self._pricing, self._vast, self._boxes
        box.bound = -math.inf
        self._round(x)
        region = replace(problem.region, integer=problem.region.integer & ~vast)
        if region.integer.any() and pricing.gap(self._bound) > self._target:
            loose = replace(problem, region=region)
            found = IntegerSearch(loose, self._method, self._threads, self._target / 2).solve()
            box.bound = math.inf if found.status == "infeasible" else found.bound
            unless_stopped(found)
            self._round(x := x if found.x is None else found.x)
        whole = np.where(region.integer, x.round(), x)
        for rounded in (np.round, np.trunc, np.floor, np.ceil):
            if self._bound < math.inf and pricing.gap(self._bound) > self._target:
                pricing.settle(np.where(vast, rounded(x), whole).clip(region.lower, region.upper))
        return self._outcome("optimal" if pricing.gap(self._bound) <= self._target else "stalled")

    def _round(self, x: Floats) -> None:
        """Round the relaxation's `x`, and then search among all the ways to round it."""
        pricing, integer = self._pricing, self._problem.region.integer
        ways = Rounding(pricing.scaled, x / pricing.scaling.columns, self._clock)
        self._round_within_limits(ways, [])
        self._price()
        box = _Box.of(ways.region)
        is_small = np.mean((box.lower < box.upper)[integer]) <= 0.7
        for _ in range(_ROUNDINGS * is_small):
            if pricing.gap(max(box.bound, self._bound)) <= self._target:
                break
            self._search(box, _FIRST_NODES)
            if not self._price():
                break

    def _round_within_limits(self, ways: Rounding, rough_cuts: Sequence[Cut]) -> None:
        """Cuts understate a CVaR, so aim ever farther inside each limit that a rounding breaks."""
        pricing, margins = self._pricing, np.zeros(len(self._problem.limits))
        for attempt in range(_REPAIRS):
            if (y := ways.best([*rough_cuts, *pricing.known.cuts], margins)) is None:
                return
            x = pricing.decision(y)
            if attempt == 0:  # Its continuous part may yet be moved within the limits.
                self._pending = [x]
            if not (excesses := pricing.visit(x)).any():
                return
            margins = 2 * margins + excesses

    def _close_gap(self) -> Outcome:
        while self._bound < math.inf and self._pricing.gap(self._bound) > self._target:
            if not self._step():
                return self._outcome("stalled")
        return self._outcome("infeasible" if self._pricing.best is None else "optimal")

    def _step(self) -> bool:
        """Search the box of least bound, and price what that finds. Return whether to go on."""
        pricing, integer = self._pricing, self._problem.region.integer
        box = min(self._boxes, key=self._bound_of)
        if np.array_equal(box.lower[integer], box.upper[integer]):
            before, box.bound = (
                self._bound_of(box),
                pricing.settle(np.where(integer, box.lower, 0.0)),
            )
            box.is_proven = True
            return self._bound_of(box) > before
        found = self._search(box, self._nodes)
        is_new = self._price()
        if math.isnan(found.bound) or self._is_refuted(box):
            box.bound, box.care = -math.inf, box.care + 1
            if box.care == len(mixed.SETTINGS):
                self._branch(box, found)
        elif not found.is_finished:
            self._nodes = int(self._nodes * (1.3 if is_new else 4))
        elif (
            not is_new and box.bound < math.inf and pricing.gap(self._bound_of(box)) > self._target
        ):
            self._branch(box, found)
        return True

    def _search(self, box: _Box, nodes: int) -> mixed.Search:
        pricing, best = self._pricing, self._pricing.best
        scaled, known = pricing.scaled, pricing.known
        # A side that scaling left out as far stays out, unless a branch has moved it.
        whole = self._problem.region
        is_own = np.array([box.lower, box.upper]) != [whole.lower, whole.upper]
        ends = np.where(
            is_own & whole.integer,
            [box.lower, box.upper],
            [scaled.region.lower, scaled.region.upper],
        )
        region = replace(scaled.region, lower=ends[0], upper=ends[1])
        start = best.point.x[region.integer] if best and box.holds(best.point.x) else None
        gap = 0.4 * self._target * (pricing.gap_unit if best else scaled.scale.unit)
        effort = mixed.Effort(nodes, gap, box.care)
        found = mixed.search_master(
            replace(scaled, region=region), known.blocks, known.cuts, self._clock, effort, start
        )
        pricing.iterations += 1
        self._pending = [pricing.decision(y) for y in found.points] or self._pending
        if found.bound > box.bound and not self._vast.any():
            box.bound = found.bound
        return found

    def _price(self) -> bool:
        """Price the pending points. Return whether the best of them had a new assignment."""
        is_new = bool(self._pending) and not self._pricing.is_settled(self._pending[-1])
        self._pricing.price(self._pending)
        self._pending = []
        self._report()
        return is_new

    def _branch(self, box: _Box, found: mixed.Search) -> None:
        """Split a box whose best point is no decision: it only looks like one to HiGHS.

        Once the integer that leaks the most is fixed, it can leak no more.
        """
        region = self._pricing.scaled.region
        y = found.points[-1] if found.points else np.zeros(box.lower.size)
        whole = y.round().clip(box.lower, box.upper)
        leaks = np.abs(y - whole) * (1 + abs(region.matrix).sum(axis=0))
        j = int(np.argmax(np.where(region.integer & (box.lower < box.upper), leaks, -1.0)))
        self._boxes = [each for each in self._boxes if each is not box]
        at = whole[j]
        for low, high in (at, at), (box.lower[j], at - 1), (at + 1, box.upper[j]):
            if low <= high:
                part = _Box(box.lower.copy(), box.upper.copy(), box.bound)
                part.lower[j], part.upper[j] = low, high
                self._boxes.append(part)

    def _is_refuted(self, box: _Box) -> bool:
        """Whether the best decision is in `box`, and beats what HiGHS said that none there can."""
        best = self._pricing.best
        if best is None or box.is_proven or not box.holds(best.point.x):
            return False
        return self._pricing.gap(box.bound) < -max(self._target, 1e-7)

    def _bound_of(self, box: _Box) -> float:
        return self._proven if self._is_refuted(box) else max(box.bound, self._proven)

    @property
    def _bound(self) -> float:
        return min(map(self._bound_of, self._boxes))

    def _report(self) -> None:
        if self._callback is None:
            return
        problem, pricing, bound = self._problem, self._pricing, self._bound
        objective = math.inf if pricing.best is None else pricing.best.objective
        progress = Progress(
            iteration=pricing.iterations,
            sample=problem.size,
            scenarios=problem.size,
            objective=objective + problem.objective.constant,
            bound=min(bound, objective) + problem.objective.constant,
            gap=max(pricing.gap(bound), 0.0),
            blocks=pricing.known.size,
            passes=self._threads.visited / max(problem.size, 1),
            seconds=self._clock.seconds,
        )
        self._callback(progress)

    def _outcome(self, status: Status) -> Outcome:
        pricing, x, best = self._pricing, None, self._pricing.best
        if best is not None:
            x, best = best.point.x, Figures.of(self._given, best.point, best.profiles)
        elif self._bound == math.inf:
            status = "infeasible"
        elif self._pending and not self._problem.limits and pricing.is_in_region(self._pending[-1]):
            x = self._pending[-1]
        return Outcome(
            status,
            x=x,
            best=best,
            bound=self._bound + self._lost,
            gap=max(pricing.gap(self._bound), 0.0),
            cuts=pricing.known.cuts,
            blocks=pricing.known.blocks,
            iterations=pricing.iterations,
            block_count=pricing.known.size,
        )
