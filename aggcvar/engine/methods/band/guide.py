"""Solve a fresh sample in one step, from the answer on another of the same distribution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from aggcvar.engine.methods.band.aim import Lesson
from aggcvar.engine.methods.band.band import Band
from aggcvar.engine.methods.band.ladder import half_width
from aggcvar.engine.methods.band.rung import Answer, solve_sample
from aggcvar.engine.profile import Profile, Window
from aggcvar.engine.run import Run

_THIN = 30
"""With fewer scenarios in its tail, a sample's optimum moves farther than `half_width` foresees."""


@dataclass(frozen=True)
class _Hint:
    """What one band says of where the next should lie."""

    size: int
    profile: Profile
    lesson: Lesson
    splits: Sequence[Window]
    has_blocks: bool

    @classmethod
    def of(cls, band: Band, profile: Profile) -> Self:
        amounts = profile.window.amounts
        # A last profile holds little but VaR. The band knows how the losses spread around it.
        window = Window.around(amounts, profile.var(band.tail), 0.7 * band.reach)
        wider = replace(band.atoms, losses=band.losses(amounts)).profile_in(window, profile.mean)
        profile = wider if band.room and not band.dividers and wider.covers(band.tail) else profile
        splits = [*band.splits, *band.dividers]
        return cls(band.sample.size, profile, band.lesson(amounts), splits, band.has_blocks)


class Guide:
    def __init__(self, answer: Answer) -> None:
        self._point = answer.found.point
        self._hints = list(map(_Hint.of, answer.bands, answer.found.profiles))
        self._freedom = answer.freedom
        self._floors: list[float | None] = [None] * len(self._hints)
        """Those of the last sample's bands, which began from the same point."""

    def solve(self, run: Run) -> None:
        run.begin(run.problem.size)
        bands = []
        for risk, hint, floor in zip(run.problem.risks, self._hints, self._floors, strict=True):
            band = Band(risk.source, risk, True, run.threads)
            band.has_blocks, band.floor = hint.has_blocks, floor
            band.expects_vertex = not (self._freedom or run.problem.limits)
            # The two optima are as far apart as that of a sample of this size is from the truth.
            size = int(1 / (1 / risk.source.size + 1 / hint.size)) + 1
            share = half_width(risk.tail, size, self._freedom) * (1.5 if run.problem.limits else 1)
            band.splits.extend(hint.splits)
            band.follow(hint.profile, max(share, min(2 * self._freedom / size, 0.5)), hint.lesson)
            if risk.tail * size < _THIN:
                band.take_top(share)
            bands.append(band)
        solve_sample(run, bands, self._point)
        self._floors = [band.floor for band in bands]
