"""Why a problem has no optimum: the conditions that conflict, or the variables that run away."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.engine.blocks import Cut
from aggcvar.engine.clock import Clock, Stop
from aggcvar.engine.integers.tightening import implied_bounds, tightened
from aggcvar.engine.masters.farkas import prove_empty
from aggcvar.engine.masters.highs import Highs, Status
from aggcvar.engine.masters.mixed import Effort, search
from aggcvar.engine.masters.primal_form import PrimalForm
from aggcvar.engine.outcome import Outcome
from aggcvar.engine.polyhedron import OUTWARD, Polyhedron
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Risk
from aggcvar.engine.scaling import Scaling


@dataclass(frozen=True)
class Conflict:
    """Conditions that no decision meets together."""

    sides: np.ndarray
    """Which of the region's `sides` take part."""
    integer: np.ndarray
    """Which variables take part by having to be whole."""
    limits: Indices
    """The limits that take part, by their place among the problem's."""


def find_conflict(problem: Problem, proof: Outcome, clock: Clock) -> Conflict | None:
    """Narrow down the conditions of an infeasible problem for as long as the clock allows.

    Each CVaR stands as what the `proof` knew of it, which is no more than the true one.
    """
    region = problem.region
    width = region.lower.size
    if (crossed := region.crossed()).any():
        first = np.arange(crossed.size) == np.argmax(crossed)
        return Conflict(
            first & (region.sides != [[-np.inf], [np.inf]]),
            np.zeros(width, bool),
            np.empty(0, np.intp),
        )

    scaling = Scaling.of(problem)
    near = scaling.apply(problem)
    found = _narrow(near, proof, clock)
    return found or _narrow(replace(near, region=scaling.region(region)), proof, clock)


def _narrow(problem: Problem, proof: Outcome, clock: Clock) -> Conflict | None:
    """The problem is scaled."""
    height, width = problem.region.matrix.shape
    cuts = [_without_rounding(cut, problem.risks[cut.risk]) for cut in proof.cuts]
    whole = PrimalForm(problem, proof.blocks or [None] * len(problem.risks)).region(cuts)
    rows, first_column = np.arange(height + len(problem.risks)), whole.row_lower.size
    theirs = np.zeros(whole.sides.shape, bool)
    theirs[:, np.append(rows, first_column + np.arange(width))] = True
    smallest = None
    with suppress(Stop):
        for smallest in _shrink(whole, theirs & np.isfinite(whole.sides), clock):  # noqa: B007
            pass
    if smallest is None:
        return None
    kept = np.isfinite(smallest.sides)
    limits = np.flatnonzero(kept[1, rows[height + problem.first_limit :]])
    sides = np.hstack([kept[:, :height], kept[:, first_column:][:, :width]])
    return Conflict(sides, smallest.integer[:width], limits)


def _without_rounding(cut: Cut, risk: Risk) -> Cut:
    """A cost that should cancel to 0 and is 1e-17 would let a free variable meet any limit."""
    is_real = np.abs(cut.scenario * risk.factors) > 1e-10 * risk.scale.costs[risk.columns]
    return Cut(cut.risk, cut.scenario * is_real)


def _shrink(region: Polyhedron, open_: np.ndarray, clock: Clock) -> Iterator[Polyhedron]:
    """Yield ever larger sets that are still empty, by dropping some of the sides in `open_`.

    Without integers, a proof of emptiness names the sides that it uses. Then a deletion filter
    drops each side, and each demand to be whole, that the rest can do without.
    """
    if (used := _used_by_proof(region.relaxed(), clock)) is not None:
        region = region.relaxed().keeping(used | ~open_)
        if not _is_empty(region, clock):  # HiGHS cannot see it, and so cannot narrow it down.
            yield region
            return
    elif not (region.integer.any() and _is_empty(region, clock)):
        return
    yield region

    # Rows go first, as one row says less to a reader than two bounds.
    count = region.sides.size
    places, ends = np.nonzero((open_ & np.isfinite(region.sides)).T)
    sides = places + ends * (count // 2)
    chunks = [np.append(sides, count + np.flatnonzero(region.integer))]
    while chunks:
        chunk = chunks.pop()
        kept = np.ones(count + region.integer.size, bool)
        kept[chunk] = False
        trial = replace(
            region.keeping(kept[:count].reshape(2, -1)), integer=region.integer & kept[count:]
        )
        if _is_empty(trial, clock):
            yield (region := trial)
        elif chunk.size > 1:
            chunks += np.array_split(chunk, 2)[::-1]


def _used_by_proof(region: Polyhedron, clock: Clock) -> np.ndarray | None:
    if (duals := prove_empty(region, clock)) is None:
        return None
    reduced = -(region.matrix.T @ duals)
    reduced[np.abs(reduced) <= 1e-9 * (abs(region.matrix).T @ np.abs(duals))] = 0.0
    return OUTWARD * np.append(duals, reduced) < 0


def _is_empty(region: Polyhedron, clock: Clock) -> bool:
    """On HiGHS's word. Only the rows that still have a side are handed to it."""
    rows = np.flatnonzero(np.isfinite(region.row_lower) | np.isfinite(region.row_upper))
    region = replace(
        region,
        matrix=region.matrix[rows],
        row_lower=region.row_lower[rows],
        row_upper=region.row_upper[rows],
    )
    zeros = np.zeros(region.lower.size)
    if region.integer.any():
        # Beside a large big-M, HiGHS can lose every point. With and without presolve, seldom.
        region = tightened(region, *implied_bounds(region))
        efforts = Effort(nodes=500), Effort(nodes=500, care=1)
        return all(search(zeros, region, clock, effort).bound == np.inf for effort in efforts)
    highs = Highs(clock, primal_feasibility_tolerance=1e-10)
    highs.load_lp(zeros, region)
    return highs.run() == Status.kInfeasible


def leanest_ray(problem: Problem, ray: Floats, clock: Clock) -> Floats:
    """Stop the variables of `ray` that have no cost, where the rows let the others go on alone."""
    scaling = Scaling.of(problem)
    cone, y = scaling.region(problem.region).rays(), ray / scaling.columns
    y /= np.abs(y).max()
    costs = problem.scale.costs + problem.scale.squares
    idle = costs + sum(risk.scale.costs for risk in problem.limits) == 0
    if y[idle].any():
        ends = np.sort([y, np.where(idle, 0.0, y)], axis=0)
        highs = Highs(clock)
        highs.load_lp(np.sign(y) * idle, replace(cone, lower=ends[0], upper=ends[1]))
        with suppress(Stop):
            if highs.run() == Status.kOptimal:
                y = np.array(highs.model.getSolution().col_value)
    return np.where(np.abs(y) > 1e-12, y, 0.0) * scaling.columns
