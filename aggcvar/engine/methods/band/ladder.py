"""The sizes of the samples that lead up to the whole, and the width of each band."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from aggcvar.engine.clock import Clock
from aggcvar.engine.masters import WHOLE_INSIDE, Kind
from aggcvar.engine.methods.band.band import room_for
from aggcvar.engine.problem import Problem
from aggcvar.engine.profile import rank_deviation
from aggcvar.scenarios.samples import subsample
from aggcvar.scenarios.source import Source

GROWTH, QUICK_GROWTH = 16, 7
"""From one sample to the next. Where masters and scans are quick, a narrower band pays."""
_AFFORDABLE = 2**21
"""Values in a band that cost about as much as the small masters of one more sample."""
_SCANNED = 24
"""Values in a quick scan that cost about as much as one in a band."""

Made = TypeVar("Made")
Rung = tuple[int, list[Source]]
"""A size, and each risk's sample of at most that size."""


def ladder(problem: Problem, clock: Clock, kind: Kind) -> list[Rung]:
    """From the pilot up to every scenario. Each sample is taken from the next, not the whole."""
    rungs = [(problem.size, [risk.source for risk in problem.risks])]
    for size in lower_sizes(problem, kind):
        rungs.append((size, smaller(rungs[-1][1], size, clock)))
    return rungs[::-1]


def lower_sizes(problem: Problem, kind: Kind) -> list[int]:
    """Those of the rungs under the whole sample, from the top down."""
    width = max((risk.source.width for risk in problem.risks), default=1)
    # A larger pilot saves masters, so it pays where a master is dear next to a scan.
    pilot = min(max(20 * problem.region.matrix.nnz // width, 8 * width, 2000), 2**14)
    whole = min(max(3 * pilot, min(2**18 // width, 2**14)), room_for(width) // 2)
    if kind == "simplex":  # whose masters are cheap, next to holding a wide sample whole
        whole = min(whole, max(_AFFORDABLE // width, 2000))
    if is_quick(problem, kind) and problem.size > whole:  # A band takes little more than a master.
        pilot = min(pilot, max(8 * width, 2000))
        whole = min(whole, 3 * pilot)
    if kind == "interior":
        pilot, whole = 5 * width + 500, min(WHOLE_INSIDE * width + 2000, whole)
    sizes, growth = [problem.size], QUICK_GROWTH if is_quick(problem, kind) else GROWTH
    while sizes[-1] > whole and not any(risk.source.is_averaged for risk in problem.risks):
        sizes.append(max(sizes[-1] // growth, min(pilot, whole // 2)))
    return sizes[1:]


def is_quick(problem: Problem, kind: Kind) -> bool:
    return kind == "simplex" and all(risk.source.is_quick for risk in problem.risks)


def smaller(samples: Sequence[Source], size: int, clock: Clock) -> list[Source]:
    """Risks that share a sample go on sharing it."""
    return once_each(lambda sample: subsample(sample, size, clock.check), samples)


def once_each(make: Callable[[Source], Made], samples: Sequence[Source]) -> list[Made]:
    made = {key: make(sample) for key, sample in {id(each): each for each in samples}.items()}
    return [made[id(sample)] for sample in samples]


def half_width(tail: float, size: int, freedom: int, gain: float = 0.0) -> float:
    """The share of scenarios on each side of VaR that may cross it, when a sample grows.

    From a sample of `size` to the whole, VaR's rank moves with a standard deviation of
    ``√(tail·(1 − tail) / size)``. Each free direction of `x` moves every scenario by as much.
    The band spans more deviations the more that the error must shrink, which is by `gain`.
    """
    reach = 1.35 * math.sqrt(math.log(min(max(gain, 100.0), 1e6)))
    return (4 + reach * math.sqrt(freedom)) * rank_deviation(tail, size)


def narrowed(share: float) -> float:
    """A quick scan's `half_width`. If the band would cost more than a pass, risk the odd pass."""
    return max(share * 2 / 3, min(share, 0.25 / _SCANNED))


def within_room(size: int, target: int, load: float) -> int:
    """The next sample after one of `size`: `target`, or one on the way if its band would not fit.

    `load` is that band over the room for it, as if `x` were to move as far as on an endless sample.
    From n scenarios to m it moves as √(1/n − 1/m), so the last steps are short, down to a doubling.
    """
    step = float(target)
    while step > 3 * size and (load * step / target) ** 2 * (1 - size / step) > 1:
        before = 1 / (1 / step + 1 / (size * (load * step / target) ** 2))
        step = min(max(before, 2 * size), step / 2)
    return int(step)


def next_rung(problem: Problem, rungs: list[Rung], size: int, freedom: int, kind: Kind) -> Rung:
    """The first rung on the cheapest way up from `size`. To skip one takes a wider band.

    Costs are in values of a band.
    """
    width = sum(risk.source.width for risk in problem.risks)
    masters = _AFFORDABLE + 100 * (problem.region.matrix.nnz + freedom**2 * width)
    masters, scan = (masters // 5, width / _SCANNED) if is_quick(problem, kind) else (masters, 0)
    dearness = 4 if problem.limits and kind == "simplex" else 1  # It solves at several prices.
    higher = [rung for rung in rungs if rung[0] > size]
    to_go = {higher[-1][0]: 0.0}

    def cost(start: int, rung: Rung) -> float:
        values = sum(
            2 * half_width(risk.tail, start, freedom, 1e6) * sample.size * (sample.width + 16)
            for risk, sample in zip(problem.risks, rung[1], strict=True)
        )
        skips = any(start < each[0] < rung[0] for each in higher)
        if skips and values > 0.8 * room_for(width) * width:
            return math.inf
        return dearness * values + masters + scan * rung[0] + to_go[rung[0]]

    for k in reversed(range(len(higher) - 1)):
        to_go[higher[k][0]] = min(cost(higher[k][0], rung) for rung in higher[k + 1 :])
    return min(higher, key=lambda rung: cost(size, rung))
