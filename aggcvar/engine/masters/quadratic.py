"""The master for a quadratic term on any model: the aggregated primal, in Clarabel."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats, sum_by
from aggcvar.engine.blocks import Blocks
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.base import Solution, Stalled, Unsuited
from aggcvar.engine.masters.general import GeneralMaster
from aggcvar.engine.masters.highs import Status
from aggcvar.engine.masters.primal import STRETCH, PrimalMaster
from aggcvar.engine.masters.primal_form import PrimalForm
from aggcvar.engine.masters.snap import polish, snap
from aggcvar.engine.polyhedron import OUTWARD, Polyhedron
from aggcvar.engine.problem import Problem

_TRIES: tuple[dict[str, Any], ...] = (
    {},
    {"equilibrate_enable": False, "max_step_fraction": 0.9},
    {"static_regularization_constant": 1e-11, "max_step_fraction": 0.8},
)
"""Changes to Clarabel's settings, for when it fails or its answer proves too little."""


class Optimum(NamedTuple):
    x: Floats
    duals: Floats
    """By row, and then by variable."""
    binds: np.ndarray
    """Which of the region's `sides` do."""


class QuadraticMaster(PrimalMaster):
    """Every solve starts cold. HiGHS still judges whether there is an optimum at all."""

    def __init__(self, problem: Problem, clock: Clock, gap: float) -> None:
        super().__init__(problem, clock, gap)
        self._first_try = 0

    def begin(self, guide: int | None = None) -> None:
        super().begin(guide)
        self._first_try = 0

    def tighten(self) -> bool:
        self._first_try += 1
        return self._first_try < len(_TRIES)

    def solve(self, blocks: Sequence[Blocks | None]) -> Solution:
        problem, form = self.problem, PrimalForm(self.problem, blocks)
        assert problem.objective.quadratic is not None
        costs, region = self._costs(form) / STRETCH, form.region(self.cuts)
        region.upper[form.width] = np.inf if self.elastic else 0.0
        region.row_upper[form.height :][: len(blocks)] -= self._margins / form.units
        quadratic = sparse.csr_array(problem.objective.quadratic / problem.scale.unit)
        quadratic.resize(costs.size, costs.size)

        best = None
        for found in self._attempts(form, quadratic, costs, region):
            best = found if best is None or found.bound > best.bound else best
            if best.value - best.bound <= 0.1 * self.gap * problem.gap_unit(
                best.value, best.point.x
            ):
                break
        if best is not None and best.bound > -np.inf:
            return self._accept(form, best)
        if (last := self._recover(blocks, Status.kUnknown) or best) is None:
            raise Stalled
        return last

    def _attempts(
        self, form: PrimalForm, quadratic: sparse.csr_array, costs: Floats, region: Polyhedron
    ) -> Iterator[Solution]:
        for settings in _TRIES[min(self._first_try, len(_TRIES) - 1) :]:
            if (optimum := minimise(quadratic, costs, region, self._clock, settings)) is None:
                continue
            for rough in (polish(quadratic, costs, region, *optimum), optimum[:2]):
                if rough is not None and (found := self._proven(form, region, optimum, *rough)):
                    yield found
                    yield self._rebounded(found)

    def _rebounded(self, found: Solution) -> Solution:
        """Keep the cuts and their prices, and find the best bound that they can give.

        With no blocks that is a far smaller problem, whose duals come out more exactly.
        """
        problem, unit = self.problem, self.problem.scale.unit
        assert problem.objective.quadratic is not None
        priced = (found.prices[k] * problem.risks[k].costs(each) for k, each in found.cuts)
        small = (
            problem.objective.quadratic / unit,
            sum(priced, problem.objective.linear) / unit,
            problem.region,
        )
        if (optimum := minimise(*small, self._clock, {})) is None:
            return found
        anchor, duals = polish(*small, *optimum) or optimum[:2]
        duals = duals[: problem.region.row_lower.size] * unit
        again = Solution.of(
            problem, found.point, found.cuts, found.prices, duals, found.thresholds, 0, anchor
        )
        return replace(found, bound=again.bound, duals=duals)

    def _proven(
        self, form: PrimalForm, region: Polyhedron, optimum: Optimum, anchor: Floats, duals: Floats
    ) -> Solution | None:
        """The solution for these values and duals, unless it is outside the model's region."""
        values, height = snap(region, anchor, optimum.binds), region.row_lower.size
        if not self.problem.region.contains(values[: form.width]):
            values = region.tidy(anchor)
        if not self.problem.region.contains(values[: form.width]):
            return None
        prices = duals[:height] * self.problem.scale.unit
        return self._translate(form, values, prices, anchor[: form.width], optimum.binds)

    def _ray_master(self) -> GeneralMaster:
        return PrimalMaster(self.problem.rays(), self._clock, self.gap)


def minimise(
    quadratic: sparse.csr_array,
    costs: Floats,
    region: Polyhedron,
    clock: Clock,
    changes: dict[str, Any],
    tolerance: float = 1e-11,
    most_fill: float = np.inf,
) -> Optimum | None:
    """``½·xᵀ·quadratic·x + costs·x`` over `region`, by Clarabel. Return `None` if it finds none.

    Raise `Unsuited` if its factor would have over `most_fill` entries.
    """
    planes = sparse.vstack([region.matrix, sparse.eye_array(costs.size)], format="csr")
    is_equal = region.sides[0] == region.sides[1]
    equal = np.flatnonzero(is_equal)
    ends, places = np.nonzero(np.isfinite(region.sides) & ~is_equal)
    ends, places = np.append(np.ones(equal.size, np.intp), ends), np.append(equal, places)
    # A side of 1e9 would swamp Clarabel's tests of the others.
    signs = OUTWARD[ends, 0] / np.maximum(np.abs(region.sides[ends, places]) / 100, 1.0)
    rows = sparse.csc_matrix(sparse.diags_array(signs) @ planes[places])

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    for name, value in changes.items():
        setattr(settings, name, value)
    cones = [clarabel.ZeroConeT(equal.size), clarabel.NonnegativeConeT(places.size - equal.size)]
    clock.check()
    upper = sparse.csc_matrix(sparse.triu(quadratic))
    solver = clarabel.DefaultSolver(
        upper, costs, rows, signs * region.sides[ends, places], cones, settings
    )
    if solver.get_info().linsolver.nnzL > most_fill:
        raise Unsuited
    solver.set_termination_callback(lambda _: not clock.remaining)
    with clock.in_master():
        found = solver.solve()
    clock.check()
    if str(found.status) not in ("Solved", "AlmostSolved"):
        return None
    prices, binds = np.array(found.z), np.zeros(region.sides.shape, bool)
    binds[ends, places] = np.array(found.s) < prices
    duals = sum_by(places, -signs * prices, planes.shape[0])
    return Optimum(np.array(found.x), duals, binds | is_equal)
