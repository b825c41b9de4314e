"""The master for integer columns: the aggregated primal in HiGHS's branch and bound."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.blocks import Blocks, Cut
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.highs import Highs, Status
from aggcvar.engine.masters.primal_form import PrimalForm
from aggcvar.engine.polyhedron import Polyhedron
from aggcvar.engine.problem import Problem

SETTINGS = (
    {"mip_feasibility_tolerance": 1e-7},
    {"mip_feasibility_tolerance": 1e-7, "presolve": "off"},
    {"mip_feasibility_tolerance": 1e-6},
)
"""What to try in turn when HiGHS fails, or a known decision refutes its bound."""

_HEURISTICS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
_LIGHT = {f"mip_heuristic_run_{name}": False for name in _HEURISTICS}
_LIGHT |= {"mip_allow_restart": False}
"""What pays only on a hard MIP. On an easy one it is most of the time."""


_HARD_FROM = 2000
"""Nodes."""

_UNEVEN = 1e7
"""Where a row's entries differ by more than this factor, HiGHS's presolve can crash the process."""


class Effort(NamedTuple):
    """Search until the bound is within `gap`, absolutely, or for so many `nodes`."""

    nodes: int
    gap: float = 0.0
    care: int = 0
    """The place in `SETTINGS`."""


@dataclass(frozen=True)
class Search:
    """What one run of branch and bound found."""

    points: Sequence[Floats]
    """Ever better values of `x`. An integer in them may be a little off a whole number."""
    bound: float
    """HiGHS's word, which nothing checks: +∞ if there is no point, and NaN if it failed."""
    is_finished: bool


def search(
    costs: Floats, region: Polyhedron, clock: Clock, effort: Effort, start: Floats | None = None
) -> Search:
    """Minimise `costs` over `region`. `start` has the integer columns of a good point."""
    highs = Highs(clock, mip_improving_solution_save=True, **SETTINGS[effort.care])
    highs.set(mip_max_nodes=min(effort.nodes, 2**31 - 1), mip_rel_gap=0.0, mip_abs_gap=effort.gap)
    if effort.nodes < _HARD_FROM:
        highs.set(**_LIGHT)
    if _has_uneven_row(region):
        highs.set(presolve="off")
    highs.load_lp(costs, region)
    if start is not None:
        highs.model.setSolution(start.size, np.flatnonzero(region.integer), start)
    status, model = highs.run(), highs.model
    points = [np.array(each.col_value) for each in model.getSavedMipSolutions()]
    if (last := model.getSolution()).value_valid:
        points.append(np.array(last.col_value))
    if status == Status.kInfeasible:
        return Search([], math.inf, True)
    stopped = status in (Status.kSolutionLimit, Status.kTimeLimit, Status.kInterrupt)
    bound = model.getInfo().mip_dual_bound if stopped or status == Status.kOptimal else math.nan
    return Search(points, -math.inf if stopped and bound == math.inf else bound, not stopped)


def _has_uneven_row(region: Polyhedron) -> bool:
    matrix = region.matrix
    entries, lengths = np.abs(matrix.data), np.diff(matrix.indptr)
    largest = np.maximum.reduceat(entries, matrix.indptr[:-1][lengths > 0])
    return bool(((entries > 0) & (_UNEVEN * entries < largest.repeat(lengths[lengths > 0]))).any())


def search_master(
    problem: Problem,
    blocks: Sequence[Blocks | None],
    cuts: Sequence[Cut],
    clock: Clock,
    effort: Effort,
    start: Floats | None = None,
) -> Search:
    """`search` the problem in which each risk is what its `blocks` and `cuts` make it."""
    form, unit = PrimalForm(problem, blocks), problem.scale.unit
    # HiGHS drops a node that is within its tolerance of the best point, so the gap must be wider.
    stretch = float(np.clip(1e-5 / max(effort.gap, 1e-300), 64 / unit, 1e6 / unit))
    effort = effort._replace(gap=stretch * effort.gap)
    found = search(stretch * form.costs(), form.region(cuts), clock, effort, start)
    return replace(
        found, points=[x[: form.width] for x in found.points], bound=found.bound / stretch
    )
