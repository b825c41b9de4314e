"""Scenario tables: files, DataFrames and arrays.

Each format opens as a `grid.Grid`, `roles` decides what its columns are, and `reading` joins the
two. A new format is one more grid and one more line in `formats`.
"""

from aggcvar.io.tables.binding import bind_table
from aggcvar.io.tables.reading import NamedTable, read_table
from aggcvar.io.tables.writing import write_scenarios

__all__ = ["NamedTable", "bind_table", "read_table", "write_scenarios"]
