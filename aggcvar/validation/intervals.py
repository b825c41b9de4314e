"""One fixed decision's loss, and confidence intervals for its mean, VaR and CVaR."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import bdtrik, stdtrit

from aggcvar.arrays import Floats
from aggcvar.engine.executor import Threads
from aggcvar.engine.formulation import Loss
from aggcvar.estimates import Estimate, LimitEstimate
from aggcvar.levels import Tails
from aggcvar.limit import Limit
from aggcvar.model import LinearProgram
from aggcvar.scenarios.source import CONSTANT, Binding, Source
from aggcvar.two_stage import has_two_stages
from aggcvar.validation.sweep import Sweep, shifted

if TYPE_CHECKING:
    from aggcvar.recourse.losses import Losses

FEWEST = 5
"""With fewer scenarios than this in a tail, their spread says nothing, and CVaR has no interval."""

_FEWEST_CARRIERS = 10
"""An interval is in doubt if its variance comes, in effect, from fewer scenarios than this."""
_MANY = 200
"""Scenarios in a tail. Of a light one, a sixth or more carry its variance."""


@dataclass(frozen=True)
class Exposure:
    """The loss is ``offset + scenario·amounts``, and `sign` times that is what users read."""

    source: Source
    amounts: Floats
    offset: float
    sign: float

    @classmethod
    def of(cls, model: LinearProgram, loss: Loss, x: Floats) -> "Exposure":
        if has_two_stages(model):
            losses, constant = two_stage_losses(model, loss.binding, x)
            return cls(losses, np.ones(1), constant, loss.sign)
        columns = loss.binding.columns
        sure = model.c.copy()
        sure[columns[columns != CONSTANT]] = 0.0
        offset = float(sure @ x) + model.constant if loss.is_own else 0.0
        amounts = np.where(columns == CONSTANT, 1.0, x[columns])
        return cls(loss.binding.source, loss.sign * amounts, loss.sign * offset, loss.sign)


def two_stage_losses(model: LinearProgram, binding: Binding, x: Floats) -> tuple["Losses", float]:
    """Each scenario's loss after the first stage `x`, and the constant that it leaves out."""
    from aggcvar.recourse.losses import Losses  # One stage loads none of it.
    from aggcvar.recourse.stages import Stages
    from aggcvar.recourse.subproblems import LOOSE, Subproblems

    stages = Stages.of(model, binding.columns)
    subproblems = Subproblems.of(stages, binding.source, LOOSE)
    return Losses(
        subproblems, binding.source, x / subproblems.stages.units[: x.size]
    ), stages.constant


class Intervals:
    """Each misses its true value with probability `error`, if scenarios are independent draws.

    Scenarios with probabilities are a distribution and no sample, so they get no intervals.
    A tail that is too thin for one gets none either, unless it `borrows` one from a thicker tail.
    `doubt` then asks for the size that puts `advised` scenarios in it.
    """

    def __init__(
        self,
        exposure: Exposure,
        tails: Sequence[float],
        error: float,
        threads: Threads,
        advised: int = FEWEST,
        borrows: bool = False,
    ) -> None:
        source = exposure.source
        self._exposure, self._error, self._advised = exposure, error, advised
        self._draws = 0 if source.is_weighted else source.size
        self._lender = FEWEST / self._draws if borrows and self._draws > FEWEST else 0.0
        """The thinnest tail that has an interval of its own, if thinner ones borrow."""
        tails = [max(tail, self._lender) for tail in tails]
        self._sweep = Sweep(source.condensed(threads.map), exposure.amounts, tails, threads)
        self.doubt: str | None = None
        """About the first interval so far that is missing or may be too narrow."""
        self._has_heavy_tail = False
        self.standard_error = 0.0
        """That of the last mean or CVaR, whether or not it got an interval."""
        self._swaying = 0.0
        """The scenarios that had a say in it."""

    @property
    def deviation(self) -> float:
        """The standard deviation of the loss."""
        return math.sqrt(max(self._sweep.whole.about(self._sweep.mean)[2], 0.0))

    @property
    def is_heavy(self) -> bool:
        """Whether the loss seems to have no variance: a few of many scenarios make it all up."""
        whole = self._sweep.whole.about(self._sweep.mean)
        return self._has_heavy_tail or self._has_few_carriers(whole)

    @property
    def is_steady(self) -> bool:
        """Whether the last `standard_error` is of enough scenarios, and of a loss that has one."""
        return self._swaying >= FEWEST * (1 - 1e-9) and not self.is_heavy

    def mean(self) -> Estimate:
        sweep = self._sweep
        return self._average(sweep.mean, sweep.whole.about(sweep.mean), 1.0, "the mean")

    def cvar(self, tail: float) -> Estimate:
        return self.objective({tail: 1.0})

    def objective(self, tails: Tails, mean_weight: float = 0.0, added: float = 0.0) -> Estimate:
        """Of ``w·mean + (1 − w)·Σ weight·CVaR``, plus what is `added`.

        A tail that borrows has a CVaR of at least the thicker tail's, and at most the mean of
        ``t + (L − t)⁺/tail`` with that tail's VaR for ``t``. Each of those has an interval.
        """
        found = self._objective(tails, mean_weight, added)
        if found.low is not None or not (self._draws and self._lender):
            return found
        own, thicker = (self.standard_error, self._swaying), defaultdict[float, float](float)
        for tail, weight in tails.items():
            thicker[max(tail, self._lender)] += weight
        better = self._objective(thicker, mean_weight, added)
        worse = self._objective(tails, mean_weight, added, self._lender)
        self.standard_error, self._swaying = own
        below, above = (better, worse)[:: int(self._exposure.sign)]
        return Estimate(found.value, below.low, above.high)

    def _objective(
        self, tails: Tails, mean_weight: float, added: float, thinnest: float = 0.0
    ) -> Estimate:
        """Each CVaR is the mean of ``t + (L − t)⁺/tail``, which is least where ``t`` is VaR.

        So an error in VaR is of second order. The whole is the mean of one function of the loss,
        which is linear from each VaR to the next. No ``t`` is past the VaR of the `thinnest` tail.
        """
        sweep, total = self._sweep, mean_weight + (1 - mean_weight) * sum(tails.values())
        kinks = sorted((t for t in tails if t < 1 and mean_weight < 1), reverse=True)
        powers, slope = (
            np.arange(sweep.whole.sums.size),
            mean_weight + (1 - mean_weight) * tails.get(1.0, 0.0),
        )
        if not kinks:
            found = self._average(sweep.mean, sweep.whole.about(sweep.mean), 1.0, "the mean")
        else:
            excesses = [sweep.excess(max(tail, thinnest)) for tail in kinks]
            shares = [(1 - mean_weight) * tails[tail] for tail in kinks]
            start, height = excesses[0].origin, 0.0
            sums = (slope / total) ** powers * (sweep.whole.about(start) - excesses[0].sums)
            for k, excess in enumerate(excesses):
                height += slope / total * (excess.origin - excesses[max(k - 1, 0)].origin)
                slope += shares[k] / kinks[k]
                beyond = excesses[k + 1].about(excess.origin) if excesses[k + 1 :] else 0.0
                sums += shifted((slope / total) ** powers * (excess.sums - beyond), height)
            start += (
                sum(w * (e.origin - start) for w, e in zip(shares, excesses, strict=True)) / total
            )
            what = f"CVaR at tail {kinks[-1]:g}"
            found = self._average(start, sums, max(kinks[-1], thinnest), what)
        low, high = (
            None if end is None else total * end + added for end in (found.low, found.high)
        )
        return Estimate(total * found.value + added, low, high)

    def var(self, tail: float) -> Estimate:
        """Between two order statistics, which holds for any distribution."""
        draws, quantile = self._draws, self._sweep.quantile
        low = high = None
        if draws and tail < 1:
            # The number of losses above the true VaR is binomial.
            fewest = _binomial_quantile(self._error / 2, draws, tail)
            most = draws - _binomial_quantile(self._error / 2, draws, 1 - tail)
            low = quantile((most + 0.5) / draws) if most < draws else None
            high = quantile((fewest - 0.5) / draws) if fewest else None
        return self._stated(quantile(tail), low, high)

    def limit(self, limit: Limit, is_fresh: bool = True) -> LimitEstimate:
        """Scenarios that the decision was fitted to are not fresh, and give no interval."""
        if not is_fresh:
            self._draws = 0
        found = self.cvar(limit.tail_mass)
        side, sign = float(limit.side), self._exposure.sign
        ends = [found.value] if found.low is None or found.high is None else [found.low, found.high]
        rounding = 1e-7 * (abs(side) + self.deviation)
        verdicts = {bool(sign * (end - side) <= rounding) for end in ends}
        is_decided = len(verdicts) == 1 and (len(ends) == 2 or not self._draws)
        return LimitEstimate(
            found.value,
            found.low,
            found.high,
            at_most=side if sign > 0 else None,
            at_least=None if sign > 0 else side,
            tail=limit.tail_mass,
            holds=verdicts.pop() if is_decided else None,
        )

    def _average(self, origin: float, sums: Floats, share: float, what: str) -> Estimate:
        """`sums` are a variable's moments about `origin`; a `share` of the scenarios sway it."""
        value, draws, central = origin + float(sums[1]), self._draws, shifted(sums, -sums[1])
        variance, third = central[2:4].tolist()
        error = self.standard_error = math.sqrt(max(variance, 0) / (draws - 1)) if draws > 1 else 0
        self._swaying = draws * share
        if self._swaying < FEWEST * (1 - 1e-9):
            if draws and not self.doubt:
                size = math.ceil(self._advised / share * (1 - 1e-12))
                lack = (
                    f"The interval for {what} is a thicker tail's, widened. One of its own"
                    if self._lender
                    else f"There is no interval for {what}: it"
                )
                self.doubt = f"{lack} takes {size:,} scenarios or more."
            return self._stated(value, None, None)
        if variance <= (1e-13 * value) ** 2:  # rounding
            return self._stated(value, value, value)
        if self._has_few_carriers(central):
            self._has_heavy_tail |= draws * share >= _MANY
            self.doubt = self.doubt or (
                f"The interval for {what} rests on a few extreme scenarios, and may be too "
                "narrow. Use more; if this warning stays, the tail is too heavy for intervals."
            )
        reach = -float(stdtrit(draws * share - 1, self._error / 2))
        down, up = _skewed(reach, third / variance**1.5 / math.sqrt(draws))
        return self._stated(value, value - down * error, value + up * error)

    def _has_few_carriers(self, central: Floats) -> bool:
        return bool(0 < self._draws * central[2] ** 2 < _FEWEST_CARRIERS * central[4])

    def _stated(self, value: float, low: float | None, high: float | None) -> Estimate:
        offset, sign = self._exposure.offset, self._exposure.sign
        ends = [None if end is None else sign * (offset + float(end)) + 0.0 for end in (low, high)]
        return Estimate(sign * (offset + float(value)) + 0.0, *ends[:: int(sign)])


def _skewed(reach: float, skew: float) -> tuple[float, float]:
    """Standard errors below and above an average whose own skewness is `skew`.

    A sample that lacks its share of large losses has both a low mean and a low variance, so
    Student's interval falls short on the long side. Hall's cubic (1992) mends that side. It would
    shorten the other, which stays, since one outlier can give a sample's skew the wrong sign.
    """
    bend = abs(skew) / 3
    start = reach + bend / 2
    # The cubic's inverse to third order. Whole, it leaps where the cubic is flat.
    long = start * (1 + bend * start + 5 / 3 * (bend * start) ** 2)
    return (reach, long) if skew > 0 else (long, reach)


def _binomial_quantile(share: float, draws: int, chance: float) -> int:
    """The least k for which k successes or fewer have a probability of at least `share`."""
    if (1 - chance) ** draws >= share:
        return 0
    return math.ceil(bdtrik(share, draws, chance))
