"""How a result's decision does on scenarios that it was not chosen on."""

import math

import numpy as np

from aggcvar.engine.executor import Threads
from aggcvar.estimates import Estimate, LimitEstimate
from aggcvar.result import Result
from aggcvar.solver.instance import Instance
from aggcvar.validation.intervals import FEWEST, Exposure, Intervals

_LEAST_SCALE = 0.1
"""Near an objective of 0, errors are relative to this share of the loss's standard deviation."""
_ADVISED = 2 * FEWEST
"""In a solve's tail. A thin one is scored on as few as half of the solve's scenarios."""


class Scores:
    """The objective and the limits at the result's `x`, on one fresh sample."""

    def __init__(
        self,
        instance: Instance,
        result: Result,
        error: float,
        threads: Threads,
        borrows: bool = False,
    ) -> None:
        """`borrows` is as in `Intervals`."""
        assert result.x is not None
        assert result.objective is not None
        losses = instance.losses
        exposures = [Exposure.of(instance.model, stated.loss, result.x) for stated in losses]
        found = [
            Intervals(exposure, [*stated.loss.tails], error, threads, _ADVISED, borrows)
            for exposure, stated in zip(exposures, losses, strict=True)
        ]
        self.deviations = [each.deviation for each in found]
        """Of each loss."""
        self.objective, deviation = Estimate(*[result.objective] * 3), 0.0
        if instance.has_objective:
            self.objective = found[0].objective(
                instance.options.tails, result.mean_weight, result.quadratic or 0.0
            )
            deviation = self.deviations[0]
        # Where the decision is to do nothing, the costs alone say what counts as rounding.
        least = 1e-6 * float(np.abs(instance.model.c).mean()) or 1e-6
        self.scale = max(abs(self.objective.value), _LEAST_SCALE * deviation) or least
        self.limits: list[LimitEstimate] = []
        self.breaches: list[float] = []
        for k, limit in enumerate(instance.limits, start=instance.has_objective):
            estimate = found[k].limit(limit, is_fresh=losses[k].distribution is not None)
            self.limits.append(estimate)
            if losses[k].distribution is not None:
                sign = exposures[k].sign
                worst = estimate.high if sign > 0 else estimate.low
                scale = max(abs(limit.side), _LEAST_SCALE * self.deviations[k]) or least
                self.breaches.append(
                    math.inf if worst is None else sign * (worst - limit.side) / scale
                )
        self.noises = [each.standard_error for each in found[instance.has_objective :]]
        """Of each limit's CVaR."""
        self.are_steady = [each.is_steady for each in found[instance.has_objective :]]
        """Whether each of those `noises` can be trusted."""
        self.is_heavy = any(each.is_heavy for each in found)
        self.doubt = next((each.doubt for each in found if each.doubt), None)
