"""Cross-validation, for a table: fit on the other rows, and score on the rows held out."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.clock import Clock, Stop
from aggcvar.engine.executor import Threads
from aggcvar.engine.formulation import Loss
from aggcvar.errors import InputError, NoSecondStage
from aggcvar.estimates import CONFIDENCE, Estimate, Validation
from aggcvar.quadratic import quadratic_term
from aggcvar.result import Result
from aggcvar.scenarios.source import Source
from aggcvar.scenarios.table import Table
from aggcvar.solver.instance import Instance
from aggcvar.solver.losses import rebound
from aggcvar.solver.session import Session
from aggcvar.solver.thin_tail import free_variables
from aggcvar.two_stage import has_two_stages
from aggcvar.validation.digest import (
    FAR,
    LARGE,
    TOO_FAR,
    Digest,
    Excerpt,
    can_digest,
    pull,
    rough_gap,
)
from aggcvar.validation.folds import FOLDS, Folds, HeldOut, Unfit
from aggcvar.validation.intervals import Exposure, Intervals, two_stage_losses
from aggcvar.validation.order import Order, find_order
from aggcvar.validation.resolving import solve_in_time, unless_stopped
from aggcvar.validation.strata import Strata

NOTABLE = 0.04
"""The change in a held-out figure, in deviations of its loss, that is worth a warning.

For a loss about zero, that is under 2% of its CVaR at level 0.95.
"""

_RUNS = "Each of {} runs of consecutive rows was scored on a decision fitted to the others."
_DEALT = (
    "The rows are sorted, so they were dealt out to {} folds, and each was scored on a "
    "decision fitted to the others."
)
_SCOPE = (
    "That shows how this way of deciding does on unseen rows like these. It bounds no gap of this "
    "decision, which saw every row, nor does it foresee anything unlike the table."
)
_UNEVEN = (
    "The runs of consecutive rows that validate held out differ far more than by chance.{} That "
    "is fair to a history whose regimes change. If the order of the rows means nothing, shuffle "
    "them."
)

_Digests = dict[Source, Digest | Strata]
"""What stands in for each large table in the fits."""
_Scores = tuple[Validation, list[float]]
"""The held-out figures, and each held-out loss's deviation."""


class _TooFar(Exception):
    """More than one fit has left the digests."""


def require_folds(instance: Instance) -> None:
    """Refuse, before any solve, a table that cannot be cut."""
    for stated in instance.losses:
        source = stated.loss.binding.source
        masses = np.ones(min(source.size, FOLDS)) if source.probabilities is None else None
        if masses is None:
            masses = np.array([source.masses(*run).sum() for run in Folds().runs(source.size)])
        if source.size < FOLDS or np.count_nonzero(masses) < 2:
            raise InputError(
                f"{source.label}: validate holds out each of {FOLDS} folds in turn, so it needs "
                f"{FOLDS} rows or more, and some probability in two of the folds."
            )


def cross_validate(session: Session, result: Result, clock: Clock) -> tuple[Validation, str | None]:
    """Return the held-out figures, and a warning if they depend on the order of the rows.

    Folds are runs of rows, so that a history's neighbours do not vouch for each other. A run of
    a sorted table is unlike the rest, so its rows are dealt out. Uneven runs may be a history's
    regimes or a mere grouping, and only the user can tell which.
    """
    assert result.x is not None
    instance = session.instance
    are_large = _are_large(instance)
    sizes = _sizes_by_order(instance, result.x, clock, glance=are_large)
    found, deviations = _score(session, result, clock, sizes["sorted"], sizes["uneven"])
    doubted = sizes["uneven"]
    if are_large:  # Mixed folds of so many rows would score about as the result itself does.
        is_apart = _first_apart(instance, found, result, deviations, NOTABLE / 2)
        doubted = set.union(*sizes.values()) if is_apart else set()
    if not doubted - sizes["sorted"]:
        return found, None
    try:
        dealt: Validation | Result = result
        if not (are_large and _cannot_overfit(instance)):
            dealt, _ = _score(session, result, clock, sizes["sorted"] | doubted, set())
    except (Stop, Unfit):
        return found, _UNEVEN.format("")
    if apart := _first_apart(instance, found, dealt, deviations, NOTABLE):
        return found, _UNEVEN.format(
            " The held-out {} is {:.6g}, but {:.6g} if mixed.".format(*apart)
        )
    return found, None


def _are_large(instance: Instance) -> bool:
    return all(each.distribution or each.size >= LARGE for each in instance.losses)


def _cannot_overfit(instance: Instance) -> bool:
    """Whether a fit to noise gains far less than is `NOTABLE`.

    That is about a deviation for each variable, over the rows in the tail. The noise in a mean
    counts as a tail of 0.05 would.
    """
    in_tail = min(each.size * min(0.05, *each.loss.tails) for each in instance.losses)
    return instance.model.c.size / in_tail < NOTABLE / 8


def _first_apart(
    instance: Instance,
    found: Validation,
    other: Validation | Result,
    deviations: Sequence[float],
    share: float,
) -> tuple[str, float, float] | None:
    """The name and both values of a figure that differs by over this `share` of its deviation."""
    objective = other.objective.value if isinstance(other, Validation) else other.objective
    figures = [("objective", found.objective.value, objective)] if instance.has_objective else []
    for k, limit in enumerate(found.limits):
        figures.append((f"CVaR of limit {k + 1}", limit.value, other.limits[k].value))
    for (name, value, theirs), deviation in zip(figures, deviations, strict=True):
        if theirs is not None and abs(value - theirs) > share * deviation + 1e-6 * abs(theirs):
            return name, value, theirs
    return None


def _sizes_by_order(
    instance: Instance, x: Floats, clock: Clock, glance: bool
) -> dict[Order, set[int]]:
    """Tables of one size may describe the same scenarios, row by row, and so are cut alike."""
    sizes: dict[Order, set[int]] = {"mixed": set(), "uneven": set(), "sorted": set()}
    tables = {
        id(each.loss.binding.source): each for each in instance.losses if not each.distribution
    }
    for stated in tables.values():
        source = stated.loss.binding.source
        amounts = np.zeros(source.width)  # In two stages, the loss is no key.
        if not has_two_stages(instance.model):
            amounts = Exposure.of(instance.model, stated.loss, x).amounts
        runs = Folds().runs(source.size)
        sizes[find_order(source, amounts, runs, clock.check, glance)].add(source.size)
    return sizes


def _score(
    session: Session, result: Result, clock: Clock, dealt: set[int], uneven: set[int]
) -> _Scores:
    """Deal out the tables of the sizes in `dealt`, and fit in the first of three ways that will do.

    Five fits to every row of a large table would cost four solves. Those on its digest cost next to
    nothing, and where they do not hold, two to its halves cost about one.
    """
    assert result.x is not None
    instance, folds = session.instance, Folds(FOLDS, dealt)
    gap, moves, digests = instance.options.gap, _pull(instance, result), _Digests()
    if _are_large(instance) and moves > TOO_FAR:
        spread = (result.cvar or 0.0) - (result.mean or 0.0)
        gap = rough_gap(gap, result.objective or 0.0, spread, instance.size)
    elif can_digest(instance):
        widest = {each.size for each in instance.losses} if moves > FAR else uneven
        digests = _digests(session, result.x, clock, folds, widest)
    score = partial(_held_out, session, result, clock, gap)
    # Rows that a fit has not seen may be what keeps its second stages feasible.
    if digests:
        with suppress(NoSecondStage, _TooFar):
            return score(folds, digests)
    if _are_large(instance):
        with suppress(NoSecondStage, Unfit):
            return score(Folds(2, dealt), {})
    return score(folds, {})


def _held_out(
    session: Session, result: Result, clock: Clock, gap: float, folds: Folds, digests: _Digests
) -> _Scores:
    assert result.objective is not None
    instance, dealt, found = session.instance, folds.dealt, []
    fits = _fits(session, clock, folds, digests, gap)
    with session.passes(clock.remaining) as threads:
        for stated in instance.losses:
            by_fold = [Exposure.of(instance.model, stated.loss, x) for x in fits]
            held_out = HeldOut(by_fold, folds)
            exposure = Exposure(held_out, np.ones(1), 0.0, stated.loss.sign)
            found.append(Intervals(exposure, [*stated.loss.tails], 1 - CONFIDENCE, threads))
        curved = float(np.mean([quadratic_term(instance.model, x) or 0.0 for x in fits]))
        if instance.has_objective:
            objective = found[0].objective(instance.options.tails, result.mean_weight, curved)
        else:
            mean = float(instance.model.c @ np.mean(fits, axis=0)) + instance.model.constant
            objective = Estimate(mean + curved, None, None)
        pairs = zip(found[instance.has_objective :], instance.limits, strict=True)
        limits = tuple(intervals.limit(limit) for intervals, limit in pairs)
    doubt = next((each.doubt for each in found if each.doubt), None)
    cut = (_DEALT if dealt else _RUNS).format(folds.count)
    if dealt and any(each.size not in dealt and not each.distribution for each in instance.losses):
        cut += " Tables of another length were cut into runs."
    validation = Validation(
        method="folds",
        confidence=CONFIDENCE,
        samples=folds.count,
        objective=objective,
        gap=(objective.value - result.objective) * (-1 if result.maximize else 1) + 0.0,
        gap_bound=None,
        relative_bound=None,
        limits=limits,
        accuracy=None,
        looks=1,
        message=" ".join(filter(None, [cut, _SCOPE, doubt])),
    )
    return validation, [each.deviation for each in found]


def _fits(
    session: Session, clock: Clock, folds: Folds, digests: _Digests, gap: float
) -> list[Floats]:
    """The decision without each fold: from the digests if it holds there, and else in full."""
    instance = replace(session.instance, options=session.instance.options.but(gap=gap))
    plain = session.twin(gap, is_near=False)
    fits: list[Floats | None] = []
    for k in range(folds.count):
        fits.append(_digested(session, clock, folds, k, digests))
        if digests and _are_large(instance) and sum(x is None for x in fits) > 1:
            raise _TooFar

    def in_full(k: int) -> Floats:
        rest = instance.on(rebound(instance.losses, partial(folds.without, k)))
        if (fit := unless_stopped(solve_in_time(plain, rest, clock))).x is None:
            raise Unfit(f"without fold {k + 1} of {folds.count}, the problem is {fit.status}")
        return fit.x

    return [in_full(k) if x is None else x for k, x in enumerate(fits)]


def _digested(
    session: Session, clock: Clock, folds: Folds, k: int, digests: _Digests
) -> Floats | None:
    """The decision without fold `k`, on the first excerpts where it holds."""
    instance, others = session.instance, [fold for fold in range(folds.count) if fold != k]
    excerpts: dict[Source, Table] = {}

    def without(source: Source) -> Source:
        return excerpts.get(source) or folds.without(k, source)

    for tries in zip(*(each.excerpts(others) for each in digests.values()), strict=False):
        excerpts.update(zip(digests, tries, strict=True))
        rest = instance.on(rebound(instance.losses, without))
        fit = unless_stopped(solve_in_time(session.twin(instance.options.gap), rest, clock))
        if fit.x is not None and _all_hold(instance, excerpts, fit.x):
            return fit.x
    return None


def _digests(session: Session, x: Floats, clock: Clock, folds: Folds, widest: set[int]) -> _Digests:
    """Of each large table, unless its losses are both costs and profits.

    Tables of the sizes in `widest` start with the widest digest.
    """
    instance, digests = session.instance, _Digests()
    model, options = instance.model, instance.options
    for source, losses in _by_source(instance).items():
        if source.size < LARGE or len({loss.sign for loss in losses}) > 1:
            continue
        tails = {tail for loss in losses for tail in loss.tails}
        parts = partial(folds.of_span, source.size), folds.count
        if not has_two_stages(model):
            amounts = Exposure.of(model, losses[0], x).amounts
            threads = Threads(options.thread_count, clock)
            digest = Digest(source, amounts, tails, *parts, threads)
            digests[source] = digest.widest() if source.size in widest else digest
            continue
        totals, _ = two_stage_losses(model, losses[0].binding, x)
        tails |= {1.0} if options.mean_weight else set()
        with session.passes(clock.remaining) as threads:
            if strata := Strata.of(totals, tails, *parts, threads):
                digests[source] = strata
    return digests


def _pull(instance: Instance, result: Result) -> float:
    """Where all the losses are of one table, and only they hold `x` in its place; and else 0."""
    assert result.x is not None
    if len(_by_source(instance)) > 1 or result.two_stage or result.quadratic is not None:
        return 0.0
    weights = [(each.tail, (1 - result.mean_weight) * each.weight) for each in result.levels]
    weights += [(each.tail, each.shadow_price or 0.0) for each in result.limits]
    return pull(result.mean_weight, weights) if free_variables(instance.model, result.x) else 0.0


def _all_hold(instance: Instance, excerpts: dict[Source, Table], x: Floats) -> bool:
    """A sample holds for any decision, but averages only near the one that they were made at."""
    losses = _by_source(instance)
    return all(
        excerpt.holds(Exposure.of(instance.model, losses[source][0], x).amounts)
        for source, excerpt in excerpts.items()
        if isinstance(excerpt, Excerpt)
    )


def _by_source(instance: Instance) -> dict[Source, list[Loss]]:
    losses = defaultdict(list)
    for stated in instance.losses:
        losses[stated.loss.binding.source].append(stated.loss)
    return losses
