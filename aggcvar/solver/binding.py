"""From the `scenarios` and `distribution` that users pass to a `Binding`."""

import os
import re
from collections.abc import Callable
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from aggcvar.distributions import Distribution, Draw, as_distribution, is_distribution_file
from aggcvar.errors import InputError
from aggcvar.io.tables import BoundTable, bind_table
from aggcvar.model import LinearProgram
from aggcvar.options import Options, parse_count
from aggcvar.scenarios.source import Binding, Source
from aggcvar.scenarios.stored import store

_NUMERAL = re.compile(r"\s*[-+]?([\d_,.]*\d[\d_,.]*(e[-+]?\d+)?|inf|nan)\s*", re.IGNORECASE)


def bind(
    model: LinearProgram, scenarios: Any, probabilities: Any, options: Options, stream: int = 0
) -> Binding:
    """Tie a count, a table, a `Source` or a `Binding` to `model`.

    Each `stream` of a count is an independent sample, and a smaller count is a prefix of a larger.
    """
    if is_count(scenarios):
        draw = Draw(parse_count(scenarios), options.seed, stream, options.drop_missing, options)
        if probabilities is not None:
            raise InputError(
                "probabilities belong to the rows of a table; drawn scenarios are equally likely. "
                "To draw rows by probability, use Resample(table, probabilities)."
            )
        binding = as_distribution(options.distribution)._bind(model, draw)
        if not isinstance(binding, BoundTable):
            _refuse_table_keywords(options)
        return binding
    _require_table(scenarios, options, stream)
    if not isinstance(scenarios, Source | Binding):
        return bind_table(model, scenarios, probabilities, options.drop_missing, options)
    _refuse_table_keywords(options)
    if probabilities is not None or options.drop_missing:
        raise InputError("probabilities and drop_missing apply to a table, not to a source.")
    if isinstance(scenarios, Binding):
        return scenarios
    if scenarios.width != model.c.size:
        raise InputError(
            f"{scenarios.label} has {scenarios.width:,} columns, "
            f"but the model has {model.c.size:,} variables."
        )
    return Binding(scenarios, np.arange(scenarios.width))


def stored(binding: Binding, check: Callable[[], object]) -> Binding:
    """Return the same scenarios, held in memory. `check` runs between spans, and may raise."""
    return Binding(store(binding.source, check), binding.columns)


def describe(scenarios: Any, options: Options) -> tuple[str | None, str | None]:
    """Return the scenario file and the distribution, as a result records them."""
    if not is_count(scenarios):
        return os.fspath(scenarios) if isinstance(scenarios, str | os.PathLike) else None, None
    return None, str(as_distribution(options.distribution))


def is_count(scenarios: Any) -> bool:
    """Whether a count was meant, be it a good one or not."""
    if isinstance(scenarios, str):
        return bool(_NUMERAL.fullmatch(scenarios)) and not Path(scenarios).is_file()
    if isinstance(scenarios, np.ndarray):
        return scenarios.ndim == 0
    return scenarios is None or isinstance(scenarios, Number | np.bool_)


def _refuse_table_keywords(options: Options) -> None:
    for name in options.table_keywords:
        raise InputError(f"{name} says how to read a table, but these scenarios are not from one.")


def _require_table(scenarios: Any, options: Options, stream: int) -> None:
    if is_distribution_file(scenarios):
        raise InputError(
            f"{scenarios} is a distribution, not a table. Say how many scenarios to draw from it: "
            f"solve(model, 1e6, distribution={os.fspath(scenarios)!r})."
        )
    if isinstance(scenarios, Distribution) or callable(scenarios):
        what = type(scenarios).__name__ if isinstance(scenarios, Distribution) else "Simulator"
        raise InputError(
            "scenarios must be a count or a table. To draw from a distribution, say how many: "
            f"solve(model, 1e6, distribution={what}(...))."
        )
    if options.distribution is not None:
        raise InputError(
            "A distribution needs a count of scenarios to draw, but a table was given. "
            "Leave out one of the two."
        )
    if stream:
        raise InputError("A table is one fixed sample, so no independent one can be drawn.")
