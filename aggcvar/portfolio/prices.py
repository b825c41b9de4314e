"""Turn prices into returns, and notice numbers that are not what they were passed as."""

import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from aggcvar.errors import InputError, InputWarning
from aggcvar.io.tables import NamedTable
from aggcvar.io.tables.dates import chronological
from aggcvar.io.tables.grid import shorten
from aggcvar.memory import require_memory
from aggcvar.portfolio.options import PortfolioOptions
from aggcvar.scenarios.table import Table

GLIMPSE = 64
"""The rows that are enough to tell what a table holds."""
_FEWEST = 10
_LEAP = 50
"""A return that is likelier a change of unit, such as pounds to pence, than a gain."""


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
        table = _warned(table, ": ", "found no dates, so the first row is taken to be the oldest.")
    prices = prices if labels is None else prices[order]
    returns = prices[1:] / prices[:-1] - 1
    row, column = np.unravel_index(np.argmax(returns), returns.shape)
    if len(returns) >= _FEWEST and returns[row, column] >= _LEAP:
        table = _warned(
            table,
            ": ",
            f"one price is {returns[row, column] + 1:,.0f} times the one before it, at "
            f"{source.place(int(order[row + 1]), int(column))}. Check its unit, or use --missing.",
        )
    note = f"The {source.size:,} rows of prices give {len(returns):,} returns."
    return replace(_noted(table, note), source=Table(returns, label=source.label))


def doubted(table: NamedTable, options: PortfolioOptions) -> NamedTable:
    """Warn of returns that look like prices or percentages, or that have a wild value."""
    source = table.source
    rows = source.read(0, min(source.size, max(GLIMPSE, 2**16 // source.width)))
    if len(rows) < 3 or not np.isfinite(rows).all():
        return table
    if _are_prices(rows[:GLIMPSE]):
        gross = " If 1.01 is that gain, subtract 1." if abs(np.median(rows) - 1) < 0.02 else ""
        return _warned(
            table,
            " ",
            "looks like prices, but is read as returns, in which 0.01 is a gain of 1%. "
            f"To convert prices, add --prices (prices=True in Python).{gross}",
        )
    sizes = np.abs(rows[rows != 0])
    if not sizes.size:
        return table
    usual, worst = float(np.median(sizes)), float(rows.min())
    row, column = np.unravel_index(np.argmax(np.abs(rows)), rows.shape)
    if usual < 0.1 and not -1 <= rows[row, column] < _LEAP and np.mean(sizes > 1) < 0.02:
        return (
            _warned(
                table,
                ": ",
                f"{source.place(int(row), int(column))} is {rows[row, column]:g}, a return of "
                f"{100 * rows[row, column]:,.0f}%. If that marks a missing value, add "
                f"--missing={rows[row, column]:g}.",
            )
            if sizes.size >= _FEWEST and abs(rows[row, column]) > 3
            else table
        )
    marked = [name for name in table.names or () if "%" in name] if usual > 0.05 else []
    if options.percent or not (marked or (worst < -1 and len(rows) >= _FEWEST)):
        return table
    # Gains and losses in money are as good as returns, unless a goal is stated as a fraction.
    goals = (options.max_cvar, options.min_return, options.risk_free or None)
    has_fraction = any(goal is not None and abs(goal) < min(0.1 * usual, 1) for goal in goals)
    evidence = (
        f"it has a loss of {-100 * worst:,.0f}%" if worst < -1 else f"it has {shorten(marked[0])}"
    )
    sentence = (
        f"looks like percentages, since {evidence} if 0.01 is a gain of 1%. If 1 is that gain, "
        "add --percent (percent=True in Python)."
    )
    if has_fraction or (usual < 25 and (table.names or table.reading.file)):
        return _warned(table, " ", sentence)
    return _noted(table, f"It {sentence}") if usual < 25 else table


def _are_prices(rows: np.ndarray) -> bool:
    """Prices are positive, and are either large or close to the row before."""
    positive = rows[:, (rows > 0).all(axis=0)]
    if 2 * positive.shape[1] <= rows.shape[1]:
        return False
    steps = np.abs(positive[1:] / positive[:-1] - 1)
    return bool(np.median(positive) > 0.5 or 0 < np.median(steps) < 0.05)


def _warned(table: NamedTable, joint: str, sentence: str) -> NamedTable:
    """`joint` is a space if the table is the sentence's subject."""
    warnings.warn(f"{table.source.label}{joint}{sentence}", InputWarning, stacklevel=6)
    return _noted(table, f"It {sentence}" if joint == " " else sentence[0].upper() + sentence[1:])


def _noted(table: NamedTable, note: str) -> NamedTable:
    return replace(table, reading=replace(table.reading, notes=(*table.reading.notes, note)))
