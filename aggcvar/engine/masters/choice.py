"""Choose among the masters, and change to another when one crawls or fails.

Each estimate is a count of operations, put in nanoseconds. No clock has a say, so the same problem
always takes the same path.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.blocks import Blocks, Cut
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.base import WHOLE_INSIDE, Kind, Master, Plan, Solution, Unsuited
from aggcvar.engine.masters.dual import DualMaster
from aggcvar.engine.masters.general import GeneralMaster
from aggcvar.engine.masters.lagrange import LagrangeMaster
from aggcvar.engine.masters.primal import PrimalMaster
from aggcvar.engine.masters.simplex import SimplexMaster
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Point

if TYPE_CHECKING:
    from aggcvar.engine.masters.interior.master import InteriorMaster

Some = TypeVar("Some", bound=Master)

_WIDE = 110
"""Random columns that can be either side of 0. With more, most simplex steps just bring one in."""
_NARROW = 32
"""Random columns, up to which no master is slow enough to give way to the interior one."""
_WHOLE, _EACH = 3e7, 400
"""Atoms × (columns in use × steps + what each costs anyway), up to which one solve by the simplex
master is faster than refining is."""
_PATIENCE = 5
"""The simplex master's time counts for so much less than HiGHS's toward a change."""
_MOST_FAILURES = 3
"""Of the simplex master. Coarse blocks may have no optimum, or one too far out to be proven."""
_MANY_CUTS = 3
"""Free directions, from which a limit's cuts take longer than a search for its price does."""
_ROUND = 1e6
"""Nanoseconds of Python for each master."""
_ASKING = 2000
"""Nanoseconds for each nonzero of the model, to find what the interior master would take."""
_NEGLIGIBLE = 2e7
"""Nanoseconds that are not worth a change of master."""


def general_master(problem: Problem) -> type[GeneralMaster]:
    """The dual is much the faster, but has no room for limits or a quadratic term."""
    if problem.objective.quadratic is not None:
        from aggcvar.engine.masters.quadratic import QuadraticMaster

        return QuadraticMaster
    return DualMaster if problem.objective.terms and not problem.limits else PrimalMaster


class Choice(Master):
    """Stands for one master at a time, in the order simplex, general, interior, general.

    A simplex method goes first, unless the problem is plainly wide. It is fast if few variables
    are free, and that shows soon. With one limit, it goes by way of the Lagrange master, once the
    general one has found a price. A master that keeps failing is not asked again.
    """

    def __init__(self, problem: Problem, clock: Clock, gap: float) -> None:
        super().__init__(problem, clock, gap)
        self._general: GeneralMaster | None = None
        self._interior: InteriorMaster | None = None
        self._may_go_inside = True
        self._special: Master | None = None
        """The simplex, Lagrange or interior master, if one of them is in use."""
        self._second_chance: Master | None = None
        """With a quadratic term the general master is the weaker, so this is still tried first."""
        self._resting: Master | None = None
        """The simplex master, if it has just failed. The next blocks may suit it again."""
        self._failures = 0
        self._may_search = False
        """Whether the Lagrange master may yet be tried on this sample."""
        self._last: Master | None = None
        self._most_freedom = 0
        self._spent, self._spent_on = 0.0, problem
        """The masters' nanoseconds, and the problem that they went into."""
        if problem.objective.quadratic is not None or _is_wide(problem, _WIDE):
            self._go_inside([min(risk.source.size, 2000) for risk in problem.risks], np.inf)
        if self._special is None and SimplexMaster.fits(problem):
            self._special = SimplexMaster(problem, clock, gap)

    @property
    def kind(self) -> Kind:
        if self._special is None:
            return "general"
        return "interior" if self._special is self._interior else "simplex"

    def begin(self, guide: int | None = None) -> None:
        super().begin(guide)
        is_apt = bool(self.problem.limits) and not _is_wide(self.problem, _NARROW)
        self._may_search = is_apt and self._failures < _MOST_FAILURES
        if self._general:
            self._general.begin(guide)

    def plan(self, counts: Sequence[int]) -> Plan:
        width = max((risk.source.width for risk in self.problem.risks), default=0)
        may_change = width > _NARROW or self.problem.objective.quadratic is not None
        spent = self._spent * (self._spent_on is self.problem)
        spent /= _PATIENCE if isinstance(self._special, SimplexMaster) else 1
        if self.kind != "interior" and may_change and self._is_crawling(counts, spent):
            self._go_inside(counts, spent)
        if self._special is None:
            return "refine"
        if self.kind == "interior":
            most = len(counts) * (WHOLE_INSIDE * width + 2000)
            if any(risk.source.is_averaged for risk in self.problem.risks):
                most *= 6  # It has no smaller sample's answer to start a sketch from.
            return "whole" if sum(counts) <= most else "sketch"
        height = self.problem.region.matrix.shape[0]
        used = min(width, height + 30) + 8
        steps = min(width, 2 * self._most_freedom + height // 8) + 8
        worth = _WHOLE * (4 if self.problem.limits else 1)  # Newton's method takes no limits.
        return "whole" if sum(counts) * (used * steps + _EACH) <= worth else "refine"

    def solve(self, blocks: Sequence[Blocks | None]) -> Solution:
        if None not in blocks:
            with suppress(Unsuited):
                if self._special is None and self._second_chance is not None:
                    return self._solve_by(self._second_chance, blocks)
                if self._special is None and self._is_too_dense(blocks):
                    return self._solve_by(self._inside(), blocks)
                return self.solve_whole(blocks)
        resting, self._resting = self._resting, None
        if self._general is None:
            self._general = general_master(self.problem)(self.problem, self._clock, self.gap)
        found = self._solve_by(self._general, blocks)
        if resting:
            self._special = resting
        elif self._special is None and self._may_search:
            self._notice_price(found)
        return found

    def solve_whole(self, blocks: Sequence[Blocks | None]) -> Solution:
        counts = [these.masses.size for these in blocks if these]
        if isinstance(self._special, SimplexMaster | LagrangeMaster):
            special = self._special
            simplex = special.simplex if isinstance(special, LagrangeMaster) else special
            simplex.is_crawling = partial(self._is_outrun, counts)
            try:
                return self._solve_by(self._special, blocks)
            except Unsuited as why:
                self._failures += _MOST_FAILURES if why.has_crawled else 1
                may_recover = special is simplex and self._failures < _MOST_FAILURES
                self._resting, self._special = special if may_recover else None, None
                self._may_search, self.freedom = False, max(self.freedom, special.freedom)
                if why.has_crawled:
                    self._go_inside(counts, np.inf)
            if self.plan(counts) != "whole":
                raise Unsuited
        if self._special is None or self._interior is None:
            raise Unsuited
        try:
            return self._solve_by(self._interior, blocks)
        except Unsuited:
            # A smaller sample may have no optimum, where the whole has one.
            self._special, self._may_go_inside = None, self.guide is not None
            self._spent = 0.0
            if self.problem.objective.quadratic is not None:
                self._second_chance = self._interior
            raise

    def prove(self, point: Point, cuts: Sequence[Cut], thresholds: Floats) -> Solution | None:
        if self._last is None:
            return None
        return self._briefed(self._last).prove(point, cuts, thresholds)

    def free_directions(self, gradient: Floats, most: int) -> Floats:
        if self._last is None:
            return super().free_directions(gradient, most)
        return self._briefed(self._last).free_directions(gradient, most)

    def tighten(self) -> bool:
        if self._last is not None and self._last is not self._general:
            self._special, self._second_chance, self._may_go_inside = None, None, False
            self._failures, self._may_search = _MOST_FAILURES, False
            return True
        return self._general is not None and self._general.tighten()

    def _notice_price(self, found: Solution) -> None:
        """A limit that does not bind, or that a few cuts settle, is left to the general master."""
        price = 0.0 if self.elastic or found.point.is_ray else float(found.prices[-1])
        if price > 0 and found.freedom >= _MANY_CUTS and LagrangeMaster.fits(self.problem):
            self._special = LagrangeMaster(self.problem, self._clock, self.gap, price)
            self._may_search = False

    def _is_crawling(self, counts: Sequence[int], spent: float) -> bool:
        asking = _ASKING * self.problem.region.matrix.nnz
        return spent > max(_NEGLIGIBLE, 0.3 * self._least(counts)) + asking

    def _is_outrun(self, counts: Sequence[int], spent: float) -> bool:
        """Whether the interior master would have done better than one solve by the simplex."""
        is_long = spent > max(5 * _NEGLIGIBLE, 1.5 * self._least(counts))
        return is_long and self._may_go_inside and self._inside().is_worth(counts, spent)

    def _is_too_dense(self, blocks: Sequence[Blocks | None]) -> bool:
        """Whether these blocks would fill Clarabel's sparse factor past the cost of a dense one."""
        if self.problem.objective.quadratic is None or not self._may_go_inside:
            return False
        counts = [these.masses.size for these in blocks if these]
        entries = sum(these.means.size * (1 + these.masses.size / 100) for these in blocks if these)
        return 700 * entries > max(self._inside().step_cost(counts), _NEGLIGIBLE)

    def _least(self, counts: Sequence[int]) -> float:
        """What the interior master would take, were the model no burden."""
        pairs = zip(counts, (risk.source.width for risk in self.problem.risks), strict=True)
        return sum(n * (width * (0.2 * min(n, width) + 36) + 2000) for n, width in pairs) + 7e6

    def _go_inside(self, counts: Sequence[int], spent: float) -> None:
        """Turn to the interior master, if it suits the model and is worth it after `spent`."""
        if self._may_go_inside and self._inside().is_worth(counts, spent):
            self._special = self._interior

    def _inside(self) -> "InteriorMaster":
        from aggcvar.engine.masters.interior.master import InteriorMaster

        self._interior = self._interior or InteriorMaster(self.problem, self._clock, self.gap)
        return self._briefed(self._interior)

    def _solve_by(self, master: Master, blocks: Sequence[Blocks | None]) -> Solution:
        self._last, before = None, master.work
        try:
            found = self._briefed(master).solve(blocks)
        finally:
            self.unfinished = master.unfinished
        if self._spent_on is not self.problem:
            self._spent, self._spent_on = 0.0, self.problem
        self._spent += master.work - before + _ROUND
        self._last, self.freedom = master, master.freedom
        self._most_freedom = max(self._most_freedom, self.freedom)
        return found

    def _briefed(self, master: Some) -> Some:
        master.problem, master.gap, master.guide = self.problem, self.gap, self.guide
        master.elastic, master.cuts = self.elastic, self.cuts
        master.may_stop_short = self.may_stop_short
        return master


def _is_wide(problem: Problem, most: int) -> bool:
    either_way = (problem.region.lower < 0) & (problem.region.upper > 0)
    return any(np.count_nonzero(either_way[risk.columns]) > most for risk in problem.risks)
