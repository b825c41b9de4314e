"""Scenario tables: files, DataFrames and arrays."""

from aggcvar.io.tables.binding import bind_table

__all__ = ["bind_table"]
