"""GASS with an adaptive risk level: Algorithm 2 of Zhu, Hale and Zhou.

A wide tail takes few draws to estimate. So the search starts from the mean, and the level
closes in on its target by the factor by which the gradient's norm falls.
"""

from dataclasses import dataclass

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.checks import real_number, truth
from aggcvar.errors import InputError
from aggcvar.simulation import gass
from aggcvar.simulation.method import Method, Outcome, Problem


@dataclass(frozen=True)
class Options(gass.Options):
    first_level: float = 0.0
    raw_norm: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= real_number(self.first_level, "first_level") < 1:
            raise InputError(
                f"first_level must be at least 0 and below 1, not {self.first_level:g}."
            )
        truth(self.raw_norm, "raw_norm")


class AdaptiveTail:
    """Rule (12) of the paper, as a function that is called after each step.

    The paper's `raw` norm mixes x and x², so it depends on their origin and units. Ours measures
    from the cloud's centre, in units of its first deviations.
    """

    def __init__(self, first: float, target: float, raw: bool) -> None:
        self.tail, self._target, self._raw = max(first, target), target, raw
        self._norm = 0.0
        self._unit: Floats | None = None

    def __call__(self, sampler: gass.Sampler, gradient: Floats, spent: float) -> float:
        cloud = sampler.cloud
        if self._unit is None:
            self._unit = cloud.deviation
        origin, unit = (0.0, 1.0) if self._raw else (cloud.centre, self._unit)
        centre, deviation = (cloud.centre - origin) / unit, cloud.deviation / unit
        in_x = deviation * gradient[0]
        norm = float(np.linalg.norm([in_x, deviation**2 * gradient[1] + 2 * centre * in_x]))
        if norm < self._norm:
            self.tail = self._target + (self.tail - self._target) * norm / self._norm
        self._norm = norm
        # The rule only tends to the target, and the answer must be for the target itself.
        if spent > 0.5 or self.tail < 1.01 * self._target or sampler.collapsed():
            self.tail = self._target
        return self.tail


def search(problem: Problem, options: Options) -> Outcome:
    adaptive = AdaptiveTail(1 - options.first_level, problem.tail, options.raw_norm)
    return gass.search(problem, options, adaptive, adaptive.tail)


METHOD = Method(search, Options, gass.METHOD.supports)
