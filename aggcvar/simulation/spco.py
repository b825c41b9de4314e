"""Simultaneous perturbation: three evaluations a step, however many variables there are."""

from functools import partial

from aggcvar.arrays import Floats
from aggcvar.simulation.descent import SUPPORTS, Options, descend
from aggcvar.simulation.method import Method, Outcome, Problem


def search(problem: Problem, options: Options, common: bool = False) -> Outcome:
    def random_signs() -> Floats:
        return 2.0 * (problem.rng.random((1, problem.region.size)) < 0.5) - 1.0

    return descend(problem, options, random_signs, 1, common)


METHOD = Method(search, Options, SUPPORTS)
WITH_COMMON_NUMBERS = Method(partial(search, common=True), Options, SUPPORTS)
"""The same random numbers at both probes, so that their shared noise cancels."""
