"""A confidence bound on the true optimality gap (Mak, Morton and Wood, 1999).

On each independent sample, the decision's objective less that sample's optimum is a gap. The
optimum of a sample is too good on average, so these gaps average at least the true one. For that,
the decision's objective must be unbiased, which a sample's own CVaR is not: VaR is held at the
value that the solve found, as one more variable of the decision.

A large sample is replicated at a fifth of its size. A sample's gap is convex in its noise and is 0
without any, so √5 times the noise gives at least √5 times the gap: that factor is taken off again.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy.special import ndtri, stdtrit

from aggcvar.engine.clock import Clock
from aggcvar.engine.executor import Threads
from aggcvar.engine.profile import Profile
from aggcvar.estimates import CONFIDENCE, Estimate, Validation
from aggcvar.result import Result
from aggcvar.scenarios.kernels import selection
from aggcvar.scenarios.source import Source
from aggcvar.solver.instance import Instance
from aggcvar.solver.losses import rebound
from aggcvar.solver.session import Session
from aggcvar.solver.thin_tail import free_variables
from aggcvar.validation.intervals import Exposure
from aggcvar.validation.resolving import solve_in_time, unless_stopped
from aggcvar.validation.scores import Scores
from aggcvar.validation.slack import Slack

STREAMS = 11
"""For each look: one to score the decision, and one for each replication."""
FIRST_STREAM = 2
"""Stream 0 is the solve's, and stream 1 is `evaluate`'s."""

UNSERVED = (
    "some scenarios that the decision was not solved on have no feasible second stage, or no best "
    "one; evaluate says how many. Give the second stage a shortfall with a cost"
)

LARGE = 200_000
"""Scenarios, from which validation is made cheap."""
_SHARE = 0.2
_LEAST_IN_TAIL = 20
"""In the sample that scores the decision, if that takes no more than half of the solve's size."""
_SLACK = 0.2
"""The share of its expected gap that a replication may leave unproven."""
_FAR = 4
"""An optimum that moves so many times as far as bands allow for is best found from scratch."""


@dataclass(frozen=True)
class Look:
    validation: Validation
    breaches: list[float]
    """By drawn limit, the most by which it may be broken, in relative terms."""


@dataclass(frozen=True)
class _Plan:
    count: int
    share: float
    """Each replication's size, over the solve's."""
    scoring: float
    """The size of the sample that scores the decision, over the solve's."""
    is_pooled: bool = False
    """Whether the decision's objective on the replications counts toward its score."""

    @classmethod
    def of(cls, instance: Instance, error: float) -> Self:
        drawn = [stated for stated in instance.losses if stated.distribution]
        largest = max(stated.size for stated in drawn)
        in_tail = min(stated.size * min(stated.loss.tails) for stated in drawn)
        if largest < LARGE:
            return cls(STREAMS - 1, 1.0, min(max(10**7 // largest, 1), 10))
        # Student's quantile for a small error is very large on few degrees of freedom.
        count, least = 4 if error > 0.02 else 6, min(_LEAST_IN_TAIL / in_tail, 0.5)
        if instance.limits:
            return cls(count, _SHARE, min(max(1.2e6 / largest, 0.25, least), 1.2))
        # In a thinner tail, the error in the VaR that is held would bias a pooled score.
        return cls(count, _SHARE, min(max(3.5e5 / largest, 0.1, least), 1.0), least < 0.5)


def replicate(session: Session, result: Result, clock: Clock, error: float, look: int = 1) -> Look:
    """The bound fails with probability `error`, as does each interval. Looks are independent."""
    instance, first = session.instance, FIRST_STREAM + (look - 1) * STREAMS
    plan = _Plan.of(instance, error)
    with session.passes(clock.remaining) as threads:
        scored = instance.redrawn(first, plan.scoring)
        scores = Scores(scored, result, error, threads, borrows=plan.share < 1)
    noises = [noise * math.sqrt(plan.scoring / plan.share) for noise in scores.noises]
    sides, sign = _loosened(instance, noises, plan), instance.sign
    loosened = instance.changed(limits=sides)
    careful = _enough(instance, result, plan.share, scores.scale)
    rough = _enough_for_means(instance, result, plan.share, scores)
    options = instance.options.but(gap=max(careful, rough or 0.0))
    slack = Slack(result, scores, plan.scoring, plan.share)
    twin, gaps, values = session.twin(options.gap, is_near=rough is None), [], []
    for stream in range(first + 1, first + 1 + plan.count):
        fresh = replace(loosened.redrawn(stream, plan.share), options=options)
        with session.passes(clock.remaining) as threads:
            # The draws of a resampled table are counted once, for the solve and for the decision.
            fresh = fresh.on(rebound(fresh.losses, lambda each: each.condensed(threads.map)))
        best = unless_stopped(solve_in_time(twin, fresh, clock))
        if best.status == "infeasible":
            continue
        with session.passes(clock.remaining) as threads:
            spare = slack.on(fresh, twin.first_profiles, threads)
            values.append(_objective(fresh, result, twin.first_profiles, slack.profiles, threads))
        if options.gap > careful and _is_mostly_unproven(values[-1], best):
            options, twin = options.but(gap=careful), session.twin(careful, is_near=False)
            best = unless_stopped(solve_in_time(twin, replace(fresh, options=options), clock))
        gaps.append(math.inf if best.bound is None else sign * (values[-1] - best.bound) - spare)

    finite = [gap for gap in gaps if gap < math.inf]
    # Limits that were moved out make a step in the gap, which is not convex. And where a loss has
    # no variance, its noise falls more slowly than as the square root.
    shrink = math.sqrt(plan.share) if sides is None and not scores.is_heavy else 1.0
    own = (1 - shrink) * abs((result.objective or 0.0) - (result.bound or 0.0))
    spare, leeway = slack.pooled(error)
    estimate = shrink * float(np.mean(finite or [0.0])) + own + spare
    bound = relative = None
    if len(finite) == len(gaps) > 1:
        reach = -stdtrit(len(gaps) - 1, error) * np.std(gaps, ddof=1) / math.sqrt(len(gaps))
        bound = max(estimate + math.hypot(shrink * reach, leeway), 0.0)
        relative = bound / scores.scale
    validation = Validation(
        method="replications",
        confidence=CONFIDENCE,
        samples=len(gaps),
        objective=_pooled(scores.objective, values, plan) if plan.is_pooled else scores.objective,
        gap=max(estimate, 0.0),
        gap_bound=bound,
        relative_bound=relative,
        limits=tuple(scores.limits),
        accuracy=None,
        looks=look,
        message=_message(instance, plan, gaps, scores.doubt),
    )
    return Look(validation, scores.breaches)


def _objective(
    instance: Instance,
    result: Result,
    profiles: Sequence[Profile],
    limited: Mapping[Source, Profile],
    threads: Threads,
) -> float:
    """The result's objective on this sample, with VaR held where it was.

    A solve that began from the result's `x` has its `profiles`, which as a rule spare a pass.
    So does that of a `limited` loss which is the objective's too, if only its mean counts.
    """
    assert result.x is not None
    assert result.objective is not None
    if instance.own is None:
        return result.objective
    exposure, weight = Exposure.of(instance.model, instance.own.loss, result.x), result.mean_weight
    same = limited.get(exposure.source)
    if weight == 1 and same and np.array_equal(same.window.amounts, exposure.amounts):
        return exposure.sign * (exposure.offset + same.mean) + (result.quadratic or 0.0)
    thresholds = [exposure.sign * (each.var or 0.0) - exposure.offset for each in result.levels]
    known = [
        profile.excess(threshold)
        for profile, threshold in zip(profiles if weight < 1 else (), thresholds, strict=False)
        if np.array_equal(profile.window.amounts, exposure.amounts)
        and profile.window.low <= threshold <= profile.window.high
    ]
    if len(known) == len(thresholds):
        mean, excesses = profiles[0].mean, known
    else:
        sums = threads.map(partial(_sums, exposure, thresholds), exposure.source)
        mean, *excesses = np.sum(list(sums), 0).tolist()
    loss = weight * (exposure.offset + mean)
    for level, threshold, excess in zip(result.levels, thresholds, excesses, strict=True):
        cvar = mean if level.tail == 1 else threshold + excess / level.tail
        loss += (1 - weight) * level.weight * (exposure.offset + cvar)
    return exposure.sign * loss + (result.quadratic or 0.0)


def _sums(exposure: Exposure, thresholds: Sequence[float], start: int, stop: int) -> list[float]:
    """The loss, and its excess over each threshold."""
    source = exposure.source
    losses, masses = source.losses(start, stop, exposure.amounts), source.masses(start, stop)
    totals = [(t, *selection.totals(losses, masses, t)) for t in thresholds]
    return [totals[0][1], *(above - mass * t for t, _, mass, above in totals)]


def _pooled(score: Estimate, values: Sequence[float], plan: _Plan) -> Estimate:
    """The scoring sample shows the spread, and the mean is over the replications too."""
    share = plan.scoring / (plan.scoring + plan.share * len(values))
    value = share * score.value + (1 - share) * float(np.mean(values or [0.0]))
    low, high = (
        None if end is None else value + (end - score.value) * math.sqrt(share)
        for end in (score.low, score.high)
    )
    return Estimate(value, low, high)


def _enough(instance: Instance, result: Result, share: float, scale: float) -> float:
    """The relative gap to which a replication is solved. What it leaves goes into the bound.

    Each free variable, and VaR, lets a sample's optimum gain about (CVaR − VaR) over the number of
    scenarios in the tail.
    """
    assert result.x is not None
    gap = instance.options.gap
    if share == 1 or instance.own is None:
        return gap
    free = 0 if result.two_stage else free_variables(instance.model, result.x)
    free = min(free, instance.own.loss.binding.source.width)
    gain = sum(
        each.weight * abs((each.cvar or 0.0) - (each.var or 0.0)) * (1 - each.tail) / each.tail
        for each in result.levels
    )
    gain *= (1 - result.mean_weight) * (free + 1) / (share * instance.own.size)
    return max(gap, min(_SLACK * gain / scale, 1e-3))


def _enough_for_means(
    instance: Instance, result: Result, share: float, scores: Scores
) -> float | None:
    """The same where noise in the means moves an optimum far more than that in the tails does.

    Only the CVaRs, at their weights or prices, curve the objective: by about twice their loss's
    deviation. A free variable gains its mean's variance over twice that, or at most its deviation.
    """
    assert result.x is not None
    if share == 1 or instance.own is None or result.two_stage:
        return None
    own, weight = scores.deviations[0], result.mean_weight
    risks = [(each.tail, (1 - weight) * each.weight * own) for each in result.levels]
    for limit, deviation in zip(result.limits, scores.deviations[1:], strict=True):
        risks.append((limit.tail, abs(limit.shadow_price or 0.0) * deviation))
    noise = weight * own + sum(size for tail, size in risks if tail == 1)
    risks = [(tail, size) for tail, size in risks if tail < 1]
    curvature = 2 * sum(size for _, size in risks) + 2 * abs(result.quadratic or 0.0)
    free = min(free_variables(instance.model, result.x), instance.own.loss.binding.source.width)
    if not (free and curvature) or noise <= _FAR * sum(size / tail**0.5 for tail, size in risks):
        return None
    spread = noise * math.sqrt(free / (share * instance.own.size))
    gain = min(spread**2 / (2 * curvature), spread)
    return min(_SLACK * gain / max(abs(result.objective or 0.0), gain), 0.1)


def _is_mostly_unproven(value: float, best: Result) -> bool:
    """Whether most of the gap from a decision's `value` to the bound is the solve's own."""
    if best.objective is None or best.bound is None:
        return False
    return abs(best.objective - best.bound) > 0.5 * abs(value - best.bound)


def _loosened(instance: Instance, noises: Sequence[float], plan: _Plan) -> list[float] | None:
    """With integer columns, move each limit out by a few of a replication's standard errors.

    Otherwise a best decision that only just meets a limit is cut off in half the samples, whose
    optimum then jumps. Without integers, noise in a limit moves the optimum both ways alike.
    Smaller replications are far noisier, so one in ten may cut it off: their spread then shows it.
    """
    if instance.options.relax or not instance.model.integrality.any() or not noises:
        return None
    reach = 3.0 if plan.share == 1 else -float(ndtri(0.1 / len(noises)))
    return [
        limit.side + (-reach if limit.at_most is None else reach) * noise
        for limit, noise in zip(instance.limits, noises, strict=True)
    ]


def _message(instance: Instance, plan: _Plan, gaps: Sequence[float], doubt: str | None) -> str:
    size = "the same size" if plan.share == 1 else "a fifth of the size"
    said = [
        f"The gap is from {plan.count} independent samples of {size}, and errs high. "
        "It says nothing of whether the distribution is the right one."
    ]
    if math.inf in gaps:
        said.append("Some samples had no finite optimum, so there is no bound: use more scenarios.")
    if missing := plan.count - len(gaps):
        # Those are the samples with the worst optimum, so leaving them out raises the gap.
        said.append(f"On {missing} of them, no decision met the limits.")
    if any(stated.distribution is None for stated in instance.losses):
        said.append("A limit on a table was taken as it stands, and has no interval.")
    return " ".join([*said, *filter(None, [doubt])])
