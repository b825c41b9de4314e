"""Validation with no sampling error, where the true distribution is a list of scenarios."""

from dataclasses import replace

from aggcvar.engine.clock import Clock
from aggcvar.estimates import CONFIDENCE, Estimate, LimitEstimate, Validation
from aggcvar.result import Result
from aggcvar.solver.instance import Instance
from aggcvar.solver.losses import rebound
from aggcvar.solver.session import Session
from aggcvar.validation import replications
from aggcvar.validation.resolving import solve_in_time, unless_stopped
from aggcvar.validation.scores import Scores

_ROUNDING = 1e-12


def true_instance(instance: Instance) -> Instance | None:
    """The problem on the tables that large samples were drawn from, if those are no longer."""
    drawn = [stated.loss.binding.source for stated in instance.losses if stated.distribution]
    if max((source.size for source in drawn), default=0) < replications.LARGE:
        return None
    if any(each.population is None or each.population.size > each.size for each in drawn):
        return None
    return instance.on(rebound(instance.losses, lambda each: each.population or each))


def on_tables(session: Session, true: Instance, result: Result, clock: Clock) -> Validation:
    """One pass scores the decision on the `true_instance`, and one solve finds its optimum."""
    as_tables = true.on([replace(stated, distribution=None) for stated in true.losses])
    with session.passes(clock.remaining) as threads:
        scores = Scores(as_tables, result, 1 - CONFIDENCE, threads)
    best = unless_stopped(solve_in_time(session.twin(true.options.gap), true, clock))
    value, rounding = scores.objective.value, _ROUNDING * scores.scale
    said = "The resampled table is taken for the true distribution, so there is no sampling error."
    gap, bound = 0.0, None
    if best.objective is None or best.bound is None:
        said += f" On it the problem is {best.status}, so there is no bound."
    else:
        gap = max(true.sign * (value - best.objective), 0.0)
        bound = max(true.sign * (value - best.bound), 0.0) + rounding
    return Validation(
        method="exact",
        confidence=CONFIDENCE,
        samples=0,
        objective=Estimate(value, value - rounding, value + rounding),
        gap=gap,
        gap_bound=bound,
        relative_bound=None if bound is None else bound / scores.scale,
        limits=tuple(map(_to_rounding, scores.limits)),
        accuracy=None,
        looks=1,
        message=said,
    )


def _to_rounding(limit: LimitEstimate) -> LimitEstimate:
    rounding = _ROUNDING * abs(limit.value)
    return replace(limit, low=limit.value - rounding, high=limit.value + rounding)


def of_result(result: Result) -> Validation:
    """Every scenario of the distribution was solved, so the result's figures are the true ones."""
    assert result.objective is not None
    assert result.bound is not None
    gap = abs(result.objective - result.bound)
    limits = tuple(
        LimitEstimate(
            *[each.value] * 3,
            at_most=each.at_most,
            at_least=each.at_least,
            tail=each.tail,
            holds=True,
        )
        for each in result.limits
        if each.value is not None
    )
    return Validation(
        method="exact",
        confidence=CONFIDENCE,
        samples=0,
        objective=Estimate(*[result.objective] * 3),
        gap=gap,
        gap_bound=gap,
        relative_bound=result.gap,
        limits=limits,
        accuracy=None,
        looks=1,
        message="The scenarios are the whole distribution, so there is no sampling error.",
    )
