"""A solve with ``validate=True`` or ``scenarios="auto"``."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from aggcvar.engine.clock import Clock, Stop
from aggcvar.errors import InputError, NoSecondStage
from aggcvar.estimates import CONFIDENCE, Validation
from aggcvar.options import DEFAULT_ACCURACY, Options
from aggcvar.result import Result
from aggcvar.sampling import is_auto, is_count
from aggcvar.solver.instance import Instance, as_limits
from aggcvar.solver.session import Session
from aggcvar.validation import exact
from aggcvar.validation.cross_validation import cross_validate, require_folds
from aggcvar.validation.folds import Unfit
from aggcvar.validation.growth import Tally, first_size, grow
from aggcvar.validation.replications import UNSERVED, replicate

Outcome = TypeVar("Outcome", bound=Any)

_STOPS = {"time_limit": "the time ran out", "interrupted": "the run was interrupted"}


def solve_validated(
    model: Any,
    scenarios: Any,
    probabilities: Any,
    limits: Any,
    callback: Any,
    executor: Any,
    **keywords: Any,
) -> Result:
    """Takes the arguments of `solve`. `time_limit` and `seconds` cover the validation too."""
    options, clock = Options(**keywords), Clock()
    limits, plain = as_limits(limits), options.but(validate=False, accuracy=None)
    if is_auto(scenarios):
        for number, limit in enumerate(limits, start=1):
            if limit.scenarios is not None and is_count(limit.scenarios):
                raise InputError(
                    f"Limit {number}: its own count of scenarios would not grow with 'auto'. "
                    "Leave the count out, and it shares the objective's."
                )
        accuracy = float(options.accuracy or DEFAULT_ACCURACY)
        plain = plain.but(gap=min(options.gap, accuracy / 10))  # a solve's gap adds to the bound
        tails = [limit.tail_mass for limit in limits if limit.scenarios is None]
        size, tally = first_size(min([*options.tails, *tails])), Tally(callback, clock)
        instance = Instance.of(model, size, plain, probabilities, limits)
        session = Session(instance, callback and tally, executor)
        clock.start(options.time_limit)
        result = grow(session, accuracy, clock, tally)
    elif options.accuracy is not None:
        raise InputError(
            "accuracy chooses the number of scenarios, so it needs --scenarios auto "
            "(scenarios='auto' in Python)."
        )
    else:
        instance = Instance.of(model, scenarios, plain, probabilities, limits)
        session = Session(instance, callback, executor)
        clock.start(options.time_limit)
        result = _once(session, clock)
    limit = None if options.time_limit is None else float(options.time_limit)
    return replace(result, seconds=clock.seconds, time_limit=limit)


def _once(session: Session, clock: Clock) -> Result:
    is_drawn = session.instance.losses[0].distribution is not None
    if not (is_drawn or session.instance.is_exhaustive):
        require_folds(session.instance)
    result = session.solve()
    if result.x is None:
        return result

    def validate() -> tuple[Validation, str | None]:
        if session.instance.is_exhaustive:
            return exact.of_result(result), None
        if (true := exact.true_instance(session.instance)) is not None:
            return exact.on_tables(session, true, result, clock), None
        if is_drawn:
            return replicate(session, result, clock, 1 - CONFIDENCE).validation, None
        return cross_validate(session, result, clock)

    return attempted(result, validate)


def attempted(result: Outcome, validate: Callable[[], tuple[Validation, str | None]]) -> Outcome:
    """Add a validation and its warning to a result or a portfolio, or say why there is none."""
    try:
        if result.status != "optimal":
            raise Unfit("the solve did not finish")
        found, said = validate()
        warning = " ".join(filter(None, [said, result.warning])) or None
        return replace(result, validation=found, warning=warning)
    except Stop as stop:
        cause = _STOPS[stop.reason]
    except KeyboardInterrupt:
        cause = _STOPS["interrupted"]
    except NoSecondStage:
        cause = UNSERVED
    except Unfit as unfit:
        cause = str(unfit)
    said = f"There is no validation: {cause}."
    return replace(result, warning=" ".join(filter(None, [said, result.warning])))
