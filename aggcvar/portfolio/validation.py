"""How a portfolio does beyond its scenarios: walked forward on a history, or on the true fit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.display.text import as_percent, number
from aggcvar.engine.clock import Clock, Stop
from aggcvar.engine.executor import Threads
from aggcvar.errors import InputError
from aggcvar.estimates import CONFIDENCE, Estimate, LimitEstimate, Validation
from aggcvar.limit import Limit
from aggcvar.options import Options
from aggcvar.portfolio.case import Case
from aggcvar.portfolio.goals import Solved
from aggcvar.portfolio.market import Market
from aggcvar.portfolio.result import Portfolio
from aggcvar.scenarios.table import Table
from aggcvar.solver.thin_tail import free_variables
from aggcvar.validation.digest import FAR, LARGE, TOO_FAR, Digest, can_digest, pull, rough_gap
from aggcvar.validation.folds import FOLDS, Unfit, runs_of
from aggcvar.validation.intervals import Exposure, Intervals
from aggcvar.validation.order import find_order
from aggcvar.validation.replications import replicate
from aggcvar.validation.validated import attempted

Optimise = Callable[[Case], tuple[Portfolio, Solved | None]]
_Fit = Callable[[Market], Portfolio]

_MANY_FREE = 32
"""Weights between their bounds. With more, a fit to a digest costs a third of a solve."""


def validated(case: Case, optimise: Optimise) -> Portfolio:
    """`time_limit` and `seconds` cover the validation too."""
    clock = Clock()
    clock.start(case.options.time_limit)
    if case.market.distribution is None and case.market.source.size < 2 * FOLDS:
        raise InputError(
            f"{case.market.source.label}: validate scores the later half of the rows in {FOLDS} "
            f"folds, so it needs {2 * FOLDS} rows or more."
        )
    best, solved = optimise(case)
    if solved is None or best.weights is None:
        return best

    def validate() -> tuple[Validation, None]:
        if case.market.distribution is None:
            return _walk_forward(case, best, solved, optimise, clock), None
        return _on_the_fit(case, solved, clock), None

    best = attempted(best, validate)
    return replace(best, seconds=best.seconds + case.lap())


def _on_the_fit(case: Case, solved: Solved, clock: Clock) -> Validation:
    """The program's own validation, in the goal's terms. The program maximises a profit."""
    if not any(stated.distribution for stated in solved.session.instance.losses):
        raise Unfit("the goal has no CVaR in it, so the draws have no part in the weights")
    found = replicate(solved.session, solved.result, clock, 1 - CONFIDENCE).validation
    restate, profit = solved.restate, found.objective.value

    def restated(gap: float) -> float:
        return abs(restate(profit + gap) - restate(profit))

    ends = [None if end is None else restate(end) for end in _ends(found.objective)]
    is_rising = case.options.goal in ("return", "ratio")
    bound = None if found.gap_bound is None else restated(found.gap_bound)
    said = "The true distribution is here the fit, which is no more than a guess at the market."
    return replace(
        found,
        objective=Estimate(restate(profit), *ends[:: 1 if is_rising else -1]),
        gap=restated(found.gap),
        gap_bound=bound,
        limits=tuple(map(_as_loss, found.limits)),
        message=f"{found.message} {said}",
    )


def _ends(estimate: Estimate | LimitEstimate) -> tuple[float | None, float | None]:
    return estimate.low, estimate.high


def _as_loss(floor: LimitEstimate) -> LimitEstimate:
    high, low, most = (None if each is None else -each for each in (*_ends(floor), floor.at_least))
    return replace(floor, value=-floor.value, low=low, high=high, at_most=most, at_least=None)


def _walk_forward(
    case: Case, best: Portfolio, solved: Solved, optimise: Optimise, clock: Clock
) -> Validation:
    """Score each fold of the later half on weights that were fitted to the rows before it."""
    assert best.objective is not None
    market = case.market.in_order()
    size = market.source.size
    edges = np.linspace(size // 2, size, FOLDS + 1).astype(int).tolist()
    assert best.weights is not None
    if market.source.probabilities is not None and not market.source.masses(0, edges[0]).any():
        raise Unfit(f"the rows before fold 1 of {FOLDS} have no probability")
    assert solved.result.x is not None
    free = free_variables(solved.session.instance.model, solved.result.x)
    digest, moves, gap = None, _pull(case, solved) if free else 0.0, case.options.gap
    if size >= LARGE and moves > TOO_FAR:
        gap = rough_gap(gap, best.objective, (best.cvar or 0) + (best.expected_return or 0), size)
    elif size >= LARGE and can_digest(solved.session.instance):
        digest = _digest(case, market, np.asarray(best.weights), edges, clock)
        digest = digest.widest() if moves > FAR else digest
    is_dear = size >= LARGE and min(free, market.source.width) > _MANY_FREE

    def fit_to(known: Market) -> Portfolio:
        seconds = None if clock.remaining == math.inf else clock.remaining
        fit, _ = optimise(case.on(known, seconds, gap))
        if fit.status == "time_limit" or fit.status == "interrupted":
            raise Stop(fit.status)
        return fit

    outcomes, fits = [], _fits(_pasts(case, market, edges[:-1]), digest, fit_to, is_dear)
    for fold, (fit, (start, stop)) in enumerate(zip(fits, pairwise(edges), strict=True), start=1):
        if fit.weights is None:
            raise Unfit(
                f"on the rows before fold {fold} of {FOLDS}, the problem is {fit.status}"
                f" ({fit.message.rstrip('.')})"
            )
        exposures = market.exposures(np.asarray(fit.weights))
        spans = np.clip(list(market.source.spans()), start, stop).tolist()
        outcomes += [market.source.losses(a, b, exposures) for a, b in spans if b > a]

    masses = market.source.probabilities
    if masses is not None:
        if not (masses := masses[edges[0] :]).any():
            raise Unfit("the later half of the rows has no probability")
        masses = masses / masses.sum()
    objective, limits, mean, doubt = _scores(case, np.concatenate(outcomes), masses, fits)
    sign = -1 if best.goal in ("return", "ratio") else 1
    order = "by their dates" if market.is_dated else "as they stand, the first being the oldest"
    earned = as_percent(mean) if abs(mean) < 1 else number(mean, 4)
    said = (
        f"The later {size - edges[0]:,} rows, {order}, were cut into {FOLDS} folds. Each was "
        f"scored on weights fitted to the rows before it alone; their mean return was {earned}. "
        "That shows how this way of choosing has done, and bounds no gap of these weights."
    )
    if kept := sum(fit is last for last, fit in pairwise(fits)):
        said += f" To save time, {kept} of the folds kept the weights of the one before."
    return Validation(
        method="folds",
        confidence=CONFIDENCE,
        samples=FOLDS,
        objective=objective,
        gap=sign * (objective.value - best.objective) + 0.0,
        gap_bound=None,
        relative_bound=None,
        limits=limits,
        accuracy=None,
        looks=1,
        message=" ".join(filter(None, [said, doubt])),
    )


def _pull(case: Case, solved: Solved) -> float:
    """0 where the means have no noise, or a penalty holds the weights in their place."""
    options = case.options
    if options.expected_returns is not None or solved.penalty is not None:
        return 0.0
    share = 1.0 if options.goal == "return" else options.mean_weight or 0.0
    weights = [(tail, (1 - share) * weight) for tail, weight in options.tails.items()]
    weights += [(each.tail, each.shadow_price or 0.0) for each in solved.result.limits]
    return pull(share, weights)


def _digest(
    case: Case, market: Market, weights: Floats, edges: Sequence[int], clock: Clock
) -> Digest:
    """Its parts are the runs of rows that end at the `edges`."""
    source, losses = market.source, -market.exposures(weights)
    passes = Threads(Options(**case.options.of_solve).thread_count, clock)
    digest = Digest(source, losses, case.options.tails, partial(runs_of, edges), len(edges), passes)
    order = find_order(source, losses, list(pairwise([0, *edges])), clock.check, glance=True)
    return digest if order == "mixed" else digest.widest()


def _pasts(case: Case, market: Market, starts: Sequence[int]) -> list[Market]:
    """What was known before each of these rows."""
    if not case.options.variance_weight:
        return [market.until(start, None) for start in starts]
    from aggcvar.portfolio.fit import covariances_before

    return list(map(market.until, starts, covariances_before(market.source, starts)))


def _fits(
    pasts: Sequence[Market], digest: Digest | None, fit_to: _Fit, is_dear: bool
) -> list[Portfolio]:
    """The portfolio for each fold, from what was known before it.

    Where a fit to the digest `is_dear`, only every third fold gets one. So it is for those of a
    long history that the digest does not reach. The others keep the weights of the fold before.
    """
    fits = dict[int, Portfolio]()
    # From the last, so that each fit is near the one before, even where regimes change.
    for k in reversed(range(0, FOLDS, 3 if is_dear else 1)):
        known = digest and digest.until(pasts[k].source.size)
        if not (fit := known and _digested(pasts[k], known, range(k + 1), fit_to)):
            break
        fits[k] = fit
    is_long = pasts[0].source.size >= LARGE // 2
    for k in range(0, min(fits, default=FOLDS), 3 if is_long else 1):
        fits[k] = fit_to(pasts[k])
    return [fits[max(due for due in fits if due <= k)] for k in range(FOLDS)]


def _digested(market: Market, digest: Digest, parts: range, fit_to: _Fit) -> Portfolio | None:
    """On the first excerpt where it holds. The last try is around the fit that left the widest."""
    for _ in range(2):
        losses = None
        for excerpt in digest.excerpts(parts):
            if (fit := fit_to(market.on(excerpt))).weights is not None:
                losses = -market.exposures(np.asarray(fit.weights))
                if excerpt.holds(losses):
                    return fit
        if losses is None:
            break
        digest.move_to(losses)
    return None


def _scores(
    case: Case, outcomes: Floats, masses: Floats | None, fits: list[Portfolio]
) -> tuple[Estimate, tuple[LimitEstimate, ...], float, str | None]:
    """The goal, any cap and the mean return over held-out `outcomes`, and any doubt of them."""
    options = case.options
    cost = float(np.mean([fit.cost or 0.0 for fit in fits]))
    penalty = float(np.mean([fit.penalty or 0.0 for fit in fits]))
    exposure = Exposure(Table(outcomes[:, None], masses), -np.ones(1), 0.0, 1.0)
    found = Intervals(exposure, [*options.tails], 1 - CONFIDENCE, Threads(1, Clock()))
    mean = -found.mean().value - cost
    if options.goal == "ratio":
        risk = found.objective(options.tails).value
        objective = Estimate(
            (mean - options.risk_free) / risk if risk > 0 else math.inf, None, None
        )
    elif options.goal == "return":
        loss = found.objective(options.tails, 1.0, cost + penalty)
        high, low = (None if end is None else -end for end in _ends(loss))
        objective = Estimate(-loss.value, low, high)
    else:
        objective = found.objective(options.tails, options.mean_weight or 0.0, cost + penalty)
    caps = [] if options.max_cvar is None else [options.max_cvar]
    limits = tuple(found.limit(Limit(at_most=cap, tail=options.tail_mass)) for cap in caps)
    return objective, limits, mean, found.doubt
