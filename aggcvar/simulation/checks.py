"""Check the numbers and the method's options that a caller gives."""

import math
from collections.abc import Mapping
from dataclasses import fields
from numbers import Integral, Real
from typing import Any

from aggcvar.errors import InputError, did_you_mean


def real_number(value: Any, what: str, least: float = -math.inf, most: float = math.inf) -> float:
    """Return `value`, which must be finite and within the closed range."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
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


def truth(value: Any, what: str) -> bool:
    """Return `value`, which must be a boolean: the text ``"False"`` would count as true."""
    if not isinstance(value, bool):
        raise InputError(f"{what} must be True or False, not {value!r}.")
    return value


def read_options(form: type[Any], given: Mapping[str, Any] | None, method: str) -> Any:
    """Fill the dataclass `form`, whose ``__post_init__`` checks the values."""
    if given is None:
        return form()
    if not isinstance(given, Mapping):
        raise InputError(f"options must be a dict, not {given!r}.")
    known = [field.name for field in fields(form)]
    for name in given:
        if name not in known:
            hint = did_you_mean(str(name), known) or f" It has {', '.join(known)}."
            raise InputError(f"Method {method!r} has no option {name!r}.{hint}")
    try:
        return form(**given)
    except InputError as error:
        raise InputError(f"In the options of {method!r}: {error}") from None
