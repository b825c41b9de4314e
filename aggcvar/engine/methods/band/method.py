"""Climb through samples of growing size, each of which says where the next one's band lies."""

import math
from collections.abc import Sequence

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.atoms import Atoms
from aggcvar.engine.blocks import Blocks, Cut, new_ids
from aggcvar.engine.methods.band.aim import Lesson
from aggcvar.engine.methods.band.band import Band, room_for
from aggcvar.engine.methods.band.guide import Guide
from aggcvar.engine.methods.band.ladder import (
    half_width,
    is_quick,
    ladder,
    lower_sizes,
    narrowed,
    next_rung,
    once_each,
    smaller,
    within_room,
)
from aggcvar.engine.methods.band.rung import Answer, gather, resume, solve_at_once, solve_sample
from aggcvar.engine.profile import Profile
from aggcvar.engine.risk import Point
from aggcvar.engine.run import Run
from aggcvar.scenarios.samples import subsample
from aggcvar.scenarios.source import Source

_FEW = 300
"""So many scenarios take one master less time than aggregating them takes several."""
_MANY_COSTS = 250
_MANY_FREE = 16
"""Directions. With more, some of a table's wilder rows cross a narrowed band as a rule."""
_FEWEST_IN_TAIL = 5
"""Scenarios, for a sample to say where VaR lies in the next."""


class BandMethod:
    """Keeps its last answer, from which a changed problem or a larger sample starts."""

    def __init__(self, guide: Guide | None = None) -> None:
        self._last: Answer | None = None
        self._guide = guide

    def twin(self) -> "BandMethod":
        """One for other samples of the last problem."""
        return BandMethod(self._last and Guide(self._last))

    def solve(self, run: Run) -> None:
        problem, answer, self._last = run.problem, self._last, None
        if self._guide is not None and lower_sizes(problem, run.master.kind):
            self._guide.solve(run)
            return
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

        rungs = ladder(problem, run.clock, run.master.kind)
        if answer is None:
            size, samples = rungs[0]
            run.begin(size)
            answer = _solve_pilot(run, samples, start)
        while answer.size < problem.size:
            size, samples = next_rung(problem, rungs, answer.size, answer.freedom, run.master.kind)
            lessons = _lessons(answer)
            fitting = within_room(answer.size, size, _load(run, answer, lessons, samples))
            if fitting < size:
                size, samples = fitting, smaller(samples, fitting, run.clock)
            run.begin(size)
            bands, start = _bands_after(answer, lessons, run, samples), answer.found.point
            growth = size / answer.size
            del answer  # and with it the smaller bands
            answer = solve_sample(run, bands, start, growth)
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
        point = _first_point(run, pilots)
    if not run.is_final:
        run.begin(run.problem.size)
    bands = _bands(run, [risk.source for risk in risks])
    for risk, band, pilot in zip(risks, bands, pilots, strict=True):
        amounts = risk.amounts(point)
        profile = Profile.of(
            amounts, pilot.losses(0, pilot.size, amounts), pilot.masses(0, pilot.size)
        )
        band.follow(profile, half_width(risk.tail, pilot.size, 0), Lesson())
    gather(run, bands, point, None)
    run.solve_master([band.blocks() for band in bands])


def _solve_pilot(run: Run, samples: Sequence[Source], start: Point | None) -> Answer:
    if run.master.plan([sample.size for sample in samples]) == "whole":
        bands = _bands(run, samples)
        for band, atoms in zip(bands, once_each(Atoms.of, samples), strict=True):
            band.hold(atoms)
        run.threads.count(sum({id(sample): sample.size for sample in samples}.values()))
        if answer := solve_at_once(run, bands):
            return answer
    if start is None and _is_large_and_curved(run):
        from aggcvar.engine.methods.band.diagonal import Diagonal  # It loads Clarabel.

        start = Diagonal(run, samples[0]).first_point()
        run.is_diagonal = start is not None
    return solve_sample(run, _bands(run, samples), start or _first_point(run, samples))


def _is_large_and_curved(run: Run) -> bool:
    """Whether a sparse model has a quadratic term, and one CVaR of very many costs."""
    problem = run.problem
    if len(problem.risks) != 1 or problem.limits or problem.objective.quadratic is None:
        return False
    return run.master.kind == "general" and problem.risks[0].source.width >= _MANY_COSTS


def _bands(run: Run, samples: Sequence[Source]) -> list[Band]:
    pairs = zip(run.problem.risks, samples, strict=True)
    bands = [Band(sample, risk, run.is_final, run.threads) for risk, sample in pairs]
    if len(bands) == 1 and samples[0].is_averaged:  # Its rows all lie too near VaR for cuts.
        bands[0].has_blocks = True
    return bands


def _lessons(answer: Answer) -> list[Lesson]:
    pairs = zip(answer.bands, answer.found.profiles, strict=True)
    return [band.lesson(profile.window.amounts) for band, profile in pairs]


def _bands_after(
    answer: Answer, lessons: Sequence[Lesson], run: Run, samples: Sequence[Source]
) -> list[Band]:
    """Bands on larger samples, placed by the answer on smaller ones."""
    bands = _bands(run, samples)
    for k, (band, last) in enumerate(zip(bands, answer.bands, strict=True)):
        band.has_blocks = last.has_blocks
        # A vertex tends to stay, and just after the pilot a fringe would be long.
        band.expects_vertex = last.holds_all and not (answer.freedom or run.problem.limits)
        if not (last.holds_all and last.sample.size == band.sample.size):
            share = _share(run, answer, k, run.is_final)
            if band.sample.independent or run.is_final:  # Then it holds the smaller one.
                share *= math.sqrt(max(1 - last.sample.size / band.sample.size, 0.5))
            # An optimum ties a scenario at VaR for each free direction. The band must reach past.
            share = max(share, min(2 * answer.freedom / last.sample.size, 0.5))
            band.splits = last.splits
            band.splits.extend(last.dividers)
            band.follow(answer.found.profiles[k], share, lessons[k])
            if band.tail * last.sample.size < _FEWEST_IN_TAIL:
                band.take_top(share)
    return bands


def _share(run: Run, answer: Answer, k: int, is_final: bool) -> float:
    """Risk `k`'s `half_width` after `answer`."""
    band, gain = answer.bands[k], answer.gains[k] if is_final else 0.0
    share = half_width(band.tail, band.sample.size, answer.freedom, gain)
    would_miss = answer.freedom > _MANY_FREE and not (band.sample.independent or run.problem.limits)
    if is_quick(run.problem, run.master.kind) and not would_miss:
        share = narrowed(share)
    # A limit's own sampling error moves `x` along the frontier.
    return 1.5 * share if run.problem.limits else share


def _load(run: Run, answer: Answer, lessons: Sequence[Lesson], samples: Sequence[Source]) -> float:
    """The most that a band on these samples would need, over the room that it has."""
    loads = [0.0]
    for k, (band, sample) in enumerate(zip(answer.bands, samples, strict=True)):
        if band.room and band.sample.size < sample.size > room_for(sample.width):
            share = _share(run, answer, k, sample is run.problem.risks[k].source)
            share *= lessons[k].swell * lessons[k].caution
            # Half of the width will do: a check mends the rest for less than a sample would cost.
            loads.append(min(share, 0.5) * sample.size / (0.8 * room_for(sample.width)))
    return max(loads)


def _first_point(run: Run, pilots: Sequence[Source]) -> Point:
    """The decision that is best on average, or over a `_FEW` scenarios, the optimum itself."""
    blocks: list[Blocks | None] = [None] * len(pilots)
    for k, (risk, pilot) in enumerate(zip(run.problem.risks, pilots, strict=True)):
        if risk.limit is not None:
            run.master.cuts.append(Cut(k, _mean(pilot)))
        elif pilot.size <= _FEW and len(pilots) == 1 and risk.tail < 1:
            blocks[k] = Atoms.of(pilot).blocks(apart=True)
        else:
            blocks[k] = Blocks(new_ids(1), np.ones(1), _mean(pilot)[None])
    return run.solve_master(blocks).point


def _mean(sample: Source) -> Floats:
    return sum((sample.total(*span) for span in sample.spans()), np.zeros(sample.width))
