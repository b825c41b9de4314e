"""The refinement loop, on atoms in memory: solve the master, evaluate, stop or split."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine import selection
from aggcvar.engine.band.state import Band
from aggcvar.engine.blocks import Partition
from aggcvar.engine.masters import Solution
from aggcvar.engine.problem import Point, Problem
from aggcvar.engine.run import Evaluation, Run
import os
T = dict(share=0.9, keep=10, base=50, steps=(1.0, 0.5, 0.25), least=0.25, groups=4, debug=0, growth=16, pilot=2000, a=4, b=2.5, jump=2**21)
T.update(eval(f"dict({os.environ.get('T', '')})"))
C = dict(sim=0, K=0, work=0, fail=0)


@dataclass(frozen=True)
class Trial:
    """A point with its thresholds, and the losses that each band's atoms have there."""

    point: Point
    thresholds: Floats
    losses: Sequence[Floats]

    @classmethod
    def at(cls, point: Point, thresholds: Floats, run: Run, bands: Sequence[Band]) -> "Trial":
        pairs = zip(run.problem.risks, bands, strict=True)
        return cls(point, thresholds, [band.losses(risk.weights(point)) for risk, band in pairs])

    def toward(self, other: "Trial", step: float) -> "Trial":
        if step in (0.0, 1.0):
            return other if step else self
        losses = [_mix(a, b, step) for a, b in zip(self.losses, other.losses, strict=True)]
        point = Point(_mix(self.point.x, other.point.x, step))
        return Trial(point, _mix(self.thresholds, other.thresholds, step), losses)


def refine(run: Run, bands: Sequence[Band], centre: Evaluation | None) -> tuple[Solution, Trial]:
    """Solve the problem over the atoms, as closely as the current sample calls for.

    `centre` is a good point of the model's region, if one is known.
    """
    problem = run.problem
    inner = centre and Trial.at(centre.point, centre.thresholds, run, bands)
    merged_at, rounds = -np.inf, 0
    while True:
        solution = run.solve_master([band.partition.blocks() for band in bands])
        outer = Trial.at(solution.point, solution.thresholds, run, bands)
        found = _estimate(problem, bands, outer, outer, 1.0)
        run.report()
        sim = run.master._highs.model.getInfo().simplex_iteration_count; C["sim"] += sim; C["K"] += run.block_count; C["work"] += sim * run.block_count
        if T["debug"] > 1: print(f"     {(found.objective-solution.value)/abs(solution.value):.2e} {solution.value} {solution.bound} K={run.block_count} free={solution.freedom} supp={np.count_nonzero(solution.point.x)} simplex={sim} lp={run.clock.lp_seconds:.3f} t={run.clock.seconds:.3f}", flush=True)
        if run.descends(found) or (run.is_final and run.gap <= run.target):
            return solution, outer
        if run.settles(found, solution, 1.25):
            if not run.is_final or _is_sound(run, found, solution):
                return solution, outer
            if run.settles(found, solution, 4.0):
                if run.master.tighten():
                    continue
                return solution, outer

        rounds += 1
        if solution.value > merged_at and not problem.region.integer.any():
            keep = int((T["base"] + T["keep"] * solution.freedom) * 1.03**rounds)
            for k, (risk, band) in enumerate(zip(problem.risks, bands, strict=True)):
                if len(band.partition) > 1.3 * keep:
                    _merge(band.partition, risk.weights(outer.point), outer.thresholds[k], keep)
                    merged_at = solution.value

        inner, probe = _advance(problem, bands, inner or outer, outer, solution)
        if not any(_split(problem, bands, found, trial) for trial in (probe, outer)):
            if not (run.is_final and run.master.tighten()):
                return solution, outer


def _is_sound(run: Run, found: Evaluation, solution: Solution) -> bool:
    """Whether the checks bear out the solver, on both the decision and the bound."""
    allowed = 0.95 * run.target * run.problem.scale.of_value(found.objective, found.point.x)
    return found.objective - run.bound <= allowed and run.is_feasible(found)


def _estimate(
    problem: Problem, bands: Sequence[Band], start: Trial, end: Trial, step: float
) -> Evaluation:
    """The figures over the atoms, `step` of the way from `start` to `end`."""
    point = Point(_mix(start.point.x, end.point.x, step), end.point.is_ray)
    thresholds = _mix(start.thresholds, end.thresholds, step)
    cvars = thresholds.copy()
    for k, (risk, band) in enumerate(zip(problem.risks, bands, strict=True)):
        ends = start.losses[k], end.losses[k]
        excess = selection.excess_between(*ends, band.atoms.masses, step, thresholds[k])
        cvars[k] += risk.offset(point) + excess / risk.tail
    return Evaluation(point, problem.objective(point, cvars), cvars, thresholds)


def _advance(
    problem: Problem, bands: Sequence[Band], inner: Trial, outer: Trial, solution: Solution
) -> tuple[Trial, Trial]:
    """Move the best point so far toward the master's, and pick a point between to split at.

    Averaging flattens CVaR, so the master overshoots. Blocks split where it lands would be cut
    for a place that the optimum is not.
    """
    if inner is outer or inner.point.is_ray or outer.point.is_ray or np.isnan(solution.prices).any():
        return outer, outer
    steps = (*T["steps"], 0.0)
    merits = [
        problem.merit(found.point, found.cvars, solution.prices)
        for found in (_estimate(problem, bands, inner, outer, step) for step in steps)
    ]
    step = steps[int(np.argmin(merits))]
    probe = inner.toward(outer, max(step, T["least"]))
    return probe if step >= T["least"] else inner.toward(outer, step), probe


def _split(problem: Problem, bands: Sequence[Band], found: Evaluation, trial: Trial) -> bool:
    """Split the blocks that carry most of the error, in each risk that the master got wrong."""
    splits = 0
    for k, (risk, band) in enumerate(zip(problem.risks, bands, strict=True)):
        if risk.limit is not None and risk.excess(found.point, found.cvars[k]) <= 0:
            continue
        losses, threshold = trial.losses[k], trial.thresholds[k]
        errors = band.partition.errors(losses, threshold)
        ranked = np.sort(errors)[::-1]
        least = ranked[np.argmax(np.cumsum(ranked) >= T["share"] * ranked.sum())]
        if least > 0:
            splits += band.partition.split(losses > threshold, errors >= least)
            band.note_split(risk.weights(trial.point), threshold)
    return splits > 0


def _merge(partition: Partition, weights: Floats, threshold: float, keep: int) -> None:
    """Keep the blocks nearest the threshold, and join the rest by side and rank.

    Blocks on one side have the same weight per mass, so the master's optimum stands.
    """
    distances = partition.mean_losses(weights) - threshold
    ranks = np.argsort(np.argsort(np.abs(distances)))
    tiers = (T["groups"] * np.log2(np.maximum(ranks / keep, 1))).astype(np.intp)
    partition.merge(np.where(ranks < keep, ranks, keep + 2 * tiers + (distances > 0)))


def _mix(start: Floats, end: Floats, step: float) -> Floats:
    return start + step * (end - start)
