"""GASS with an adaptive risk level: Algorithm 2 of Zhu, Hale and Zhou.

A wide tail takes few draws to estimate. So the search starts from the mean, and the level
closes in on its target by the factor by which the gradient's norm falls.
"""

import math
from dataclasses import dataclass

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.errors import InputError
from aggcvar.simulation import gass
from aggcvar.simulation.checks import real_number
from aggcvar.simulation.method import Method, Outcome, Problem

FIRST_DEVIATION = math.sqrt(1000)
"""The norm mixes x and x², so it depends on the units. We take those of the paper's study."""


@dataclass(frozen=True)
class Options(gass.Options):
    first_level: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= real_number(self.first_level, "first_level") < 1:
            raise InputError(
                f"first_level must be at least 0 and below 1, not {self.first_level:g}."
            )


class AdaptiveTail:
    """Rule (12) of the paper, as a function that is called after each step."""

    def __init__(self, first: float, target: float) -> None:
        self.tail, self._target = max(first, target), target
        self._norm = 0.0
        self._unit: Floats | None = None

    def __call__(self, sampler: gass.Sampler, gradient: Floats, spent: float) -> float:
        if self._unit is None:
            self._unit = sampler.deviation / FIRST_DEVIATION
        deviation = sampler.deviation / self._unit
        norm = float(np.linalg.norm(gradient * [deviation, deviation**2]))
        if norm < self._norm:
            self.tail = self._target + (self.tail - self._target) * norm / self._norm
        self._norm = norm
        # The rule only tends to the target, and the answer must be for the target itself.
        if spent > 0.5 or self.tail < 1.01 * self._target or sampler.collapsed():
            self.tail = self._target
        return self.tail


def search(problem: Problem, options: Options) -> Outcome:
    adaptive = AdaptiveTail(1 - options.first_level, problem.tail)
    return gass.search(problem, options, adaptive, adaptive.tail)


METHOD = Method(search, Options, gass.METHOD.supports)
