"""Scenario tables: files, DataFrames and arrays.

Each format opens as a `grid.Grid`. `roles` decides what its columns are, `layouts` brings them to a
row per scenario, `summaries` and `gaps` find the rows that are none, and `reading` joins these
steps. Each enters what it decided in the `context`. A new format is one more grid and one more
line in `formats`.
"""
