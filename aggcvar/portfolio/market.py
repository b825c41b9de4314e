"""The scenarios of the assets' returns, with their means and any benchmark."""

import os
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from aggcvar.arrays import Floats, as_floats
from aggcvar.errors import InputError, did_you_mean
from aggcvar.io.tables.dates import chronological
from aggcvar.io.tables.grid import shorten
from aggcvar.io.tables.in_memory import as_pandas, is_pandas
from aggcvar.io.tables.reading import NamedTable, read_table
from aggcvar.memory import require_memory
from aggcvar.portfolio.assets import Assets, as_name, by_label, has_labels
from aggcvar.portfolio.doubts import GLIMPSE, doubted_prices, doubted_returns, noted, warned
from aggcvar.portfolio.options import PortfolioOptions
from aggcvar.scenarios.source import Source
from aggcvar.scenarios.table import Table
from aggcvar.scenarios.without import Rest

_BENCHMARK_COLUMN = "(benchmark)"
_ADVICE = "For a portfolio of the assets, use benchmark_weights."


class Market:
    """A portfolio's return is the source times its `exposures`: weights less the benchmark's."""

    def __init__(
        self, returns: Any, options: PortfolioOptions, columns: Sequence[str] = ()
    ) -> None:
        """`columns` name those of an array."""
        column = options.benchmark if isinstance(options.benchmark, str) else None
        table = returns = as_pandas(returns)
        if options.benchmark is not None and column is None:
            table, column = _with_benchmark(returns, options.benchmark), _BENCHMARK_COLUMN
        named = _read(table, column, options)
        self._history, self.reading = named.source, named.reading
        header = columns if len(columns) == named.source.width else named.names
        self._dates = named.row_labels
        names = list(header or map(str, range(self._history.width)))

        self.benchmark = np.zeros(len(names))
        """The benchmark's weight on each column of the source."""
        self.held = np.arange(len(names))
        """The column of each asset."""
        self._column = None if column is None else _find(column, names)
        if self._column is not None:
            self.benchmark[self._column], self.held = 1.0, np.delete(self.held, self._column)
        is_bare = isinstance(returns, np.ndarray | list) and table is not returns
        self.assets = _assets(
            [names[at] for at in self.held], bool(header) and not is_bare, returns
        )
        if options.benchmark_weights is not None:
            self.benchmark = self.assets.vector(options.benchmark_weights, "benchmark_weights", 0.0)

        self._stated = None
        if options.expected_returns is not None:
            self._stated = self._stated_means(options.expected_returns, names)
        self.source: Source = self._history
        self._covariance: Floats | None = None
        self.distribution: str | None = None
        self.draw: Callable[[int, int], Source] | None = None
        """Another sample of the fit, by its size and stream."""
        if options.simulate is not None:
            from aggcvar.portfolio.fit import simulated

            self.source, self.distribution, self.draw = simulated(
                self._history, self._averages, options
            )

    @property
    def is_dated(self) -> bool:
        return self.reading.first_date is not None

    def in_order(self) -> Self:
        """The same history from its oldest row on. Without dates, that is the first."""
        labels, source = self._dates() if self.is_dated else None, self._history
        order = np.arange(source.size) if labels is None else chronological(labels, source.label)
        if (np.diff(order) > 0).all():
            return self
        require_memory(16 * source.size * source.width, "Sorting the rows", "Sort them by date.")
        masses = None if source.probabilities is None else source.probabilities[order]
        return self.on(Table(source.read(0, source.size)[order], masses, source.label))

    def until(self, row: int, covariance: Floats | None) -> Self:
        """What was known before this row. A goal that needs its `covariance` must be given it."""
        source = self._history
        head: Source = Rest(source, row, source.size)
        if isinstance(source, Table):
            head = Table(source.values[:row], head.probabilities, source.label)
        if head.probabilities is not None:
            head.probabilities /= head.probabilities.sum()
        other = self.on(head)
        other._covariance = covariance
        return other

    def on(self, history: Source) -> Self:
        """The same assets on other rows, which may be averages. A given covariance stays."""
        other = copy(self)
        other.source = other._history = history
        for cached in ("_averages", "unit"):
            vars(other).pop(cached, None)
        return other

    @property
    def means(self) -> Floats:
        """The expected return of each column. The first use may cost a pass."""
        return self._averages if self._stated is None else self._stated

    @cached_property
    def unit(self) -> float:
        """The size of an expected return, but not of the rounding that demeaning leaves."""
        rows = self._history.checked(0, min(self._history.size, GLIMPSE))
        return float(max(np.abs(self.means).max(), 1e-6 * np.abs(rows).mean())) or 1.0

    def exposures(self, weights: Floats) -> Floats:
        exposures = 0.0 - self.benchmark
        exposures[self.held] += weights
        return exposures

    def outcomes(self, weights: Floats) -> Floats:
        """The portfolio's return in each row of the table."""
        source, exposures = self._history, self.exposures(weights)
        if isinstance(source, Table) and source.values.dtype == np.float64:
            return source.values @ exposures  # in one product, as a user's check is, to the bit
        return np.concatenate([source.read(*span) @ exposures for span in source.spans()])

    def expected(self, weights: Floats, outcomes: Floats | None = None) -> float:
        """The portfolio's expected return. Its `outcomes` save a pass for the means."""
        if outcomes is None or self._stated is not None:
            return float(self.means @ self.exposures(weights))
        return float(np.average(outcomes, weights=self._history.probabilities))

    def covariance(self) -> Floats:
        """That of the scenarios, by their probabilities; or of the fit, if they are drawn."""
        from aggcvar.portfolio.fit import covariance_of

        if self._covariance is not None:
            return self._covariance
        is_drawn = self.distribution is not None
        return covariance_of(self._history, self._averages, is_unbiased=is_drawn)

    @cached_property
    def _averages(self) -> Floats:
        source, total = self._history, np.zeros(self._history.width)
        for span in source.spans():
            with np.errstate(invalid="ignore"):
                total += source.masses(*span) @ source.read(*span)
            if not np.isfinite(total).all():
                source.checked(*span)
        return total

    def _stated_means(self, given: Any, names: list[str]) -> Floats:
        what, means = "expected_returns", np.empty(len(names))
        if self._column is not None:
            labels = [as_name(label) for label, _ in by_label(given, what) or ()]
            if as_name(names[self._column]) in labels:
                return Assets(names, named=True).vector(given, what)
            means[self._column] = self._averages[self._column]
        means[self.held] = self.assets.vector(given, what)
        return means


def _read(table: Any, benchmark: str | None, options: PortfolioOptions) -> NamedTable:
    if isinstance(options.probabilities, str):
        raise InputError("probabilities must be numbers, or the table's column 'probability'.")
    named = read_table(
        table,
        probabilities=options.probabilities,
        drop_missing=options.drop_missing,
        variables=() if benchmark is None else [benchmark.strip()],
        label="prices" if options.prices else "returns",
        options=options,
        holds="prices" if options.prices else "returns",
        min_history=options.min_history,
    )
    return _to_returns(named, table) if options.prices else doubted_returns(named, options)


def _find(column: str, names: list[str]) -> int:
    if column.strip() not in names:
        advice = did_you_mean(column, names)
        raise InputError(f"benchmark is {shorten(column)}, but no column has that name.{advice}")
    if len(names) == 1:
        raise InputError("The benchmark is the only column, so there is no asset to hold.")
    return names.index(column.strip())


def _assets(names: list[str], named: bool, returns: Any) -> Assets:
    is_frame = is_pandas(returns, "DataFrame")
    if not (named or is_frame):
        return Assets(names, named)
    import pandas as pd

    if not is_frame:
        return Assets(names, named, pd.Index(names))
    # The frame's own labels, which need not be text, so that `returns @ weights` aligns.
    positions = {as_name(label): at for at, label in enumerate(returns.columns)}
    if not all(as_name(name) in positions for name in names):  # it was rearranged
        return Assets(names, named, pd.Index(names))
    return Assets(names, named, returns.columns[[positions[as_name(name)] for name in names]])


def _to_returns(table: NamedTable, given: Any) -> NamedTable:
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
    ordered = Table(returns, label=source.label)
    return replace(noted(table, note), source=ordered, row_labels=lambda: None)


def _with_benchmark(returns: Any, series: Any) -> pd.DataFrame:
    """Then missing cells, prices and fits treat the series as they do the assets."""
    is_frame = isinstance(returns, pd.DataFrame)
    if not is_frame and not (isinstance(returns, np.ndarray | list) and np.ndim(returns) == 2):
        kind = "a file" if isinstance(returns, str | os.PathLike) else "this kind of table"
        raise InputError(f"With {kind}, benchmark must be the name of a column. {_ADVICE}")
    frame = returns.copy(deep=False) if is_frame else pd.DataFrame(returns, copy=False)
    if isinstance(series, pd.DataFrame) and series.shape[1] == 1:
        series = series.iloc[:, 0]
    if has_labels(series):
        series = _aligned(pd.Series(series), frame.index)
    values = as_floats(series, "benchmark")
    if values.shape != (len(frame),):
        raise InputError(
            f"benchmark has shape {values.shape}, but must be a column's name or a value for each "
            f"of the {len(frame):,} rows. {_ADVICE}"
        )
    frame[_BENCHMARK_COLUMN] = values
    return frame


def _aligned(series: pd.Series, rows: pd.Index) -> pd.Series:
    if series.index.equals(rows):
        return series
    if not series.index.is_unique:
        raise InputError("benchmark cannot be aligned with the returns: its labels repeat.")
    if len(absent := rows[~rows.isin(series.index)]):
        raise InputError(f"benchmark has no entry for the row {shorten(absent[0])}. {_ADVICE}")
    return series.reindex(rows)
