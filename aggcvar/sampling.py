"""What `scenarios` may be, in the library, on the command line and in the service alike.

It is a count to draw from a distribution, ``"auto"``, or a table, of which every row is used. A
``.toml`` file is a distribution, and so takes a count.
"""

import os
import re
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from aggcvar.errors import InputError

MAX_SCENARIOS = 10**13

_NUMERAL = re.compile(r"\s*[-+]?([\d_,.]*\d[\d_,.]*(e[-+]?\d+)?|inf|nan)\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Spelling:
    """What a front end calls the three things that say which scenarios to use."""

    count: str
    file: str
    distribution: str


def choose_sample(
    count: Any, file: str | None, distribution: Any, words: Spelling
) -> tuple[Any, Any]:
    """Return the library's `scenarios` and `distribution`. No file is opened.

    >>> words = Spelling("--scenarios", "--scenario-file", "--distribution")
    >>> choose_sample("1e3", "prices.toml", None, words)
    (1000, 'prices.toml')
    """
    if is_distribution_file(file):
        if count is None:
            raise InputError(f"{file} is a distribution; add {words.count} to draw from it.")
        if distribution is not None:
            raise InputError(f"{file} is a distribution already; leave out {words.distribution}.")
        distribution = file
    elif file is not None:
        if count is not None:
            raise InputError(
                f"Give {words.count} or {words.file}, not both: every row of {file} is used. "
                "Only a .toml distribution takes a count."
            )
        require_table(file, distribution)
        return file, None
    return count if count is None or is_auto(count) else parse_count(count), distribution


def require_table(scenarios: Any, distribution: Any) -> None:
    """Refuse `scenarios` that are no count, if they name a distribution or come with one."""
    if is_distribution_file(scenarios):
        raise InputError(
            f"{scenarios} is a distribution, not a table. Say how many scenarios to draw from it: "
            f"solve(model, 1e6, distribution={os.fspath(scenarios)!r})."
        )
    if distribution is not None:
        raise InputError(
            "A distribution needs a count of scenarios to draw, but a table was given. "
            "Leave out one of the two."
        )


def as_path(file: str | None) -> str | None:
    """Spell a file's name so that it is not taken for a count, or for ``"auto"``."""
    return f"./{file}" if file is not None and (is_auto(file) or is_count(file)) else file


def is_distribution_file(given: Any) -> bool:
    """Whether this is a path that ends in ``.toml``."""
    return isinstance(given, str | os.PathLike) and os.fspath(given).lower().endswith(".toml")


def is_auto(scenarios: object) -> bool:
    """Whether the number of scenarios is left to the solve."""
    return isinstance(scenarios, str) and scenarios == "auto"


def is_numeral(text: str) -> bool:
    return bool(_NUMERAL.fullmatch(text))


def is_count(scenarios: Any) -> bool:
    """Whether a count was meant, be it a good one or not."""
    if isinstance(scenarios, str):
        return is_numeral(scenarios) and not Path(scenarios).is_file()
    if isinstance(scenarios, np.ndarray):
        return scenarios.ndim == 0
    return scenarios is None or isinstance(scenarios, Number | np.bool_)


def parse_count(count: object) -> int:
    """Read a number of scenarios: ``1e7``, ``10000000`` and ``10_000_000`` are the same."""
    try:
        number = Decimal(str(count))
    except InvalidOperation:
        number = Decimal("NaN")
    if not number.is_finite() or number < 1 or number != number.to_integral_value():
        raise InputError(
            f"scenarios must be a whole number of at least 1, such as 1e7, not {str(count)!r}."
        )
    if number > MAX_SCENARIOS:
        raise InputError(f"scenarios is {count}, past the limit of {MAX_SCENARIOS:.0e}.")
    return int(number)
