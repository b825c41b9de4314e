"""A table as a distribution to draw from."""

import os
from typing import Any

from aggcvar.distributions.base import Distribution, Draw
from aggcvar.io.tables.binding import BoundTable, bind_table
from aggcvar.model import LinearProgram
from aggcvar.scenarios.resampled import Resampled
from aggcvar.scenarios.source import Binding, Key


class Resample(Distribution):
    """The rows of `table`, drawn with replacement and according to their probabilities.

    `table` and `probabilities` are whatever `solve` takes as such, and its `drop_missing` applies.
    The table is read by the solve, and is not copied.

    >>> Resample("history.csv")
    Resample('history.csv')
    """

    def __init__(self, table: Any, probabilities: Any = None) -> None:
        self._table, self._probabilities = table, probabilities

    def __repr__(self) -> str:
        if isinstance(self._table, str | os.PathLike):
            return f"Resample({os.fspath(self._table)!r})"
        return f"Resample({type(self._table).__name__})"

    def _bind(self, model: LinearProgram, draw: Draw) -> Binding:
        table = bind_table(
            model, self._table, self._probabilities, draw.drop_missing, draw.table_options
        )
        key = Key(int(draw.seed), draw.stream)
        return BoundTable(Resampled(table.source, draw.size, key), table.columns, table.reading)
