"""Make a benchmark's series one more column of the returns, without copying them."""

import os
from typing import Any

import numpy as np
import pandas as pd

from aggcvar.arrays import as_floats
from aggcvar.errors import InputError
from aggcvar.io.tables.grid import shorten
from aggcvar.portfolio.assets import has_labels

COLUMN = "(benchmark)"
_ADVICE = "For a portfolio of the assets, use benchmark_weights."


def beside(returns: Any, series: Any) -> pd.DataFrame:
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
    frame[COLUMN] = values
    return frame


def _aligned(series: pd.Series, rows: pd.Index) -> pd.Series:
    if series.index.equals(rows):
        return series
    if not series.index.is_unique:
        raise InputError("benchmark cannot be aligned with the returns: its labels repeat.")
    if len(absent := rows[~rows.isin(series.index)]):
        raise InputError(f"benchmark has no entry for the row {shorten(absent[0])}. {_ADVICE}")
    return series.reindex(rows)
