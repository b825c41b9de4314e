"""Solve on one sample: scan, refine, check, and recover if the band did not hold."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.blocks import Cut
from aggcvar.engine.masters import Solution, Stalled
from aggcvar.engine.methods.band.band import Band
from aggcvar.engine.methods.band.newton import Newton
from aggcvar.engine.methods.band.preview import overshoot
from aggcvar.engine.methods.band.refine import refine, solve_whole
from aggcvar.engine.methods.band.sharing import scan_shared
from aggcvar.engine.methods.band.trial import Trial
from aggcvar.engine.profile import Profile, Window
from aggcvar.engine.risk import Point
from aggcvar.engine.run import Figures, Run

_WIDENING = 1.5
_MENDINGS = 3
"""How often to go on with bands that a check has added to, before scanning for new ones."""


class Answer(NamedTuple):
    """A decision that is good enough on one sample, and what a larger sample needs to know."""

    bands: Sequence[Band]
    found: Figures
    freedom: int
    size: int
    gains: Floats
    """By risk, the sample's own error over the error that the gap allows."""


def solve_sample(run: Run, bands: Sequence[Band], point: Point, growth: float = math.inf) -> Answer:
    """Start from bands around `point`, the answer on a sample that was `growth` times smaller.

    The loop ends: when the error stops halving, each failed decision becomes a divider, which
    makes the atoms exact there, and a finite sample has only so many ways to be divided.
    """
    known, least_error = None, math.inf
    while True:
        centre = gather(run, bands, point, known)
        if run.is_final and known is None and run.master.freedom == 0:
            run.prove(centre)
        if run.is_final and run.proof is not None and run.gap <= run.target:
            return _answer(run, bands, run.best or centre, run.proof)
        solution, trial = refine(run, bands, centre)
        if _is_done(run, centre, solution):
            return _answer(run, bands, centre, solution)
        solution, found, estimates = _check_and_mend(run, centre, solution, trial, known is None)
        if _is_done(run, found, solution):
            return _answer(run, bands, found, solution)
        if known is None and _is_within_noise(run, centre, found, solution, growth):
            return _answer(run, bands, found, solution)

        # Either scenarios outside the band crossed VaR, or the atoms were right and HiGHS was not.
        errors = (found.cvars - estimates) / _sizes(run, found)
        error = errors.max(initial=0.0)
        if error <= 1e-11:
            if run.is_final:
                raise Stalled
            return _answer(run, bands, found, solution)
        for k, band in enumerate(bands):
            if errors[k] > 0 and (error > least_error / 2 or not band.room):
                band.dividers.append(
                    Window.around(found.profiles[k].window.amounts, found.thresholds[k])
                )
        known, factor = _recentre(run, bands, centre, found, solution, known is None)
        for band in bands:
            band.widen(factor)
        point, least_error = known.point, min(error, least_error)


def solve_at_once(run: Run, bands: Sequence[Band]) -> Answer | None:
    """Solve by one master over every scenario, if the bands hold them and a master takes them."""
    if (ending := solve_whole(run, bands)) is None:
        return None
    solution, trial = ending
    found = _check(run, bands, trial)[0]
    run.report()
    return _answer(run, bands, found, solution) if _is_done(run, found, solution) else None


def resume(run: Run, last: Answer) -> Answer | None:
    """Solve a changed problem on the bands of the last one, unless `x` has moved out of them."""
    bands, start = last.bands, last.found.point
    holds_all = all(band.holds_all for band in bands)
    if holds_all and (answer := solve_at_once(run, bands)):
        return answer
    for band, profile in zip(bands, last.found.profiles, strict=True):
        band.centre_on(profile)
    centre = _cut_at(run, bands, run.evaluate(start, last.found.profiles))
    inside = run.problem.region.contains(start.x)
    if not (holds_all or _stays_near(run, bands, centre, inside)):
        return None
    solution, trial = refine(run, bands, centre, inside)
    found = centre if _is_done(run, centre, solution) else _check(run, bands, trial)[0]
    return _answer(run, bands, found, solution) if _is_done(run, found, solution) else None


def _stays_near(run: Run, bands: Sequence[Band], centre: Figures, inside: bool) -> bool:
    """Whether the new optimum seems to be within the bands, by Newton's method or by one master."""
    start = Trial.at(run.problem, bands, centre.point, centre.thresholds)
    newton = Newton.of(run, bands)
    guess = newton.improve(start, inside=inside) if newton else None
    if guess is None:
        solution = run.solve_master([band.blocks() for band in bands])
        guess = Trial.at(run.problem, bands, solution.point, centre.thresholds)
    return not guess.point.is_ray and all(map(Band.is_near, bands, guess.losses))


def gather(run: Run, bands: Sequence[Band], point: Point, known: Figures | None) -> Figures:
    """Scan every band around `point`, and evaluate it on the way."""
    amounts = [risk.amounts(point) for risk in run.problem.risks]
    before = known.profiles if known and known.profiles else [None] * len(bands)
    scans = scan_shared(list(map(Band.clear, bands, amounts, before)), run.threads)
    profiles = [band.gather(amounts[k], before[k], scans[k]) for k, band in enumerate(bands)]
    return _cut_at(run, bands, run.evaluate(point, profiles))


def _cut_at(run: Run, bands: Sequence[Band], centre: Figures) -> Figures:
    """Give each limit that has no blocks a first cut."""
    for k, (band, profile) in enumerate(zip(bands, centre.profiles, strict=True)):
        if not band.has_blocks:
            # A profile's own `tail_mean` may lack the columns that the centre does not use.
            scenario = band.atoms.tail_mean(profile.window.amounts, band.tail)
            run.master.cuts.append(Cut(k, scenario))
    return centre


def _check(run: Run, bands: Sequence[Band], trial: Trial) -> tuple[Figures, Floats]:
    """Evaluate a point on the whole sample, and also return the CVaRs that the atoms give it."""
    risks, point = run.problem.risks, trial.point
    guesses = [
        Profile.of(risk.amounts(point), losses, band.atoms.masses)
        for risk, band, losses in zip(risks, bands, trial.losses, strict=True)
    ]
    requests = (
        list(map(Band.check_request, bands, guesses)) if len(bands) > 1 else [None] * len(bands)
    )
    scans = scan_shared(requests, run.threads, used_only=True)
    profiles = [band.check(guesses[k], scans[k]) for k, band in enumerate(bands)]
    estimates = [guesses[k].risk(risk.tail)[1] + risk.offset(point) for k, risk in enumerate(risks)]
    return run.evaluate(point, profiles), np.array(estimates)


def _check_and_mend(
    run: Run, centre: Figures, solution: Solution, trial: Trial, is_first: bool
) -> tuple[Solution, Figures, Floats]:
    """`_check` a trial. While that adds to the bands, refine on them and check again.

    On the first bands, a trial that has overshot may come back with a preview's figures.
    """
    bands = trial.bands

    def check() -> tuple[Figures, Floats]:
        is_open = is_first and run.is_final and run.gap > run.target
        if is_open and (guess := overshoot(run, centre, trial)):
            return guess, trial.estimate().cvars
        return _check(run, bands, trial)

    for _ in range(_MENDINGS):
        if centre.point.is_ray or trial.point.is_ray:
            break
        if _mend_at_edge(run, bands, centre, trial):
            solution, trial = refine(run, bands, centre)
            continue
        found, estimates = check()
        if _is_done(run, found, solution) or not any(band.has_grown for band in bands):
            return solution, found, estimates
        solution, trial = refine(run, bands, found)
        if _is_done(run, found, solution):
            return solution, found, estimates
    return solution, *check()


def _mend_at_edge(run: Run, bands: Sequence[Band], centre: Figures, trial: Trial) -> bool:
    """Rescan on the way to a trial that is beyond a fringe. Return whether a band grew.

    Its check would take a pass, and it has most likely overshot for want of those scenarios.
    """
    pairs = list(zip(run.problem.risks, bands, strict=True))
    share = min((band.covered(risk.amounts(trial.point)) for risk, band in pairs), default=1.0)
    if share == 1:
        return False
    edge = Trial.at(run.problem, bands, centre.point, trial.thresholds).toward(trial, share)
    for (risk, band), losses in zip(pairs, edge.losses, strict=True):
        band.rescan(Profile.of(risk.amounts(edge.point), losses, band.atoms.masses))
    return any(band.has_grown for band in bands)


def _answer(run: Run, bands: Sequence[Band], found: Figures, solution: Solution) -> Answer:
    errors = run.sampling_errors(found, solution.freedom) / _sizes(run, found)
    return Answer(bands, found, solution.freedom, run.sample, errors / max(run.target, 1e-16))


def _sizes(run: Run, found: Figures) -> Floats:
    """What an error in each CVaR is relative to."""
    pairs = zip(run.problem.risks, found.cvars, strict=True)
    return np.array([risk.scale.of_value(cvar, found.point.x) for risk, cvar in pairs])


def _is_done(run: Run, found: Figures, solution: Solution) -> bool:
    if run.is_final:
        return run.gap <= run.target
    return run.descends(found) or run.settles(found, solution, 0.5)


def _is_within_noise(
    run: Run, centre: Figures, found: Figures, solution: Solution, growth: float
) -> bool:
    """Whether a guide's error is small beside its sample's own, which spikes can put far above
    `sampling_errors`. The smaller sample's answer is off by ``growth − 1`` times that.
    """
    if run.is_final or run.problem.limits or centre.point.is_ray or found.point.is_ray:
        return False
    noise = (centre.objective - solution.value) / max(growth - 1, 1.0)
    return found.objective - solution.value <= 0.3 * noise


def _recentre(
    run: Run,
    bands: Sequence[Band],
    centre: Figures,
    found: Figures,
    solution: Solution,
    is_first: bool,
) -> tuple[Figures, float]:
    """The next centre, and a factor for the width of its bands.

    Following a decision that ran away diverges, so the centre then goes only part of the way. The
    first time on all scenarios, it is taken on trust, which spares a pass.
    """
    problem = run.problem
    if found.point.is_ray:
        steeper = centre.point.is_ray and found.objective < centre.objective
        return found if steeper else centre, _WIDENING
    if centre.point.is_ray:
        return found, _WIDENING

    def merit(candidate: Figures) -> float:
        return problem.merit(candidate.point, candidate.cvars, solution.prices)

    promised, missed = merit(centre) - solution.value, merit(found) - solution.value
    if promised <= 0:
        return found, _WIDENING
    if missed <= promised:  # The distance left to go is as the square root of the error.
        return found, float(np.clip(6 * math.sqrt(max(missed, 0) / promised), 0.4, _WIDENING))
    # The minimum of the parabola that falls at first as the master promised.
    step = promised / (2 * missed)
    between = Point(centre.point.x + step * (found.point.x - centre.point.x))
    trial = Trial.at(problem, bands, between, centre.thresholds)
    if is_first and run.is_final:
        guess = trial.at_var().estimate()
        for band, var in zip(bands, guess.thresholds.tolist(), strict=True):
            band.var = var
        return guess, _WIDENING
    return min(centre, _check(run, bands, trial)[0], key=merit), _WIDENING
