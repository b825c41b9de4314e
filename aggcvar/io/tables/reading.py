"""Read any table as a source of scenarios with named columns."""

import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from aggcvar.arrays import Floats, Indices, as_vector
from aggcvar.errors import InputError, InputWarning
from aggcvar.io.tables.formats import open_grid
from aggcvar.io.tables.grid import missing_cell, shorten
from aggcvar.io.tables.in_memory import is_pandas
from aggcvar.io.tables.roles import Variables, assign_roles
from aggcvar.risk import normalise
from aggcvar.scenarios.source import Source
from aggcvar.scenarios.without import Without

_CHECKED_AT_ONCE = 2**18
"""Up to this many cells are checked on reading. In larger tables, the scans find the faults."""


@dataclass(frozen=True)
class NamedTable:
    """A table's columns of numbers, apart from the probabilities."""

    source: Source
    names: tuple[str, ...] | None
    """One for each column of the source, or `None` if the table has no names."""
    row_labels: Callable[[], list[str] | None]
    """Returns each scenario's date or label as text, or `None` if none were found or kept."""


def read_table(
    table: Any,
    *,
    probabilities: Any = None,
    drop_missing: bool = False,
    variables: Collection[str] = (),
    label: str = "scenarios",
    check_names: Callable[[tuple[str, ...] | None, int, str], object] | None = None,
) -> NamedTable:
    """Read a file (CSV, TSV, gzip, Parquet, .npy, .xlsx), a DataFrame or an array.

    `probabilities` has one entry per row, unless the table has such a column. `drop_missing`
    leaves out the rows with an empty or non-finite cell. Columns that name one of `variables`
    are numeric whatever they hold, and take its spelling. `label` is what messages call a table
    in memory. `check_names` gets the names, their number and their place before a long read.
    """
    known = Variables(variables)
    with open_grid(table, label, known) as grid:
        roles = assign_roles(grid, known)
        if check_names is not None:
            check_names(roles.names, len(roles.numeric), grid.header_place)
        groups = [roles.numeric]
        if roles.probability is not None:
            if probabilities is not None:
                raise InputError(
                    f"{grid.header_place}: the table has a probability column, and probabilities "
                    "were given too. Remove one of them."
                )
            groups.append([roles.probability])
        sources = grid.load(groups, roles.labels, drop_missing)
    source = sources[0]
    dropped = _rows_to_drop(sources) if drop_missing else np.empty(0, np.intp)
    masses = None
    if roles.probability is not None:
        column = Without(sources[1], dropped) if dropped.size else sources[1]
        masses = _normalised(_read_probabilities(column), f"{grid.label}: the probabilities")
    elif probabilities is not None:
        given = as_vector(_aligned(probabilities, table), "probabilities", source.size)
        masses = _normalised(np.delete(given, dropped), "probabilities")
    if dropped.size:
        source = Without(source, dropped)
    elif source.size * source.width <= _CHECKED_AT_ONCE:
        _finite_rows(source, 0, source.size)
    source.probabilities = masses
    return NamedTable(source, roles.names, lambda: _kept(grid.row_labels(roles.labels), dropped))


def _finite_rows(source: Source, start: int, stop: int) -> np.ndarray:
    rows = source.read(start, stop)
    if not (finite := np.isfinite(rows)).all():
        row, column = np.argwhere(~finite)[0]
        raise missing_cell(source.place(start + int(row), int(column)), str(rows[row, column]))
    return rows


def _rows_to_drop(sources: Sequence[Source]) -> Indices:
    gaps = [
        start + np.flatnonzero(~np.isfinite(source.read(start, stop)).all(axis=1))
        for source in sources
        for start, stop in source.spans()
    ]
    dropped, whole = np.unique(np.concatenate(gaps)), sources[0]
    if dropped.size == whole.size:
        raise InputError(f"{whole.label}: every row has a missing cell, so no scenario is left.")
    if dropped.size:
        message = (
            f"{whole.label}: dropped {dropped.size:,} of {whole.size:,} rows for missing cells."
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    return dropped


def _read_probabilities(column: Source) -> Floats:
    masses = np.empty(column.size)
    for start, stop in column.spans():
        masses[start:stop] = _finite_rows(column, start, stop)[:, 0]
    if masses.min() < 0:
        row = int(np.argmax(masses < 0))
        raise InputError(
            f"{column.place(row, 0)} is {masses[row]:g}; a probability cannot be negative."
        )
    return masses


def _normalised(masses: Floats, what: str) -> Floats:
    scaled = normalise(masses, masses.size, what)
    # Scaling twice would change last bits, and a saved table must read back the same.
    return masses if abs(masses.sum() - 1) <= 1e-14 else scaled


def _aligned(probabilities: Any, table: Any) -> Any:
    """Put a Series in the order of a DataFrame's rows."""
    labelled = is_pandas(table, "DataFrame") or is_pandas(table, "Series")
    if not (labelled and is_pandas(probabilities, "Series")):
        return probabilities
    have, want = probabilities.index, table.index
    if have.equals(want):
        return probabilities
    if not (have.is_unique and want.is_unique):
        raise InputError("probabilities cannot be aligned with the table: row labels repeat.")
    if len(absent := want[~want.isin(have)]):
        raise InputError(f"probabilities has no entry for the table's row {shorten(absent[0])}.")
    if len(extra := have[~have.isin(want)]):
        raise InputError(
            f"probabilities has an entry {shorten(extra[0])}, but no row has that label."
        )
    return probabilities.reindex(want)


def _kept(labels: list[str] | None, dropped: Indices) -> list[str] | None:
    gone = set(dropped.tolist())
    return labels and [label for row, label in enumerate(labels) if row not in gone]
