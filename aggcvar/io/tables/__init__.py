"""Scenario tables: files, DataFrames and arrays.

Each format opens as a `grid.Grid`. `roles` decides what its columns are, `layouts` brings them to a
row per scenario, `summaries` and `gaps` find the rows that are none, and `reading` joins these
steps. Each enters what it decided in the `context`. A new format is one more grid and one more
line in `formats`.
"""

from aggcvar.io.tables.binding import BoundTable, bind_table
from aggcvar.io.tables.reading import NamedTable, read_table
from aggcvar.io.tables.writing import write_scenarios

__all__ = ["BoundTable", "NamedTable", "bind_table", "read_table", "write_scenarios"]
