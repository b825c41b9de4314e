"""Central differences in each variable: ``2d + 1`` evaluations a step."""

from dataclasses import dataclass

import numpy as np

from aggcvar.checks import switch
from aggcvar.simulation import descent
from aggcvar.simulation.method import Method, Outcome, Problem


@dataclass(frozen=True)
class Options(descent.Options):
    common_numbers: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        switch(self.common_numbers, "common_numbers")


def search(problem: Problem, options: Options) -> Outcome:
    axes = np.eye(problem.region.size)
    return descent.descend(problem, options, lambda: axes, len(axes), options.common_numbers)


METHOD = Method(search, Options, descent.SUPPORTS)
