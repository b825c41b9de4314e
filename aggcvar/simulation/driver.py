"""`minimize`: check the input, run one method, and judge its answer on fresh draws."""

import inspect
import math
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Never

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint, NonlinearConstraint

from aggcvar.arrays import Floats, as_vector
from aggcvar.checks import real_number, truth, whole_number
from aggcvar.errors import InputError, KeywordError, did_you_mean
from aggcvar.risk import resolve_tail, var
from aggcvar.simulation.estimate import cvar_with_interval
from aggcvar.simulation.limit import Limit
from aggcvar.simulation.loss import Budget, BudgetSpent, Loss
from aggcvar.simulation.method import (
    Cap,
    History,
    Interrupted,
    Outcome,
    Problem,
    find_method,
    read_options,
    require_support,
)
from aggcvar.simulation.region import read_region
from aggcvar.simulation.result import LimitResult, Progress, Result, Status

MOST_FINAL_DRAWS = 1_000_000
LEAST_TAIL_DRAWS = 10
"""With fewer draws in the tail than this, an interval means nothing."""
DRAWS_PER_CALL = 100_000


def minimize(
    loss: Callable[..., Any],
    bounds: Any,
    *,
    method: str = "gass-arl",
    level: float | None = None,
    tail: float | None = None,
    budget: float = 1_000_000,
    seed: int = 0,
    x0: ArrayLike | None = None,
    callback: Callable[[Progress], object] | None = None,
    constraints: Any = (),
    limits: Limit | Sequence[Limit] = (),
    mean_weight: float = 0.0,
    maximize: bool = False,
    vectorized: bool = False,
    executor: Executor | None = None,
    options: Mapping[str, Any] | None = None,
    **unknown: Never,
) -> Result:
    """Search for the `x` within `bounds` at which ``loss(x, rng, n)`` has the least CVaR.

    The loss returns `n` independent draws at `x`, and takes all its randomness from `rng`.

    - `bounds`: a ``(low, high)`` pair for each variable, or SciPy's `Bounds`.
    - `level` (0.95 by default) or ``tail = 1 − level``.
    - `budget`: the most draws over all calls. About a tenth pays for the final estimate.
    - `x0`: where to start, projected if it is infeasible. By default, the centre.
    - `callback`: gets a `Progress` each iteration, and stops the search by returning true.
    - `constraints`: SciPy's `LinearConstraint` or `NonlinearConstraint`, or a list of them.
    - `limits`, `mean_weight`: caps on other CVaRs, and the mean's share of the objective.
    - `maximize`: the function returns profits, and the mean of their lowest tail is raised.
    - `vectorized`: the loss takes points × variables, and returns points × `n`.
    - `executor`: its `map` evaluates the points of an iteration. It changes no result.
    - `options`: the method's own constants.

    A method refuses what it cannot handle before it calls the loss.

    >>> def loss(x, rng, n):
    ...     return (x[0] - rng.normal(3.0, 1.0, n)) ** 2
    >>> round(float(minimize(loss, [(-10, 10)], level=0.9).x[0]), 1)
    3.0
    """
    began = time.perf_counter()
    chosen = find_method(method)
    _refuse_keywords(unknown, chosen.options)
    constants = read_options(chosen.options, options, method)
    _require_callables(loss, callback, executor, truth(vectorized, "vectorized"))
    tail, sign = resolve_tail(level, tail), -1.0 if truth(maximize, "maximize") else 1.0
    total = whole_number(budget, "budget")
    account = Budget(total, whole_number(seed, "seed", 0))
    caps = tuple(
        Cap(
            Loss(limit.loss, f"The loss of limits[{index}]", account, 1.0, vectorized, executor),
            resolve_tail(limit.level, limit.tail),
            float(limit.at_most),
        )
        for index, limit in enumerate(_listed(limits, "limits", Limit))
    )
    rules = _listed(constraints, "constraints", LinearConstraint, NonlinearConstraint)
    region = read_region(bounds, [rule for rule in rules if isinstance(rule, LinearConstraint)])
    problem = Problem(
        loss=Loss(loss, "The loss", account, sign, vectorized, executor),
        tail=tail,
        mean_weight=real_number(mean_weight, "mean_weight", 0, 1),
        limits=caps,
        region=region,
        nonlinear=tuple(rule for rule in rules if isinstance(rule, NonlinearConstraint)),
        start=region.centre() if x0 is None else region.project(as_vector(x0, "x0", region.size)),
        budget=account,
        rng=account.generator(account.new_stream()),
        history=History(account, tail, sign, callback),
    )
    require_support(method, problem)

    draws = _final_draws(total, [tail, *(cap.tail for cap in caps)])
    account.allowed = total - draws * (1 + len(caps))
    try:
        outcome = chosen.search(problem, constants)
    except BudgetSpent:
        if problem.history.latest is None:
            raise InputError(
                f"budget = {total:,} does not pay for one iteration of {method!r}. Raise it."
            ) from None
        outcome = _cut_short(problem, "budget_spent")
    except (Interrupted, KeyboardInterrupt):
        outcome = _cut_short(problem, "interrupted")
    account.allowed = total
    return _judge(problem, outcome, method, draws, began)


def _refuse_keywords(unknown: Mapping[str, Any], options: type[Any]) -> None:
    for name in unknown:
        hint = did_you_mean(name, set(inspect.signature(minimize).parameters) - {"unknown"})
        if name in options.__dataclass_fields__:
            hint = f" It is the method's own, so give options={{{name!r}: ...}}."
        raise KeywordError(f"minimize has no keyword {name!r}.{hint}")


def _require_callables(loss: object, callback: object, executor: object, vectorized: bool) -> None:
    if not callable(loss):
        raise InputError(f"loss must be a function of (x, rng, n), not {type(loss).__name__}.")
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}.")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}.")
    if executor is not None and vectorized:
        raise InputError("Give vectorized or executor, not both: one call leaves nothing to share.")


def _listed(given: Any, what: str, *kinds: type) -> list[Any]:
    items = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    for index, item in enumerate(items):
        if not isinstance(item, kinds):
            names = " or ".join(kind.__name__ for kind in kinds)
            home = "aggcvar.simulation" if Limit in kinds else "scipy.optimize"
            raise InputError(
                f"{what}[{index}] must be a {names} of {home}, not {type(item).__name__}."
            )
    return items


def _final_draws(budget: int, tails: list[float]) -> int:
    """The size of each loss's final sample: a tenth of the budget, and never over half."""
    least = math.ceil(LEAST_TAIL_DRAWS / min(tails))
    if budget < 2 * least * len(tails):
        raise InputError(
            f"budget = {budget:,} is too small to see a tail of {min(tails):g}. It counts single "
            f"draws, and must be at least {2 * least * len(tails):,}."
        )
    return max(least, min(budget // (10 * len(tails)), MOST_FINAL_DRAWS))


def _cut_short(problem: Problem, status: Status) -> Outcome:
    latest = problem.history.latest
    return Outcome(problem.start if latest is None else latest.x, status)


def _fresh(loss: Loss, x: Floats, draws: int) -> Floats:
    """Several calls, since a simulator may need much memory for each draw."""
    sizes = [min(DRAWS_PER_CALL, draws - done) for done in range(0, draws, DRAWS_PER_CALL)]
    return np.concatenate([loss.sample(x, size) for size in sizes])


def _judge(problem: Problem, outcome: Outcome, method: str, draws: int, began: float) -> Result:
    x, sign, weight = np.array(outcome.x, dtype=float), problem.loss.sign, problem.mean_weight
    losses = _fresh(problem.loss, x, draws)
    cvar, (low, high) = cvar_with_interval(losses, problem.tail)
    mean = float(losses.mean())
    limits = []
    for cap in problem.limits:
        value, interval = cvar_with_interval(_fresh(cap.loss, x, draws), cap.tail)
        limits.append(
            LimitResult(value=value, interval=interval, at_most=cap.at_most, tail=cap.tail)
        )
    history = problem.history.kept()
    return Result(
        status=outcome.status,
        x=x,
        objective=sign * (weight * mean + (1 - weight) * cvar + outcome.term),
        cvar=sign * cvar,
        interval=(low, high) if sign > 0 else (-high, -low),
        var=sign * var(losses, tail=problem.tail),
        mean=sign * mean,
        limits=tuple(limits),
        draws=draws,
        evaluations=problem.budget.used,
        budget=problem.budget.allowed,
        iterations=history[-1].iteration if history else 0,
        method=method,
        maximize=sign < 0,
        tail=problem.tail,
        mean_weight=weight,
        seed=problem.budget.seed,
        seconds=time.perf_counter() - began,
        details=outcome.details,
        history=history,
    )
