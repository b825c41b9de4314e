"""The refinement loop, on atoms in memory: solve the master, evaluate, stop or split."""

import math
from collections.abc import Sequence

import numpy as np

from aggcvar.engine.blocks import Cut
from aggcvar.engine.masters import Plan, Solution
from aggcvar.engine.methods.band.band import Band
from aggcvar.engine.methods.band.newton import WIDE_FROM, Newton
from aggcvar.engine.methods.band.trial import Trial
from aggcvar.engine.problem import Problem
from aggcvar.engine.profile import Window
from aggcvar.engine.run import Figures, Run

_STEPS = np.array([1, 1 / 2, 1 / 4, 1 / 8, 0])
_SPLIT_SHARE = 0.97
"""Only the blocks that carry this much of the aggregation error are split."""
_ISOLATED = 96
"""In a small band, this many atoms nearest the threshold become blocks of their own."""
_PATIENCE = 15
"""The cuts that a limit gets before it gets blocks, for each risk that has a price."""

Ending = tuple[Solution, Trial]


def plan_for(run: Run, bands: Sequence[Band]) -> Plan:
    if any(band.needs_splits for band in bands):
        return "refine"
    return run.master.plan([band.atoms.masses.size for band in bands])


def by_splitting(run: Run, bands: Sequence[Band], centre: Figures, inside: bool) -> Ending | None:
    """Return `None` if the master changes its plan on the way.

    The master's `x` is the `outer` point, and the best one so far the `inner`. Blocks are split at
    a `probe` between the two, and where Newton's method takes the `inner`.
    """
    problem, generous = run.problem, _blocks_are_cheap(run.problem, bands)
    merger = _Merger(problem, generous)
    start = Trial.at(problem, bands, centre.point, centre.thresholds)
    inner = start if inside else None
    newton = Newton.of(run, bands)
    if newton and (better := _first_steps(run, newton, start, inside)):
        inner = better
        for band, losses, threshold in zip(bands, inner.losses, inner.thresholds, strict=True):
            band.start_blocks(losses, threshold)
        newton.isolate(inner)
    elif newton and len(bands) == 1 and bands[0].partition is None and _is_small(bands[0]):
        bands[0].start_blocks(start.losses[0], start.thresholds[0])
        bands[0].isolate(start.losses[0], start.thresholds[0], _ISOLATED // 3)
    plan = plan_for(run, bands)
    while plan_for(run, bands) == plan:
        solution = run.solve_master([band.blocks() for band in bands], roughly=not run.is_final)
        outer = Trial.at(problem, bands, solution.point, solution.thresholds)
        found = outer.estimate()
        run.report()
        if is_solved(run, found, solution):
            return solution, outer
        run.watch_drift(found, solution)
        if run.is_final and run.settles(found, solution, strictness=4):
            stuck = True  # By its own account the solver is there, but the checks say no.
        else:
            merger.merge(outer, solution)
            size = _master_size(run, bands)
            inner, probe = _advance(inner, outer, solution)
            better = newton.improve(inner, outer) if newton else None
            if newton and better:
                inner = better
                if not run.is_final and run.settles(inner.estimate(), solution, strictness=1.25):
                    return solution, inner
                newton.isolate(inner)
                _split(inner, found, 0)
            isolated = 0 if better or problem.limits else _ISOLATED
            if not _split(probe, found, isolated) or (generous and probe is not outer):
                _split(outer, found, isolated)
            _cut(run, outer, probe, found, solution)
            stuck = _master_size(run, bands) == size
        if stuck and not (run.is_final and run.master.tighten()):
            return solution, outer
    return None


def _master_size(run: Run, bands: Sequence[Band]) -> int:
    return len(run.master.cuts) + sum(len(band.partition or ()) for band in bands)


def _first_steps(run: Run, newton: Newton, start: Trial, inside: bool) -> Trial | None:
    if not run.is_diagonal or start.point.is_ray:
        return newton.improve(start, inside=inside)
    from aggcvar.engine.methods.band.diagonal import Diagonal

    return Diagonal(run, start.bands[0].sample).improve(start)


def _blocks_are_cheap(problem: Problem, bands: Sequence[Band]) -> bool:
    """Whether more blocks in a master cost less than the iterations that they save."""
    return not problem.limits and all(band.sample.width <= 256 for band in bands)


def _is_small(band: Band) -> bool:
    """Whether an iteration costs little more than Python's own overhead."""
    return band.atoms.rows.size <= 2**18 and band.sample.width <= 256


def is_solved(run: Run, found: Figures, solution: Solution) -> bool:
    if run.descends(found) or (run.is_final and run.gap <= run.target):
        return True
    # The margin is for scenarios outside the band that `x` will turn out to have moved.
    if not run.settles(found, solution, strictness=1.25):
        return False
    allowed = 0.95 * run.target * run.problem.gap_unit(found.objective, found.point.x)
    return not run.is_final or (found.objective - run.bound <= allowed and run.is_feasible(found))


def _advance(inner: Trial | None, outer: Trial, solution: Solution) -> tuple[Trial, Trial]:
    """Move the best point so far toward the master's, and pick a point between to split at.

    Averaging flattens CVaR, so the master overshoots. Blocks split where it lands would be cut
    to fit a place where the optimum is not.
    """
    if inner is None or inner.point.is_ray or outer.point.is_ray:
        return outer, outer
    if inner.problem.limits and _is_outpriced(inner, solution):
        return outer, outer
    step = inner.best_step(outer, _STEPS, solution.prices)
    probe = inner.toward(outer, step or _STEPS[-2])
    return probe if step else inner, probe


def _is_outpriced(inner: Trial, solution: Solution) -> bool:
    """Whether the best point owes its merit to prices that are still too low to hold it in."""
    found = inner.estimate()
    merit = inner.problem.merit(found.point, found.cvars, solution.prices)
    return solution.value - found.objective > 3 * (merit - solution.value)


def _split(trial: Trial, found: Figures, isolated: int) -> bool:
    """Split blocks at `trial`, in the objective and in each limit that the master's `x` breaks."""
    splits = 0
    for k, (risk, band) in enumerate(zip(trial.problem.risks, trial.bands, strict=True)):
        is_met = risk.limit is not None and risk.excess(found.point, found.cvars[k]) <= 0
        if band.partition is None or is_met:
            continue
        losses, threshold = trial.losses[k], trial.thresholds[k]
        errors = band.partition.errors(losses, threshold)
        ranked = np.sort(errors)[::-1]
        least = ranked[np.argmax(np.cumsum(ranked) >= _SPLIT_SHARE * ranked.sum())]
        if least > 0:
            splits += band.partition.split(losses > threshold, errors >= least)
            band.splits.append(Window.around(risk.amounts(trial.point), threshold))
            if isolated and _is_small(band):
                band.isolate(losses, threshold, isolated)
    return splits > 0


def _cut(run: Run, outer: Trial, probe: Trial, found: Figures, solution: Solution) -> None:
    """Cut the master's `x` off with each limit that it breaks and that has no blocks.

    A cut is one row where blocks are hundreds, but it takes many to fix each direction that no
    other limit fixes. So a limit gets blocks after some cuts: the sooner, the fewer limits bind.
    """
    patience = _PATIENCE * max(int(np.count_nonzero(solution.prices)), 1)
    for k, (risk, band) in enumerate(zip(outer.problem.risks, outer.bands, strict=True)):
        excess = risk.excess(found.point, found.cvars[k])
        if band.has_blocks or excess <= 0:
            continue
        # A cut at the probe lies nearer the optimum, but is of no use unless it reaches `x`.
        for trial in (probe, outer):
            losses = trial.losses[k]
            var = trial.thresholds[k] if trial is outer else band.atoms.var(losses, risk.tail)
            scenario = band.atoms.mean_from(losses, var, risk.tail)
            seen = risk.excess(found.point, float((risk.costs(scenario) * found.point.x).sum()))
            if trial is outer or seen > 0.1 * excess:
                break
        run.master.cuts.append(Cut(k, scenario))
        band.splits.append(Window.around(risk.amounts(trial.point), var))
        band.cut_count += 1
        if band.cut_count >= patience:
            band.start_blocks(losses, var)


class _Merger:
    """Keeps masters small by joining blocks that lie far to one side of the threshold.

    Those have the same weight per mass, so the master's optimum stands. A merge waits until the
    master's value has risen and each round keeps more blocks, so the loop still ends.
    """

    def __init__(self, problem: Problem, generous: bool) -> None:
        self._spare = 100 if generous else 30 if problem.limits else 50
        self._for_each = 4 if any(risk.source.width >= WIDE_FROM for risk in problem.risks) else 8
        """The blocks to keep for each free direction, besides the spare ones."""
        self._value, self._growth = -math.inf, 1.0

    def merge(self, trial: Trial, solution: Solution) -> None:
        self._growth *= 1.03
        if solution.value <= self._value:
            return
        keep = int((self._spare + self._for_each * solution.freedom) * self._growth)
        for risk, band, t in zip(trial.problem.risks, trial.bands, trial.thresholds, strict=True):
            if band.partition is not None and len(band.partition) > 1.3 * keep:
                distances = band.partition.mean_losses(risk.amounts(trial.point)) - t
                ranks = np.argsort(np.argsort(np.abs(distances)))
                tiers = (8 * np.log2(np.maximum(ranks / keep, 1))).astype(np.intp)
                band.partition.merge(
                    np.where(ranks < keep, ranks, keep + 2 * tiers + (distances > 0))
                )
                self._value = solution.value
