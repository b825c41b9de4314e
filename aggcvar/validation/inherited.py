"""What `evaluate` takes from the run that made a result, where it is not told otherwise."""

import warnings
from pathlib import PureWindowsPath
from typing import Any

from aggcvar.distributions import as_distribution
from aggcvar.errors import InputError, InputWarning
from aggcvar.limit import Limit
from aggcvar.model import LinearProgram
from aggcvar.result import LimitResult, Result
from aggcvar.table_reading import keywords_of


def settle_sense(model: LinearProgram, result: Result | None, doubt: str | None) -> None:
    """A run may have replaced its file's sense, and the other sense would score the wrong tail.

    `doubt` is the reader's warning of a sense that the file leaves out.
    """
    if result is not None and model.path is not None:
        # The folder may have moved since. A Windows path takes both kinds of slash.
        if PureWindowsPath(model.path).name == PureWindowsPath(result.model or "").name:
            model.maximize, doubt = result.maximize, None
        elif model.maximize != result.maximize:
            was, now = ("maximise", "minimises") if result.maximize else ("minimise", "maximises")
            doubt = (
                f"The decision was solved to {was}, but is scored on a model that {now}. "
                "Give --minimize or --maximize (maximize= in read_model) to settle that."
            )
    if doubt:
        warnings.warn(doubt, InputWarning, stacklevel=4)


def distribution_of(run: Result | LimitResult) -> str:
    """Falling back on the default distribution would score the decision on the wrong one."""
    if run.distribution is None:
        raise InputError(
            f"The decision was solved on {run.scenario_file or 'a table'}, so there is nothing to "
            "draw fresh scenarios from. Give another table, or a distribution."
        )
    try:
        as_distribution(run.distribution)
    except InputError:
        raise InputError(
            f"The decision was solved on {run.distribution}, which a result does not store. "
            "Pass it again as distribution."
        ) from None
    return run.distribution


def limits_of(result: Result, count: int) -> list[Limit]:
    """A limit that was drawn is drawn afresh, and one on a file reads that file again."""
    limits = []
    for number, limit in enumerate(result.limits, start=1):
        sample: dict[str, Any] = {"scenarios": limit.scenario_file}
        if _is_shared(limit, result):
            sample = {}
        elif limit.scenario_file is None:
            try:
                sample = {"scenarios": count, "distribution": distribution_of(limit)}
            except InputError:
                raise InputError(
                    f"Limit {number}: a result does not store its scenarios. Pass limits again, "
                    "or limits=() to leave them out."
                ) from None
        sides: dict[str, Any] = {"at_most": limit.at_most, "at_least": limit.at_least}
        sample |= keywords_of(result.tables, number) if sample else {}
        limits.append(Limit(**sample, **sides, tail=limit.tail))
    return limits


def _is_shared(limit: LimitResult, result: Result) -> bool:
    origin = limit.scenario_file, limit.distribution
    same = origin == (result.scenario_file, result.distribution) and any(origin)
    return same and (limit.at_most is None) == result.maximize
