"""Climb through samples of growing size, and on each refine the band until it holds."""

import math
from collections.abc import Sequence

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.band.ladder import half_width, ladder, next_rung
from aggcvar.engine.band.refine import refine
from aggcvar.engine.band.state import Band
from aggcvar.engine.band.trial import Trial
from aggcvar.engine.blocks import new_ids
from aggcvar.engine.masters import Blocks, Solution, Stalled
from aggcvar.engine.problem import Point
from aggcvar.engine.profile import Profile, Window
from aggcvar.engine.run import Evaluation, Run
from aggcvar.scenarios.samples import subsample
from aggcvar.scenarios.source import Source

_WIDENING = 1.5


class BandMethod:
    """Keeps its last bands, so that a changed problem can start from them."""

    def __init__(self) -> None:
        self._last: tuple[list[Band], Evaluation] | None = None

    def solve(self, run: Run) -> None:
        last, self._last = self._last, None
        if last is not None and (found := _resume(run, *last)) is not None:
            self._last = last[0], found
            return
        centre = last[1].point if last and run.problem.region.contains(last[1].point.x) else None
        del last

        (size, samples), *rungs = ladder(run.problem)
        run.begin(size)
        bands, centre = _bands(run, samples), centre or _risk_neutral(run, samples)
        while True:
            found, freedom = _solve_sample(run, bands, centre)
            if run.is_final:
                self._last = bands, found
                return
            (size, samples), *rungs = rungs[next_rung(run.problem, rungs, size, freedom) :]
            bands, centre = _climb(run, size, samples, bands, found, freedom), found.point


def _climb(
    run: Run, size: int, samples: Sequence[Source], old: list[Band], found: Evaluation, freedom: int
) -> list[Band]:
    """Begin a larger sample, with its bands placed by the last one's answer."""
    gains = run.sampling_errors(found, freedom) / _sizes(run, found) / max(run.target, 1e-16)
    run.begin(size)
    bands = _bands(run, samples)
    for band, smaller, profile, gain in zip(bands, old, found.profiles, gains, strict=True):
        if not smaller.holds_all or smaller.sample is not band.sample:
            share = half_width(band.tail, smaller.sample.size, freedom, gain * run.is_final)
            # A limit's own sampling error moves `x` too, along the frontier.
            band.follow(profile, share * (1.5 if run.problem.limits else 1), smaller.splits)
    return bands


def bracket(run: Run) -> None:
    """After a stop, get true bounds at the least cost: one scan and one master."""
    risks = run.problem.risks
    pilots = [subsample(risk.source, min(2**14, 2**21 // risk.source.width + 1)) for risk in risks]
    point = run.latest
    if point is None:
        run.begin(0)
        point = _risk_neutral(run, pilots)
    if not run.is_final:
        run.begin(run.problem.size)
    bands = _bands(run, [risk.source for risk in risks])
    for risk, band, pilot in zip(risks, bands, pilots, strict=True):
        weights = risk.weights(point)
        profile = Profile.of(
            weights, pilot.losses(0, pilot.size, weights), pilot.masses(0, pilot.size)
        )
        band.follow(profile, half_width(risk.tail, pilot.size, 0))
    _gather(run, bands, point, None)
    run.solve_master([band.partition.blocks() for band in bands])


def _bands(run: Run, samples: Sequence[Source]) -> list[Band]:
    pairs = zip(run.problem.risks, samples, strict=True)
    return [Band(sample, risk.tail, run.is_final) for risk, sample in pairs]


def _risk_neutral(run: Run, pilots: Sequence[Source]) -> Point:
    """The optimum with one block per risk: the decision that is best on average."""
    blocks = []
    for pilot in pilots:
        rows, masses = pilot.checked(0, pilot.size), pilot.masses(0, pilot.size)
        blocks.append(Blocks(new_ids(1), np.ones(1), np.einsum("i,ij->j", masses, rows)[None]))
    return run.solve_master(blocks).point


def _solve_sample(run: Run, bands: Sequence[Band], point: Point) -> tuple[Evaluation, int]:
    """Return a decision that is good enough on this sample, and its freedom."""
    known, last_error = None, math.inf
    while True:
        centre = _gather(run, bands, point, known)
        solution, trial = refine(run, bands, centre)
        if _is_done(run, centre, solution):
            return centre, solution.freedom
        found, estimates = _check(run, bands, trial)
        if _is_done(run, found, solution):
            return found, solution.freedom

        # The averaged atoms misled the master: some of their scenarios crossed VaR.
        errors = found.cvars - estimates
        error = float((errors / _sizes(run, found)).max(initial=0.0))
        if error <= 1e-11:
            if run.is_final:
                raise Stalled
            return found, solution.freedom
        for band, profile, var, wrong in zip(
            bands, found.profiles, found.thresholds, errors, strict=True
        ):
            if wrong > 0 and (error > last_error / 2 or not band.room):
                band.cuts.append(Window.around(profile.window.weights, var))
        last_error = min(error, last_error)
        known, factor = _recentre(run, bands, centre, found, solution)
        for band in bands:
            band.widen(factor)
        point = known.point


def _resume(run: Run, bands: Sequence[Band], last: Evaluation) -> Evaluation | None:
    """Solve a changed problem on the bands of the last one, unless `x` has moved out of them."""
    risks = run.problem.risks
    centre = run.evaluate(last.point, last.profiles)
    if not all(band.holds_all for band in bands):
        point = run.solve_master([band.partition.blocks() for band in bands]).point
        for risk, band in zip(risks, bands, strict=True):
            moves = band.losses(risk.weights(point) - risk.weights(last.point))
            if point.is_ray or moves.std() > band.reach:
                return None
    solution, trial = refine(
        run, bands, centre if run.problem.region.contains(last.point.x) else None
    )
    if _is_done(run, centre, solution):
        return centre
    found, _ = _check(run, bands, trial)
    return found if _is_done(run, found, solution) else None


def _gather(run: Run, bands: Sequence[Band], point: Point, known: Evaluation | None) -> Evaluation:
    profiles = [
        band.gather(risk.weights(point), known and known.profiles[k], run.threads)
        for k, (risk, band) in enumerate(zip(run.problem.risks, bands, strict=True))
    ]
    return run.evaluate(point, profiles)


def _check(run: Run, bands: Sequence[Band], trial: Trial) -> tuple[Evaluation, Floats]:
    """Evaluate a point on the whole sample, and also return the CVaRs that the atoms give it."""
    profiles, estimates = [], []
    for risk, band, losses in zip(run.problem.risks, bands, trial.losses, strict=True):
        weights = risk.weights(trial.point)
        var, cvar = Profile.of(weights, losses, band.atoms.masses).risk(risk.tail)
        profiles.append(band.check(weights, var, run.threads))
        estimates.append(cvar + risk.offset(trial.point))
    return run.evaluate(trial.point, profiles), np.array(estimates)


def _sizes(run: Run, found: Evaluation) -> Floats:
    """What an error in each CVaR is relative to."""
    pairs = zip(run.problem.risks, found.cvars, strict=True)
    return np.array([risk.scale.of_value(cvar, found.point.x) for risk, cvar in pairs])


def _is_done(run: Run, found: Evaluation, solution: Solution) -> bool:
    if run.is_final:
        return run.gap <= run.target
    return run.descends(found) or run.settles(found, solution, 0.5)


def _recentre(
    run: Run, bands: Sequence[Band], centre: Evaluation, found: Evaluation, solution: Solution
) -> tuple[Evaluation, float]:
    """The next centre, and a factor for the width of its bands.

    Following a decision that ran away diverges, so the centre then goes only part of the way.
    """
    problem = run.problem
    if found.point.is_ray:
        steeper = centre.point.is_ray and found.objective < centre.objective
        return found if steeper else centre, _WIDENING
    if centre.point.is_ray or np.isnan(solution.prices).any():
        return found, _WIDENING

    def merit(candidate: Evaluation) -> float:
        return problem.merit(candidate.point, candidate.cvars, solution.prices)

    promised, missed = merit(centre) - solution.value, merit(found) - solution.value
    if promised <= 0:
        return found, _WIDENING
    if missed <= promised:  # The distance left to go is as the square root of the error.
        return found, float(np.clip(6 * math.sqrt(max(missed, 0) / promised), 0.4, _WIDENING))
    if problem.region.integer.any():
        return centre, _WIDENING
    # The minimum of the parabola that falls at first as the master promised.
    step = promised / (2 * missed)
    between = Point(centre.point.x + step * (found.point.x - centre.point.x))
    trial = Trial.at(problem, bands, between, centre.thresholds)
    return min(centre, _check(run, bands, trial)[0], key=merit), _WIDENING
