"""Climb through samples of growing size, each of which says where the next one's band lies."""

from collections.abc import Sequence

import numpy as np

from aggcvar.engine.blocks import Blocks, Cut, new_ids
from aggcvar.engine.methods.band.band import Band
from aggcvar.engine.methods.band.ladder import half_width, ladder, next_rung
from aggcvar.engine.methods.band.rung import Answer, gather, resume, solve_sample
from aggcvar.engine.profile import Profile
from aggcvar.engine.risk import Point
from aggcvar.engine.run import Run
from aggcvar.scenarios.samples import subsample
from aggcvar.scenarios.source import Source


class BandMethod:
    """Keeps its last answer, from which a changed problem or a larger sample starts."""

    def __init__(self) -> None:
        self._last: Answer | None = None

    def solve(self, run: Run) -> None:
        problem, answer, self._last = run.problem, self._last, None
        start = None
        if answer and answer.size >= problem.size:
            pairs = zip(answer.bands, problem.risks, strict=True)
            if all(band.sample is risk.source for band, risk in pairs):
                self._last = resume(run, answer)
            if self._last:
                return
            if problem.region.contains(answer.found.point.x):
                start = answer.found.point
            answer = None

        rungs = ladder(problem, run.clock)
        if answer is None:
            size, samples = rungs[0]
            run.begin(size)
            answer = solve_sample(run, _bands(run, samples), start or _risk_neutral(run, samples))
        while answer.size < problem.size:
            size, samples = next_rung(problem, rungs, answer.size, answer.freedom)
            run.begin(size)
            bands, start = _bands_after(answer, run, samples), answer.found.point
            del answer  # and with it the smaller bands
            answer = solve_sample(run, bands, start)
        self._last = answer


def bracket(run: Run) -> None:
    """After a stop, get true bounds at the least cost: one scan and one master."""
    risks = run.problem.risks
    pilots = [
        subsample(risk.source, min(2**14, 2**21 // risk.source.width + 1), run.clock.check)
        for risk in risks
    ]
    point = run.latest
    if point is None:
        run.begin(0)
        point = _risk_neutral(run, pilots)
    if not run.is_final:
        run.begin(run.problem.size)
    bands = _bands(run, [risk.source for risk in risks])
    for risk, band, pilot in zip(risks, bands, pilots, strict=True):
        amounts = risk.amounts(point)
        profile = Profile.of(
            amounts, pilot.losses(0, pilot.size, amounts), pilot.masses(0, pilot.size)
        )
        band.follow(profile, half_width(risk.tail, pilot.size, 0))
    gather(run, bands, point, None)
    run.solve_master([band.blocks() for band in bands])


def _bands(run: Run, samples: Sequence[Source]) -> list[Band]:
    pairs = zip(run.problem.risks, samples, strict=True)
    return [Band(sample, risk.tail, run.is_final, risk.limit is None) for risk, sample in pairs]


def _bands_after(answer: Answer, run: Run, samples: Sequence[Source]) -> list[Band]:
    """Bands on larger samples, placed by the answer on smaller ones."""
    bands = _bands(run, samples)
    for k, (band, smaller) in enumerate(zip(bands, answer.bands, strict=True)):
        band.has_blocks = smaller.has_blocks
        if not (smaller.holds_all and smaller.sample.size == band.sample.size):
            gain = answer.gains[k] if run.is_final else 0.0
            share = half_width(band.tail, smaller.sample.size, answer.freedom, gain)
            if run.problem.limits:  # A limit's own sampling error moves `x` along the frontier.
                share *= 1.5
            band.splits = smaller.splits
            profile = answer.found.profiles[k]
            band.follow(profile, share, smaller.caution(profile.window.amounts))
    return bands


def _risk_neutral(run: Run, pilots: Sequence[Source]) -> Point:
    """The optimum where each risk is its mean: the decision that is best on average."""
    blocks: list[Blocks | None] = [None] * len(pilots)
    for k, (risk, pilot) in enumerate(zip(run.problem.risks, pilots, strict=True)):
        mean = np.einsum("i,ij->j", pilot.masses(0, pilot.size), pilot.checked(0, pilot.size))
        if risk.limit is None:
            blocks[k] = Blocks(new_ids(1), np.ones(1), mean[None])
        else:
            run.master.cuts.append(Cut(k, mean))
    return run.solve_master(blocks).point
