"""Warn of returns and prices that do not look like what they were passed as. All are used."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.errors import InputWarning
from aggcvar.io.tables.grid import for_flag, shorten, some
from aggcvar.io.tables.reading import NamedTable
from aggcvar.portfolio.options import PortfolioOptions
from aggcvar.scenarios import kernels

GLIMPSE = 64
"""The rows that are enough to tell what a table holds."""
_FEWEST = 10
_PATTERN = 20
"""The rows over which a pattern is no accident."""
_LEAP = 50
"""A return that is likelier a change of unit, such as pounds to pence, than a gain."""
_MOST_FIELDS = 10
_PROBABILITY = re.compile(r"p|q|w|pr|probs?\.?|(scenario[ _])?(weights?|probability)|likelihood")


def doubted_returns(table: NamedTable, options: PortfolioOptions) -> NamedTable:
    """Warn of returns that look like prices or percentages, or that have a wild value."""
    source = table.source
    rows = source.read(0, min(source.size, max(GLIMPSE, 2**16 // source.width)))
    if len(rows) < 3 or not np.isfinite(rows).all():
        return table
    if _are_prices(rows[:GLIMPSE]):
        gross = " If 1.01 is that gain, subtract 1." if abs(np.median(rows) - 1) < 0.02 else ""
        return warned(
            table,
            " looks like prices, but is read as returns, in which 0.01 is a gain of 1%. "
            f"To convert prices, add --prices (prices=True in Python).{gross}",
        )
    sizes = np.abs(rows[rows != 0])
    if not sizes.size:
        return table
    scale = 100 if options.percent else 1
    with np.errstate(over="ignore", invalid="ignore"):  # a marker may be the largest float
        doubts = [
            *_unlike_returns(table, rows, options),
            *_filled_in(table, rows, scale),
            *_total_losses(table, rows, scale),
            *_headings(table, rows),
        ]
        usual = _usual_size(rows, sizes)
    for doubt in doubts:
        table = warned(table, doubt)
    row, column = np.unravel_index(np.argmax(np.abs(rows)), rows.shape)
    if usual < 0.1 and np.mean(sizes > 1) < 0.02:
        wild = float(rows[row, column])
        if sizes.size < _FEWEST or -3 <= wild < _LEAP:
            return table if wild < -1 else _in_percent(table, rows, usual, options)
        if _is_said(table, f"--missing={scale * wild:.12g}"):
            return table
        place = source.place(int(row), int(column)).removeprefix(f"{source.label}, ")
        size = f", a return of {100 * wild:,.0f}%" if abs(wild) < 1e6 else ""
        return warned(
            table,
            f": {place} is {scale * wild:.12g}{size}. If that marks a missing value, add "
            f"--missing={scale * wild:.12g}.",
        )
    return _in_percent(table, rows, usual, options)


def doubted_prices(
    table: NamedTable, prices: Floats, returns: Floats, order: Indices
) -> NamedTable:
    """Warn of columns that are no asset's prices. `order` has the table's row for each price."""
    source = table.source
    row, column = np.unravel_index(np.argmax(returns), returns.shape)
    if len(returns) >= _FEWEST and returns[row, column] >= _LEAP:
        place = source.place(int(order[row + 1]), int(column)).removeprefix(f"{source.label}, ")
        table = warned(
            table,
            f": one price is {returns[row, column] + 1:,.0f} times the one before it, at {place}. "
            "Check its unit, or use --missing.",
        )
    if table.names and len(prices) >= _PATTERN and "columns" not in _keywords(table):
        with np.errstate(over="ignore", invalid="ignore"):
            doubts = [
                *_unlike_prices(table.names, prices[: 4 * GLIMPSE]),
                *_filled_in(table, prices, None),
            ]
        for doubt in doubts:
            table = warned(table, doubt)
    return table


def warned(table: NamedTable, rest: str) -> NamedTable:
    """`rest` follows the table's name: after a colon, or after a space if that is its subject."""
    warnings.warn(f"{table.source.label}{rest}", InputWarning, stacklevel=6)
    return noted(table, f"It{rest}" if rest[0] == " " else rest[2].upper() + rest[3:])


def noted(table: NamedTable, note: str) -> NamedTable:
    return replace(table, reading=replace(table.reading, notes=(*table.reading.notes, note)))


def _usual_size(rows: np.ndarray, sizes: np.ndarray) -> float:
    """The median of the `sizes` that are not 0, by a few hundred rows if those have enough."""
    spaced = rows[:: max(len(rows) // 256, 1)]
    fewer = np.abs(spaced[spaced != 0])
    return float(np.median(fewer if fewer.size >= 256 else sizes))


def _keywords(table: NamedTable) -> list[str]:
    return [option.partition("=")[0] for option in table.reading.options]


def _are_prices(rows: np.ndarray) -> bool:
    """Prices are positive, and are either large or close to the row before."""
    positive = rows[:, (rows > 0).all(axis=0)]
    if 2 * positive.shape[1] <= rows.shape[1]:
        return False
    steps = np.abs(positive[1:] / positive[:-1] - 1)
    return bool(np.median(positive) > 0.5 or 0 < np.median(steps) < 0.05)


def _in_percent(
    table: NamedTable, rows: np.ndarray, usual: float, options: PortfolioOptions
) -> NamedTable:
    """`usual` is the median size of a return."""
    if options.percent:
        return table
    is_beyond = kernels.extremes(rows)[0] < -1
    if table.names and usual < 0.1 and 0 < 2 * is_beyond.sum() < is_beyond.size:
        odd = [name for name, beyond in zip(table.names, is_beyond, strict=True) if beyond]
        if np.median(np.abs(rows[:, is_beyond])) > 20 * usual:
            said = f"the returns of {some(odd)} look like percentages, unlike the others"
            return warned(table, f": {said}. Give all one unit, or use --drop-columns.")
    marked = [name for name in table.names or () if "%" in name] if usual > 0.05 else []
    is_history = table.reading.first_date is not None and len(rows) >= 3 * _PATTERN
    is_far_goal = options.max_cvar is not None and 0 < options.max_cvar < 0.1 * usual
    if rows.min() < -1 and (marked or len(rows) >= _FEWEST):
        evidence = f"it has a loss of {-100 * rows.min():,.0f}%"
    elif marked:
        evidence = f"it has {shorten(marked[0])}"
    elif usual > 0.25 and len(rows) >= _FEWEST and (is_history or is_far_goal):
        evidence = f"its usual move is {100 * usual:,.0f}%"
    else:
        return table
    sentence = (
        f" looks like percentages, since {evidence} if 0.01 is a gain of 1%. If 1 is that gain, "
        "add --percent (percent=True in Python)."
    )
    # Gains and losses in money are as good as returns, unless a goal is stated as a fraction.
    goals = (options.max_cvar, options.min_return, options.risk_free or None)
    if any(goal is not None and abs(goal) < min(0.1 * usual, 1) for goal in goals):
        return warned(table, sentence)
    if usual >= 25 or not (rows % 1).any():
        return table
    is_typed = table.names or table.reading.file
    return warned(table, sentence) if is_typed else noted(table, f"It{sentence}")


def _is_said(table: NamedTable, words: str) -> bool:
    return any(words in note for note in table.reading.notes)


def _unlike_returns(
    table: NamedTable, rows: np.ndarray, options: PortfolioOptions
) -> Iterator[str]:
    """Each of these columns never loses, so the portfolio would hold little else."""
    names = table.names
    if not names or len(rows) < _FEWEST or options.columns is not None:
        return
    steps, least = np.diff(rows, axis=0), rows.min(axis=0)
    # Time in hours or years rises by even steps from zero or more.
    is_even = np.asarray(steps.min(axis=0) > 0.9 * steps.max(axis=0))
    is_even &= (least >= 0) & (len(rows) >= _PATTERN)
    total = rows.mean(axis=0, dtype=np.float64) * table.source.size
    is_named = np.array([bool(_PROBABILITY.fullmatch(name.lower())) for name in names])
    is_mass = (least >= 0) & np.where(is_named, abs(total - 1) < 0.2, abs(total - 1) < 1e-9)
    is_mass &= is_named | steps.any(axis=0)  # cash may earn 1% in each of 100 scenarios
    risky = np.abs(rows[:, least < 0])
    usual = np.median(risky) if risky.size else np.inf
    is_high = (
        (least > max(5 * usual, 0.1)) & (usual < 0.1) & (not _is_said(table, "never negative"))
    )
    if 0 < 2 * is_even.sum() <= is_even.size:
        yield _no_asset(names, is_even, "rises by even steps, as a counter does")
    elif is_mass.any() and table.source.probabilities is None:
        yield (
            f": {shorten(names[is_mass.argmax()])} sums to 1, but was used as an asset. If it "
            "holds the scenarios' probabilities, call it 'probability'."
        )
    elif is_high.any():
        yield _no_asset(names, is_high, f"gains {least[is_high].min():.0%} or more in every row")


def _headings(table: NamedTable, rows: np.ndarray) -> Iterator[str]:
    """Maturities or strikes, such as 0.25, 0.5 and 2, pass for a first scenario."""
    if table.names is None and table.reading.file and len(rows) >= _PATTERN and rows.shape[1] > 1:
        is_far = np.median(rows[0]) > 5 * np.abs(rows[1:]).max()
        if is_far and (np.diff(rows[0]) > 0).all():
            yield (
                ": the first row is far above the others, but was read as a scenario. If it is "
                "the header, list its names in --columns."
            )


def _total_losses(table: NamedTable, rows: np.ndarray, scale: float) -> Iterator[str]:
    """In a history, an asset can lose everything only once."""
    if table.names is None or table.reading.first_date is None or rows.min() != -1:
        return
    counts, advice = (rows == -1).sum(axis=0), f"--missing={-scale:g}"
    for column in np.flatnonzero((counts > 1) & (rows[0] != -1) & (np.abs(rows) < 1).any(axis=0)):
        if np.median(np.abs(rows[:, column])) < 0.1 and not _is_said(table, advice):
            yield (
                f": {shorten(table.names[column])} loses 100% on {counts[column]:,} dates. If "
                f"{-scale:g} marks a missing value, add {advice}."
            )
            return


def _filled_in(table: NamedTable, rows: np.ndarray, scale: float | None) -> Iterator[str]:
    """A value that fills the time before a listing makes an asset look safe.

    Cash repeats itself later on as well. Prices have no `scale`.
    """
    if table.names is None or table.reading.first_date is None or len(rows) < 2 * _PATTERN:
        return
    is_same = rows[1:] == rows[:-1]
    runs = is_same.argmin(axis=0) + 1
    later, left = is_same.sum(axis=0) - runs + 1, len(rows) - runs
    is_long = runs >= np.where((np.abs(rows[0]) >= 1) & (scale is not None), 3, _PATTERN)
    for column in np.flatnonzero(is_long & (left >= _FEWEST) & (later < 0.1 * left))[:1]:
        name, value = for_flag(table.names[column]), f"{(scale or 1) * rows[0, column]:.12g}"
        advice = f"add --missing={value}" if scale and rows[0, column] else "empty those cells"
        if not _is_said(table, advice):
            yield (
                f": {name} is {value} in its first {runs[column]:,} rows, which were used. If it "
                f"has no history there, {advice}, or leave it out with --drop-columns {name}."
            )


def _unlike_prices(names: tuple[str, ...], prices: Floats) -> Iterator[str]:
    steps = np.diff(prices, axis=0)
    is_whole = np.asarray(~(prices % 1).any(axis=0))
    moves = np.median(np.abs(steps) / prices[:-1], axis=0)
    counts = is_whole & np.asarray((steps > 0).all(axis=0) | (steps < 0).all(axis=0))
    if 0 < 2 * counts.sum() <= counts.size:
        yield _no_asset(names, counts, "is whole and moves one way only, as a counter does")
    is_year = is_whole & ~steps.any(axis=0) & (np.abs(prices[0] - 2020) < 70) & (prices[0] != 2000)
    if is_year.any():
        yield _no_asset(names, is_year, f"is always {prices[0, is_year][0]:g}, as a year would be")
    leaps = is_whole & ~counts & (moves > 0.15) & (moves > 8 * moves[moves > 0].min(initial=1))
    if leaps.any():
        yield _no_asset(names, leaps, "is whole and leaps from row to row, as a volume does")
    if 3 <= len(names) <= _MOST_FIELDS and (bar := _bar(prices)):
        high, low = (shorten(names[column]) for column in bar)
        yield (
            f": {high} and {low} look like the high and the low of one asset, but each column was "
            "used as an asset. Name the closing price, or all the assets, with --columns."
        )


def _bar(prices: Floats) -> tuple[int, int] | None:
    """Two columns between which a third goes from end to end all the time, but never out."""
    for high, low in permutations(range(prices.shape[1]), 2):
        spread = prices[:, high] - prices[:, low]
        wide = spread > 0
        if spread.min() < 0 or wide.mean() < 0.9 or np.median(spread / prices[:, low]) > 0.2:
            continue
        places = (prices[wide] - prices[wide, low, None]) / spread[wide, None]
        is_inside = ((places >= 0) & (places <= 1)).all(axis=0)
        if (is_inside & (np.abs(np.diff(places, axis=0)).mean(axis=0) > 0.2)).any():
            return high, low
    return None


def _no_asset(names: tuple[str, ...], which: np.ndarray, evidence: str) -> str:
    found = [names[column] for column in np.flatnonzero(which)]
    subject = some(found) if len(found) == 1 else f"each of {some(found)}"
    return (
        f": {subject} {evidence}, but was used as an asset. --drop-columns leaves a column out, "
        "and --columns says which to use."
    )
