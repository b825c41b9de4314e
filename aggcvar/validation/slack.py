"""The part of a gap that is what a decision's slack in its limits is worth, at their prices.

A decision that sits on a limit in its sample is inside or outside it in truth, and that makes most
of its gap. A replication's gap has the same part, with that sample's own noise. So it is taken out
of each replication, and is estimated from every scenario that was drawn (a control variate).
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from aggcvar.engine.executor import Threads
from aggcvar.engine.profile import Profile, Window, measure
from aggcvar.result import Result
from aggcvar.scenarios.source import Source
from aggcvar.solver.instance import Instance
from aggcvar.validation.intervals import Exposure
from aggcvar.validation.scores import Scores


class Slack:
    """A limit has a part if it has a price, and its CVaR has a standard error to be trusted."""

    def __init__(self, result: Result, scores: Scores, scoring: float, share: float) -> None:
        """`scoring` and `share` are the scores' and a replication's sizes, over the solve's."""
        self._result, self._scores, self._scoring, self._share = result, scores, scoring, share
        self._prices = {
            k: abs(limit.shadow_price)
            for k, limit in enumerate(result.limits)
            if share < 1 and limit.shadow_price and scores.are_steady[k]
        }
        self._worths: list[float] = []
        self.profiles: dict[Source, Profile] = {}
        """Of the limits' losses on the last replication."""

    def on(self, instance: Instance, profiles: Sequence[Profile], threads: Threads) -> float:
        """Its worth on one more replication. `profiles` may have the limits' last, at that `x`."""
        assert self._result.x is not None
        values, self.profiles = {}, {}
        for k in self._prices:
            loss = instance.limited[k].loss
            exposure = Exposure.of(instance.model, loss, self._result.x)
            profile = profiles[k - len(instance.limits)] if profiles else None
            if not (profile and np.array_equal(profile.window.amounts, exposure.amounts)):
                profile = measure(exposure.source, Window(exposure.amounts), loss.tail, threads)
            self.profiles[exposure.source] = profile
            values[k] = exposure.sign * (exposure.offset + profile.risk(loss.tail)[1])
        self._worths.append(self._worth(values))
        return self._worths[-1]

    def pooled(self, error: float) -> tuple[float, float]:
        """Its worth on all samples, and how much more it is with probability under `error`.

        On the solve's own it is 0. That sample counts too: fitting a decision to it only makes a
        limit seem easier, which overstates the slack. The prices and the standard errors are
        estimates as well, for which half of the `error` is set aside.
        """
        size = 1 + self._scoring + self._share * len(self._worths)
        scored = self._worth({k: self._scores.limits[k].value for k in self._prices})
        worth = (self._scoring * scored + self._share * sum(self._worths)) / size
        noise = sum(price * self._scores.noises[k] for k, price in self._prices.items())
        return worth, -float(ndtri(error / 2)) * noise * math.sqrt(self._scoring / size)

    def _worth(self, values: dict[int, float]) -> float:
        worth = 0.0
        for k, value in values.items():
            limit = self._result.limits[k]
            floor, cap = limit.at_least or 0.0, limit.at_most
            worth += self._prices[k] * (value - floor if cap is None else cap - value)
        return worth
