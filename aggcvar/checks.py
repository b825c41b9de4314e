"""The checks that public calls make of their arguments. `arrays` has those of arrays."""

import functools
import inspect
import math
from collections.abc import Callable, Collection, Iterable
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeVar

import numpy as np

from aggcvar.errors import InputError, KeywordError, did_you_mean

MAX_POINTS = 1000

_P = ParamSpec("_P")
_R = TypeVar("_R")

_OTHER_NAMES = {
    "level": ("alpha", "beta", "confidence", "quantile"),
    "scenarios": ("n", "n_scenarios", "num_scenarios", "samples"),
    "seed": ("random_state", "rng"),
    "threads": ("n_jobs", "workers"),
    "time_limit": ("timeout", "max_time"),
    "gap": ("tol", "tolerance", "mip_gap"),
    "probabilities": ("p", "weights", "sample_weight"),
    "maximize": ("sense",),
}
"""What other libraries call our keywords, where the spelling would not lead there."""


def switch(value: Any, name: str) -> bool:
    """Return a switch's truth. Text is refused, since ``"no"`` is true in Python."""
    if value is None or (isinstance(value, Real | np.bool_) and value in (0, 1)):
        return bool(value)
    raise InputError(f"{name} must be true or false, not {value!r}.")


def truth(value: Any, name: str) -> bool:
    """A `switch` that takes no 0, 1 or `None`. Those pass only where a release has taken them."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def is_number(value: Any, kind: type = Real) -> bool:
    """Python takes `True` for 1, which no user means."""
    return isinstance(value, kind) and not isinstance(value, bool)


def require_between(
    value: Any, what: str, kind: type, low: float, high: float, expected: str
) -> None:
    """For a range that is better said in words, as `expected` does, or that has an infinite end."""
    if not (is_number(value, kind) and low <= value <= high):
        raise InputError(f"{what} must be {expected}, not {value!r}.")


def real_number(value: Any, what: str, least: float = -math.inf, most: float = math.inf) -> float:
    """Return `value`, which must be finite and within the closed range."""
    if not is_number(value) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    number = float(value)
    if not least <= number <= most:
        allowed = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{what} must be {allowed}, not {number:g}.")
    return number


def positive_number(value: Any, what: str) -> float:
    """Return `value`, which must be finite and above 0."""
    number = real_number(value, what)
    if number <= 0:
        raise InputError(f"{what} must be above 0, not {number:g}.")
    return number


def whole_number(value: Any, what: str, least: int = 1) -> int:
    """Return `value` as an integer. A float such as ``1e6`` counts as one."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_points(points: int) -> None:
    if not isinstance(points, Integral) or not 2 <= points <= MAX_POINTS:
        raise InputError(f"A frontier has from 2 to {MAX_POINTS:,} points, not {points!r}.")


def require_function(value: Any, name: str) -> None:
    if value is not None and not callable(value):
        raise InputError(f"{name} must be a function, not {value!r}.")


def refuse_unknown(given: Iterable[str], known: Collection[str], what: str) -> None:
    """Raise if a keyword is not `known`, and suggest the one that was meant."""
    for name in given:
        if name not in known:
            meant = [ours for ours in known if name.lower() in _OTHER_NAMES.get(ours, ())]
            advice = did_you_mean(meant[0] if meant else name, known)
            if meant == ["level"]:  # The literature uses each of these words in both senses.
                advice = " Give level, such as 0.95, or tail, such as 0.05."
            raise KeywordError(f"{what} has no option {name!r}.{advice}")


def checks_keywords(
    *passed_to: Callable[..., Any],
) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Make a function `refuse_unknown` keywords: all but its own, and those that it passes on."""

    def decorate(function: Callable[_P, _R]) -> Callable[_P, _R]:
        known = [
            name
            for each in (function, *passed_to)
            for name, parameter in inspect.signature(each).parameters.items()
            if name != "self" and parameter.kind != parameter.VAR_KEYWORD
        ]
        what = function.__qualname__.removesuffix(".__init__")

        @functools.wraps(function)
        def checked(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
            refuse_unknown(keywords, known, what)
            return function(*arguments, **keywords)

        return checked

    return decorate


def fields_are_checked(kind: type[_R]) -> type[_R]:
    """`checks_keywords` for a dataclass."""
    kind.__init__ = checks_keywords()(kind.__init__)  # type: ignore[method-assign]
    return kind
