"""Turn prices into returns, and notice prices that were passed as returns."""

import os
import warnings
from typing import Any

import numpy as np

from aggcvar.errors import InputError, InputWarning
from aggcvar.io.tables import NamedTable
from aggcvar.io.tables.in_memory import is_pandas
from aggcvar.memory import require_memory
from aggcvar.scenarios.source import Source
from aggcvar.scenarios.table import Table

GLIMPSE = 64
"""The rows that are enough to tell what a table holds."""


def to_returns(table: NamedTable, given: Any) -> Source:
    """Return each row's price over the one before it in time, less 1."""
    from aggcvar.portfolio.dates import FIRST_YEAR, chronological

    source, labels = table.source, table.row_labels()
    if source.probabilities is not None:
        raise InputError(
            "probabilities belong to returns, of which there is one fewer than of prices. "
            "Convert the prices first."
        )
    if source.size < 2:
        raise InputError(f"{source.label}: one row of prices gives no return.")
    require_memory(24 * source.size * source.width, "Converting the prices", "Pass returns.")
    prices = source.checked(0, source.size).astype(np.float64, copy=False)
    for row, column in np.argwhere(prices <= 0)[:1].tolist():
        raise InputError(
            f"{source.place(row, column)} is {prices[row, column]:g}, but a price must be above 0. "
            "If the table holds returns, leave out --prices (prices=True)."
        )
    if labels is not None:
        prices = prices[chronological(labels, source.label)]
    elif is_pandas(given, "DataFrame") and given.index[0] > given.index[-1] >= FIRST_YEAR:
        prices = prices[::-1]  # pandas stores even steps of years as it does row numbers
    elif isinstance(given, str | os.PathLike):
        message = f"{source.label}: found no dates, so the first row is taken to be the oldest."
        warnings.warn(message, InputWarning, stacklevel=5)
    return Table(prices[1:] / prices[:-1] - 1, label=source.label)


def warn_of_prices(source: Source) -> None:
    """Prices are positive, and are either large or close to the row before."""
    rows = source.read(0, min(source.size, GLIMPSE))
    positive = rows[:, (rows > 0).all(axis=0)]
    if len(rows) < 3 or 2 * positive.shape[1] <= source.width:
        return
    if np.median(positive) > 0.5 or 0 < np.median(np.abs(positive[1:] / positive[:-1] - 1)) < 0.05:
        warnings.warn(
            f"{source.label} looks like prices, but is read as returns, in which 0.01 is a gain "
            "of 1%. To convert prices, add --prices (prices=True in Python).",
            InputWarning,
            stacklevel=5,
        )
