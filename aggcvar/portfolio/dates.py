"""Put the rows of a table of prices in order of time."""

import re
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from aggcvar.arrays import Indices
from aggcvar.errors import InputError
from aggcvar.io.tables.grid import shorten

_NUMBER = re.compile(r"\d+(\.\d+)?")
FIRST_YEAR = 1800
"""Years, 20240131, spreadsheets' days and Unix times are all above this. Row numbers are not."""

_SHORT_YEARS = ("%d {} %y", "{} %d %y", "%y {} %d")
_ADVICE = "Write the dates as 2024-01-31."


def chronological(labels: Sequence[str], place: str) -> Indices:
    """Return the rows from the oldest to the newest.

    01/02/2024 has two readings, but only the order matters: a reading under which the table is
    sorted wins, and those that remain must agree.
    """
    readings = list(_readings(labels, place))
    steps = [np.diff(times) for times in readings]
    in_order = [t for t, s in zip(readings, steps, strict=True) if (s >= 0).all() or (s <= 0).all()]
    times, *others = in_order or readings
    order = np.argsort(times, kind="stable")
    for at in np.flatnonzero(np.diff(times[order]) == 0)[:1]:
        raise InputError(f"{place}: the date {shorten(labels[order[at]])} has more than one row.")
    if any((np.diff(other[order]) < 0).any() for other in others):
        raise InputError(
            f"{place}: the order of the rows depends on whether the day or the month comes first "
            f"in dates such as {shorten(labels[0])}. {_ADVICE}"
        )
    return order


def _readings(labels: Sequence[str], place: str) -> Iterator[np.ndarray]:
    """Yield the labels as numbers that grow with time, in each way that reads them all."""
    if all(map(_NUMBER.fullmatch, labels)):
        numbers = np.array(labels, dtype=np.float64)
        is_counter = numbers.min() < FIRST_YEAR or not _may_be_dates(labels)
        if is_counter and (np.diff(numbers) <= 0).any():
            raise InputError(
                f"{place}: the rows' labels are numbers that do not rise, so the order of the "
                f"prices is unknown. {_ADVICE}"
            )
        yield numbers
        return
    furthest, found = 0, False
    for texts, form in _forms(labels):
        times = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
        if not times.hasnans:
            found = True
            yield times.asi8
            if form == "ISO8601":
                return
        furthest = max(furthest, int(times.isna().argmax()))
    if not found:
        raise InputError(
            f"{place}: the row label {shorten(labels[furthest])} cannot be read as a date like the "
            f"others, so the order of the prices is unknown. {_ADVICE}"
        )


def _may_be_dates(labels: Sequence[str]) -> bool:
    """31012024 is a date, but does not grow with time."""
    packed = [label for label in labels if len(label) in (6, 7, 8) and label.isdigit()]
    return all(re.match(r"(18|19|20)\d\d(0[1-9]|1[0-2])", label) for label in packed)


def _forms(labels: Sequence[str]) -> Iterator[tuple[list[str], str]]:
    texts = list(labels)
    yield texts, "ISO8601"
    with warnings.catch_warnings(action="ignore"):  # pandas warns that it ignored `dayfirst`
        guesses = {guess_datetime_format(texts[0], dayfirst=first) for first in (False, True)}
    # Nobody writes year, day, month.
    yield from ((texts, form) for form in guesses if form and not re.match("%Y.%d", form))

    # What pandas does not guess: years of two digits, months' names, and quarters.
    words = [" ".join(re.findall(r"\d+(?::\d+)*|(?<![\d])[^\W\d]+", text)) for text in texts]
    for month in ("%m", "%b", "%B"):
        for form in (*_SHORT_YEARS, "%d {} %Y", "{} %d %Y", "%Y {} %d", "{} %Y", "{} %y"):
            yield words, form.format(month)
    if all(re.fullmatch(r"\d{4}-?Q[1-4]", text) for text in texts):
        yield [f"{text[:4]} {text[-1]}" for text in texts], "%Y %m"
    if all(re.fullmatch(r"[\d-]{10}/[\d-]{10}", text) for text in texts):  # pandas' weeks
        yield [text[:10] for text in texts], "%Y-%m-%d"
