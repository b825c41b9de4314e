"""Stored scenarios that can say where in the user's table a cell came from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aggcvar.scenarios.table import Table


@dataclass(frozen=True)
class Origin:
    """The table behind a source, for error messages."""

    label: str
    names: Sequence[str] | None = None
    """One for each column of the source."""
    lines: np.ndarray | None = None
    """The line of the file that holds each scenario. Without them, rows count from 0."""
    unit: str = "line"

    def place(self, scenario: int, column: int) -> str:
        """Name one cell of the source."""
        if self.names is None:
            return f"{self.label}[{scenario}, {column}]"
        row = f"row {scenario} (from 0)"
        if self.lines is not None:
            row = f"{self.unit} {self.lines[scenario]}"
        return f"{self.label}, {row}, column {self.names[column]!r}"


class LocatedTable(Table):
    """An array with an `Origin`."""

    def __init__(self, values: np.ndarray, origin: Origin) -> None:
        super().__init__(values, label=origin.label)
        self.origin = origin

    def place(self, scenario: int, column: int) -> str:
        return self.origin.place(scenario, column)
