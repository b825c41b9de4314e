"""The text of ``--limit``, such as ``at_most=250,level=0.99,file=emissions.csv``."""

import re
from typing import Any

from aggcvar.errors import InputError, did_you_mean
from aggcvar.limit import Limit
from aggcvar.risk import resolve_tail
from aggcvar.sampling import Spelling, as_path, choose_sample, parse_count
from aggcvar.table_reading import TABLE_KEYWORDS

_NUMBERS = ("at_most", "at_least", "level", "tail")
_KEYS = (*_NUMBERS, "file", "scenarios", "distribution", *TABLE_KEYWORDS)

# Other commas belong to a value: a file's name, or the parameters of "normal(mean=1, sd=2)".
_BETWEEN_KEYS = re.compile(r",(?=\s*[\w-]+\s*=)(?![^()]*\))")


def parse_limit(text: str) -> Limit:
    """Return the limit that `text` states. No file is read.

    >>> parse_limit("at_most=250, tail=0.01, file=co2.csv").scenarios
    'co2.csv'
    """
    try:
        given = _pairs(text, _KEYS)
        numbers: dict[str, Any] = {
            key: _number(key, given[key]) for key in _NUMBERS if key in given
        }
        return Limit(**numbers, **_sample(given), **_reading(given))
    except InputError as error:
        raise InputError(f"--limit {text!r}: {error}") from None


def parse_sampled_limit(text: str) -> tuple[str, dict[str, float]]:
    """Return the loss's name and the numbers of a limit of ``simulate``. Nothing is imported.

    >>> parse_sampled_limit("loss=plant:spill, at_most=70")
    ('plant:spill', {'at_most': 70.0})
    """
    try:
        given = _pairs(text, ("loss", "at_most", "level", "tail"))
        if not {"loss", "at_most"} <= given.keys():
            raise InputError("it needs loss=MODULE:FUNCTION and at_most=NUMBER.")
        name = given.pop("loss")
        numbers = {key: _number(key, value) for key, value in given.items()}
        resolve_tail(numbers.get("level"), numbers.get("tail"))
        return name, numbers
    except InputError as error:
        raise InputError(f"--limit {text!r}: {error}") from None


def _pairs(text: str, keys: tuple[str, ...]) -> dict[str, str]:
    given = {}
    for pair in _BETWEEN_KEYS.split(text):
        key, _, value = (part.strip() for part in pair.partition("="))
        key = key.replace("-", "_")
        if not value:
            raise InputError("write key=value, with commas between, as in at_most=250,level=0.99.")
        if key not in keys:
            raise InputError(f"{key!r} is not one of {', '.join(keys)}.{did_you_mean(key, keys)}")
        if key in given:
            raise InputError(f"{key} is given twice. Repeat --limit for a second limit.")
        given[key] = value
    return given


def _number(key: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{key} must be a plain number, not {text!r}.") from None


def _reading(given: dict[str, str]) -> dict[str, Any]:
    keywords: dict[str, Any] = {key: given[key] for key in TABLE_KEYWORDS if key in given}
    if "percent" in given:
        keywords["percent"] = {"true": True, "false": False}.get(
            given["percent"].lower(), given["percent"]
        )
    return keywords


def _sample(given: dict[str, str]) -> dict[str, Any]:
    file, count, distribution = map(given.get, ("file", "scenarios", "distribution"))
    size = None if count is None else parse_count(count)  # a limit's count cannot be auto
    words = Spelling("scenarios=N", "file", "distribution")
    scenarios, distribution = choose_sample(size, as_path(file), distribution, words)
    return {"scenarios": scenarios, "distribution": distribution}
