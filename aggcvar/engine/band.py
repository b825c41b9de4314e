"""draft"""

import math
import os
from functools import partial

import numpy as np

from aggcvar.engine import selection
from aggcvar.engine.atoms import Atoms, Overflow, scan, scan_cells
from aggcvar.engine.blocks import Partition
from aggcvar.engine.master import Solution, Stalled
from aggcvar.engine.problem import Point
from aggcvar.engine.profile import Profile, Window, measure
from aggcvar.engine.run import Evaluation, Run
from aggcvar.scenarios import kernels
from aggcvar.scenarios.samples import subsample
from aggcvar.scenarios.source import Source

T = dict(growth=8, pilot=2000, a=4, b=3, share=0.9, tol=0.25, var=0, mix=1.0, edges=(0.1, 0.3, 0.75, 1.5), debug=0)
T.update(eval(f"dict({os.environ.get('T', '')})"))


def solve(run: Run) -> None:
    levels = [run.problem.source]
    while levels[-1].size >= 3 * T["pilot"]:
        levels.append(subsample(levels[-1], max(int(levels[-1].size / T["growth"]), T["pilot"])))
    pilot = levels[-1]
    run.begin(pilot.size)
    rows, masses = pilot.checked(0, pilot.size), pilot.masses(0, pilot.size)
    run.master.add(np.zeros(1, np.intp), np.ones(1), np.average(rows, axis=0, weights=masses)[None])
    centre = run.solve_master().point
    window = Window(run.problem.weights(centre))
    share = 1.0
    for sample in reversed(levels):
        if sample is not pilot:
            run.begin(sample.size)
        found, freedom = _solve_level(run, sample, centre, window, share)
        if run.is_final:
            return
        tail = run.problem.tail
        share = (T["a"] + T["b"] * math.sqrt(freedom)) * math.sqrt(max(tail * (1 - tail), 1 / sample.size) / sample.size)
        centre, window = found.point, _window(run, sample, found.profile, share)


def _window(run, sample, profile, share):
    tail = run.problem.tail
    def quantile(mass):
        if profile.covers(mass):
            return profile.var(mass)
        if T["debug"]: print("  extra quantile")
        return measure(sample, Window(profile.window.weights), mass, run.threads).var(mass)
    low = quantile(tail + share) if tail + share < 1 else -math.inf
    high = quantile(tail - share) if tail - share > 0 else math.inf
    return Window(profile.window.weights, low, high)


def _tolerance(run, found, freedom):
    tolerance = run.target * run.scale.of_objective(found.objective, found.point.x)
    if run.is_final:
        return tolerance
    tail = run.problem.tail
    noise = (freedom + 1) * (1 - tail) * (found.cvar - found.var) / max(run.sample * tail, 1)
    return max(tolerance, T["tol"] * noise)


def _solve_level(run: Run, sample: Source, centre: Point, window: Window, share: float):
    problem, tail = run.problem, run.problem.tail
    room = min(sample.size, 2**27 // sample.width)
    cuts: list[Window] = []
    shortfall = math.inf
    while True:
        if cuts or not room:
            atoms = scan_cells(sample, window, cuts, room, run.threads)
        else:
            atoms, profile = scan(sample, window, room, run.threads)
            if not profile.covers(tail):
                if T["debug"]: print("  missed")
                window = _window(run, sample, measure(sample, window, tail, run.threads), share)
                continue
            here = run.evaluate(centre, profile)
        it = run.iterations
        solution, estimate = _refine(run, atoms, here)
        if T["debug"]: print(f"n={sample.size} atoms={atoms.masses.size} its={run.iterations-it} blocks={run.master.block_count} free={solution.freedom} supp={np.count_nonzero(window.weights)}/{sample.width} t={run.clock.seconds:.3f} lp={run.clock.lp_seconds:.3f}")
        if run.best and run.shortfall <= _tolerance(run, run.best, solution.freedom) * (1 if run.is_final else 0.5):
            return run.best, solution.freedom
        guess = Window(problem.weights(solution.point), estimate.var(tail + share * .7) if tail+share<1 else -math.inf, estimate.var(tail - share * .7) if tail>share else math.inf)
        found = run.evaluate(solution.point, measure(sample, guess, tail, run.threads))
        if run.descends(found):
            return found, solution.freedom
        if run.best and run.shortfall <= _tolerance(run, run.best, solution.freedom):
            return run.best, solution.freedom
        if T["debug"]: print("  FAIL", run.gap, found is run.best)
        if not run.shortfall < shortfall / 2:
            cuts.append(Window(guess.weights, found.var, found.var))
            if len(cuts) > 30: raise Stalled
        shortfall = run.shortfall
        if run.best and found is not run.best and not found.point.is_ray:
            step = run.shortfall / (2 * (found.objective - run.bound))
            point = Point(run.best.point.x + step * (found.point.x - run.best.point.x))
            run.evaluate(point, measure(sample, window._replace(weights=problem.weights(point)), tail, run.threads))
        share *= 1.5
        here = run.best or found
        centre, window = here.point, _window(run, sample, here.profile, share)


def _refine(run: Run, atoms: Atoms, centre: Evaluation):
    problem, tail = run.problem, run.problem.tail
    losses = kernels.product(atoms.rows, centre.profile.window.weights)
    distance = losses[: atoms.singles] - centre.var
    steps = np.abs(distance).mean() * np.array(T["edges"]) if atoms.singles else np.zeros(1)
    edges = np.concatenate([-steps[::-1], [0], steps])
    labels = np.append(np.searchsorted(edges, distance), edges.size + 1 + np.arange(losses.size - atoms.singles))
    labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
    partition = Partition(run.master, atoms.masses, labels, partial(kernels.group_sums, atoms.rows, atoms.masses))
    inner, inner_t, inner_value = losses, centre.var, centre.objective
    inner_offset = centre.offset
    while True:
        solution = run.solve_master()
        weights = problem.weights(solution.point)
        losses = kernels.product(atoms.rows, weights)
        estimate = Profile.of(weights, losses, atoms.masses)
        found = Evaluation(solution.point, estimate, *estimate.risk(tail), problem.offset(solution.point))
        run.report()
        if T["debug"] > 1: print(f"     {(found.objective-solution.value)/abs(solution.value):.2e} {(inner_value-solution.value)/abs(solution.value):.2e} K={run.master.block_count} simplex={run.master._highs.model.getInfo().simplex_iteration_count} lp={run.clock.lp_seconds:.3f}")
        if solution.point.is_ray:
            if run.descends(found):
                return solution, estimate
        elif min(found.objective, run.best.objective if run.best else math.inf) - solution.value <= _tolerance(run, centre, solution.freedom) * (.8 if run.is_final else .5):
            return solution, estimate
        threshold = found.var if T["var"] else solution.threshold
        errors = None
        if T["mix"] < 1 and found.objective > inner_value:
            m = T["mix"]
            mixed = inner + m * (losses - inner)
            t = inner_t + m * (threshold - inner_t)
            mv, mc = Profile.of(weights, mixed, atoms.masses).risk(tail)
            mo = inner_offset + m * (found.offset - inner_offset)
            if T["var"]: t = mv
            if mc + mo < inner_value:
                inner, inner_t, inner_value, inner_offset = mixed, mv, mc + mo, mo
            errors = partition.errors(mixed, t)
            if errors.sum() > 0:
                losses, threshold = mixed, t
            else:
                errors = None
        elif found.objective < inner_value:
            inner, inner_t, inner_value, inner_offset = losses, found.var, found.objective, found.offset
        if errors is None:
            errors = partition.errors(losses, threshold)
            if T["var"] and errors.sum() / tail < 0.1 * (found.objective - solution.value):
                threshold = solution.threshold
                errors = partition.errors(losses, threshold)
        ranked = np.sort(errors)[::-1]
        least = ranked[min(np.searchsorted(np.cumsum(ranked), T["share"] * ranked.sum()), ranked.size - 1)]
        if not partition.split(losses > threshold, (errors >= least) & (errors > 0)):
            return solution, estimate
