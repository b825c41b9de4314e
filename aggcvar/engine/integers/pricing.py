"""Find out what integer decisions are truly worth, and keep the best."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats
from aggcvar.engine.clock import Stop
from aggcvar.engine.continuous import Continuous
from aggcvar.engine.executor import Threads
from aggcvar.engine.integers.approximation import Approximation
from aggcvar.engine.outcome import Outcome
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Point
from aggcvar.engine.run import Figures
from aggcvar.engine.scaling import Scaling
from aggcvar.result import Progress

_VISITS = 20
"""Of the points that one search finds, so many are visited if that takes no pass."""


class Pricing:
    """Points are in the units of `problem`. An *assignment* is the integer part of one."""

    def __init__(
        self,
        problem: Problem,
        method: str,
        threads: Threads,
        gap: float,
        report: Callable[[], None],
    ) -> None:
        self.problem, self._threads, self._gap, self._report = problem, threads, gap, report
        self.known = Approximation(problem, threads)
        self.best: Figures | None = None
        self.iterations = 0
        self.solver = Continuous(method, threads)
        """Of what is left once the integers are fixed."""
        self._settled: dict[bytes, float] = {}
        """The bound on each assignment whose continuous part is solved."""
        self._excesses: dict[bytes, Floats] = {}
        """What `visit` found of each point."""
        self.offered: list[Figures] = []
        """Every decision that was found to be feasible."""
        self.rescale(Scaling.of(problem))

    def rescale(self, scaling: Scaling) -> None:
        self.scaling, self.scaled = scaling, scaling.apply(self.problem)

    def decision(self, y: Floats) -> Floats:
        """The point that HiGHS means by `y`, which is scaled and only nearly whole."""
        region = self.scaled.region
        y, cleaner = region.tidy(y), region.tidy(y, noise=1e-11)  # A search rounds more than an LP.
        return (cleaner if region.contains(cleaner) else y) * self.scaling.columns

    def is_in_region(self, x: Floats) -> bool:
        return self.scaling.region(self.problem.region).contains(x / self.scaling.columns)

    def is_settled(self, x: Floats) -> bool:
        return self._key(x) in self._settled

    @property
    def gap_unit(self) -> float:
        """What a gap is relative to, at the best decision."""
        assert self.best is not None
        return self.scaled.gap_unit(self.best.objective, self.best.point.x / self.scaling.columns)

    def gap(self, bound: float) -> float:
        """From the best decision down to `bound`. It is negative if the decision refutes that."""
        return math.inf if self.best is None else (self.best.objective - bound) / self.gap_unit

    def price(self, points: Sequence[Floats]) -> None:
        """Visit the last of ever better `points`, and settle the most promising."""
        for x in points[::-1][: _VISITS if self.known.is_in_memory else 1]:
            self.visit(x)
        for x in points[-1:]:
            self.settle(x)
        if self.best is not None:
            self.settle(self.best.point.x)

    def visit(self, x: Floats) -> Floats:
        """Evaluate `x` as it stands, in one pass. Return how far it is over each limit, or 0."""
        if (known := self._excesses.get(x.tobytes())) is not None:
            return known
        region = self.problem.region
        if self.scaling.breaks_far_sides(region, x):
            self.rescale(self.scaling.reaching(x))
        found, y = self.known.visit(Point(x)), Point(x / self.scaling.columns)
        limits = self.scaled.limits
        pairs = zip(limits, found.cvars[self.problem.first_limit :], strict=True)
        excesses = np.array([risk.excess(y, cvar) for risk, cvar in pairs])
        excesses *= excesses > [risk.allowance(y) for risk in limits]
        self._excesses[x.tobytes()] = excesses
        if is_feasible := not excesses.any() and self.is_in_region(x):
            self._offer(found)
        if (region.integer | (region.lower == region.upper)).all():
            self._settled[self._key(x)] = found.objective if is_feasible else math.inf
        return excesses

    def settle(self, x: Floats) -> float:
        """Solve for the best decision with the assignment of `x`, and return the bound on it."""
        if not self.is_settled(x):
            found = self.solve(self.solver, _with_integers_at(self.problem, x), self._gap / 4)
            if found.best is not None:
                self._offer(found.best)
                if self.known.is_in_memory:
                    self.known.visit(found.best.point)
            unless_stopped(found)
            self._settled[self._key(x)] = math.inf if found.status == "infeasible" else found.bound
        return self._settled[self._key(x)]

    def solve(self, solver: Continuous, problem: Problem, gap: float) -> Outcome:
        """Solve a continuous problem on the same risks, and keep the cuts that prove its answer."""
        before = self.iterations

        def report(step: Progress) -> None:
            self.iterations = before + step.iteration
            self._report()

        if self.best is not None and self.best.objective:  # A constant may cancel most of that.
            gap *= min(self.gap_unit / abs(self.best.objective), 1.0)
        found = solver.solve(problem.with_constant(0.0), gap, report)
        self.iterations, self._threads.heartbeat = before + found.iterations, self._report
        self.known.cuts += found.cuts
        return found

    def _offer(self, found: Figures) -> None:
        self.offered.append(found)
        if self.best is None or found.objective < self.best.objective:
            self.best = found

    def _key(self, x: Floats) -> bytes:
        return (x[self.problem.region.integer] + 0.0).tobytes()


def unless_stopped(found: Outcome) -> Outcome:
    """Pass on the stop of one solve to the whole search."""
    if found.status == "time_limit" or found.status == "interrupted":
        raise Stop(found.status)
    return found


def _with_integers_at(problem: Problem, x: Floats) -> Problem:
    """The continuous problem that is left. The integers move to the sides, big-Ms and all."""
    region = problem.region
    whole = np.where(region.integer, x, 0.0)
    rows = np.array([region.row_lower, region.row_upper]) - region.matrix @ whole
    rows[np.abs(rows) <= 1e-14 * region.terms(whole)] = 0.0  # 0.1 + 0.2 is at most 0.3
    rest = sparse.csr_array(region.matrix * ~region.integer)
    rest.eliminate_zeros()
    bounds = np.where(region.integer, x, [region.lower, region.upper])
    # What a switch turns off must be exactly 0, which only a bound can make it.
    alone = np.flatnonzero(np.diff(rest.indptr) == 1)
    columns, is_positive = rest.indices[rest.indptr[alone]], rest.data[rest.indptr[alone]] > 0
    is_capped = rows[1 * is_positive, alone] == 0
    bounds[1, columns[is_capped & (bounds[0, columns] == 0)]] = 0.0
    fixed = replace(region.relaxed(), matrix=rest).with_sides(np.hstack([rows, bounds]))
    return replace(problem, region=fixed)
