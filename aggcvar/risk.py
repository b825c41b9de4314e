"""VaR and CVaR of a finite sample of losses."""

import math
import warnings
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from aggcvar.arrays import Floats, as_vector
from aggcvar.checks import checks_keywords, is_number
from aggcvar.errors import InputError, InputWarning

DEFAULT_TAIL = 0.05

MASS_SLACK = 1 + 1e-10
"""A mass within this factor of the tail equals it: 0.1 + 0.1 + 0.1 must not exceed 0.3."""


@checks_keywords()
def cvar(
    losses: ArrayLike,
    level: float | None = None,
    *,
    tail: float | None = None,
    probabilities: ArrayLike | None = None,
) -> float:
    """Return the mean of the worst `tail` of `losses`: ``min_t t + E[(L − t)⁺] / tail``.

    Large losses are bad, so negate returns or profits first. Give `level` (0.95 by default) or
    ``tail = 1 − level``. The scenario on the boundary counts in part. Level 0 gives the mean,
    and a tail below the worst scenario's probability gives the worst loss.

    >>> cvar([0, 1, 2, 3, 4], level=0.75)
    3.8
    """
    tail = resolve_tail(level, tail)
    return risk_of(losses, probabilities, tail)[0]


@checks_keywords()
def var(
    losses: ArrayLike,
    level: float | None = None,
    *,
    tail: float | None = None,
    probabilities: ArrayLike | None = None,
) -> float:
    """Return the smallest loss whose distribution function reaches `level`.

    The arguments are those of `cvar`. The answer is always one of the losses that can occur.

    >>> var(range(1, 11), level=0.9)
    9.0
    """
    tail = resolve_tail(level, tail)
    return _value_at_risk(*_sample(losses, probabilities), tail)


def risk_of(losses: ArrayLike, probabilities: ArrayLike | None, tail: float) -> tuple[float, float]:
    """Return CVaR and VaR."""
    values, masses = _sample(losses, probabilities)
    threshold = _value_at_risk(values, masses, tail)
    excess = np.average(np.maximum(values - threshold, 0.0), weights=masses)
    return threshold + float(excess) / tail, threshold


def resolve_tail(level: float | None, tail: float | None) -> float:
    """Return the mass of the tail, given at most one of the two ways to state it."""
    if level is not None and tail is not None:
        raise InputError("Give level or tail, not both: tail is 1 − level.")
    if tail is not None:
        if not is_number(tail) or not 0 < tail <= 1:
            raise InputError(f"tail must be above 0 and at most 1, not {_not_a_share(tail)}")
        return float(tail)
    if level is None:
        return DEFAULT_TAIL
    if not is_number(level) or not 0 <= level < 1:
        raise InputError(f"level must be at least 0 and below 1, not {_not_a_share(level)}")
    # In decimal, so that level 0.9 is the very same problem as tail 0.1.
    return float(1 - Decimal(repr(float(level))))


def normalise(probabilities: ArrayLike, size: int, what: str = "probabilities") -> Floats:
    """Check `size` probabilities and scale them to sum to 1, with a warning if they were off."""
    masses = as_vector(probabilities, what, size)
    if masses.min() < 0:
        first = int(np.argmax(masses < 0))
        raise InputError(f"{what}[{first}] is {masses[first]:g}; a probability cannot be negative.")
    total = float(masses.sum())
    if not 0 < total < math.inf:
        raise InputError(f"{what} sum to {total:g}; they must sum to 1.")
    if abs(total - 1) > 1e-6:
        message = f"{what} sum to {total:.7g}, and were scaled to sum to 1."
        warnings.warn(message, InputWarning, stacklevel=2)
    return masses / total


def _not_a_share(value: float) -> str:
    if not is_number(value):
        return f"{value!r}."
    return f"{value:g}." + (f" For {value:g}%, write {value / 100:g}." if 1 < value < 100 else "")


def _sample(losses: ArrayLike, probabilities: ArrayLike | None) -> tuple[Floats, Floats | None]:
    """The losses that can occur, and their probabilities unless all are equal."""
    values = as_vector(losses, "losses")
    if values.size == 0:
        raise InputError("losses is empty.")
    if probabilities is None:
        return values, None
    masses = normalise(probabilities, values.size)
    return values[masses > 0], masses[masses > 0]


def _value_at_risk(values: Floats, masses: Floats | None, tail: float) -> float:
    if masses is None:
        rank = max(values.size - 1 - math.floor(values.size * tail * MASS_SLACK), 0)
        return float(np.partition(values, rank)[rank])
    worst_first = np.argsort(values)[::-1]
    worse = np.searchsorted(_running_sum(masses[worst_first]), tail * MASS_SLACK, side="right")
    return float(values[worst_first[min(int(worse), values.size - 1)]])


def _running_sum(masses: Floats) -> Floats:
    """Cumulative sums without drift: the multiples of 2⁻⁴⁰ add exactly, and the rest is tiny."""
    coarse = np.floor(masses * 2.0**40) / 2.0**40
    return np.cumsum(coarse) + np.cumsum(masses - coarse)
