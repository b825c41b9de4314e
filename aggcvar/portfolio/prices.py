"""Turn prices into returns."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from aggcvar.errors import InputError
from aggcvar.io.tables import NamedTable
from aggcvar.io.tables.dates import chronological
from aggcvar.memory import require_memory
from aggcvar.portfolio.doubts import doubted_prices, noted, warned
from aggcvar.scenarios.table import Table


def to_returns(table: NamedTable, given: Any) -> NamedTable:
    """Return each row's price over the one before it in time, less 1."""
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
            "If the table holds returns, leave out --prices (prices=True). If that marks a "
            f"missing price, add --missing={prices[row, column]:g}."
        )
    order = np.arange(source.size) if labels is None else chronological(labels, source.label)
    if labels is None and isinstance(given, str | os.PathLike):
        table = warned(table, ": found no dates, so the first row is taken to be the oldest.")
    prices = prices if labels is None else prices[order]
    returns = prices[1:] / prices[:-1] - 1
    table = doubted_prices(table, prices, returns, order)
    note = f"The {source.size:,} rows of prices give {len(returns):,} returns."
    return replace(noted(table, note), source=Table(returns, label=source.label))
