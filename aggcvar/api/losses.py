"""Which scenarios the objective and each limit refer to."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from aggcvar.engine.formulation import Loss
from aggcvar.errors import InputError
from aggcvar.inputs import bind, describe, is_count
from aggcvar.limit import Limit
from aggcvar.model import LinearProgram
from aggcvar.options import Options


@dataclass(frozen=True)
class Stated:
    """A loss, and where a result says that its scenarios came from."""

    loss: Loss
    file: str | None
    distribution: str | None

    @property
    def size(self) -> int:
        return self.loss.binding.source.size


def state_losses(
    model: LinearProgram,
    scenarios: Any,
    probabilities: Any,
    limits: Sequence[Limit],
    options: Options,
) -> tuple[Stated | None, list[Stated]]:
    """Return the objective's loss, which a plain linear one lacks, and those of the limits."""
    own = None
    if scenarios is not None or not limits:
        binding = bind(model, scenarios, probabilities, options)
        loss = Loss(binding, options.tail_mass, -1.0 if model.maximize else 1.0, is_own=True)
        own = Stated(loss, *describe(scenarios, options))
    elif probabilities is not None:
        raise InputError("probabilities were given without scenarios; a Limit takes its own.")

    limited = []
    for number, limit in enumerate(limits, start=1):
        try:
            limited.append(_of_limit(model, limit, own, scenarios, options))
        except InputError as error:
            raise InputError(f"Limit {number}: {error}") from None
    return own, limited


def _of_limit(
    model: LinearProgram, limit: Limit, own: Stated | None, scenarios: Any, options: Options
) -> Stated:
    given, sign = limit.scenarios, -1.0 if limit.at_most is None else 1.0
    shared = given is None or _is_same_table(given, scenarios)
    is_own = given is None or is_count(given) or (shared and (sign < 0) == model.maximize)
    if is_own and (sign < 0) != model.maximize:
        kind, word = ("profit", "at_least") if model.maximize else ("cost", "at_most")
        raise InputError(f"the model's objective is a {kind}, so a limit on it takes {word}.")
    if given is None:
        if own is None:
            raise InputError("it has no scenarios of its own, and nor has the objective.")
        if limit.probabilities is not None or limit.distribution is not None:
            raise InputError("probabilities and distribution need scenarios of the limit's own.")
        return replace(own, loss=replace(own.loss, tail=limit.tail_mass))

    distribution = limit.distribution
    if distribution is None and is_count(given):
        distribution = options.distribution
    its = Options(
        distribution=distribution,
        seed=options.seed,
        drop_missing=options.drop_missing and not is_count(given),
    )
    loss = Loss(bind(model, given, limit.probabilities, its), limit.tail_mass, sign, is_own)
    return Stated(loss, *describe(given, its))


def _is_same_table(first: Any, second: Any) -> bool:
    if isinstance(first, str | os.PathLike) and isinstance(second, str | os.PathLike):
        return os.path.realpath(first) == os.path.realpath(second)
    return first is second
