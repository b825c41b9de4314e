"""Several CVaRs in one objective: the levels that users give, and what each comes to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from aggcvar.checks import is_number
from aggcvar.errors import InputError
from aggcvar.risk import resolve_tail

MAX_LEVELS = 20

Levels = float | Mapping[Any, float] | None
"""One number, or a weight for each of several."""
Tails = dict[float, float]
"""The weight of each tail's CVaR, in the order given."""


@dataclass(frozen=True, kw_only=True)
class LevelResult:
    """One CVaR of the objective, which counts `weight` times."""

    level: float
    tail: float
    weight: float
    cvar: float | None
    var: float | None

    @classmethod
    def of(cls, tail: float, weight: float, cvar: float | None, var: float | None) -> "LevelResult":
        level = float(1 - Decimal(repr(tail)))
        return cls(level=level, tail=tail, weight=weight, cvar=cvar, var=var)


def resolve_tails(level: Levels, tail: Levels) -> Tails:
    """Check at most one of the two ways to state them. A key may be a numeral, as in JSON.

    >>> resolve_tails({0.9: 0.25, "0.99": 0.75}, None)
    {0.1: 0.25, 0.01: 0.75}
    """
    name, given = ("level", level) if tail is None else ("tail", tail)
    if not isinstance(given, Mapping) or (level is not None and tail is not None):
        return {resolve_tail(level, tail): 1.0}  # type: ignore[arg-type]
    if not 1 <= len(given) <= MAX_LEVELS:
        raise InputError(f"{name} takes from 1 to {MAX_LEVELS} numbers, not {len(given):,}.")
    tails: Tails = {}
    for key, weight in given.items():
        number = _as_number(key, name)
        mass = resolve_tail(number, None) if name == "level" else resolve_tail(None, number)
        if not (is_number(weight) and 0 < weight < math.inf):
            raise InputError(f"The weight of {name} {number:g} must be above 0, not {weight!r}.")
        if mass in tails:
            raise InputError(f"{name} {number:g} is given twice.")
        tails[mass] = float(weight)
    return tails


def is_single(tails: Tails) -> bool:
    """Whether they are one CVaR, as it is."""
    return list(tails.values()) == [1.0]


def as_option(tails: Tails) -> float | Tails:
    """The `tail` that states them."""
    return next(iter(tails)) if is_single(tails) else tails


def _as_number(key: Any, name: str) -> Any:
    try:
        return float(key if isinstance(key, str) or is_number(key) else "")
    except ValueError:
        raise InputError(f"Each key of {name} must be a number, not {key!r:.60}.") from None
