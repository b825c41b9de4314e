"""Decide what each column is: costs, probabilities, or labels that take no part."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from aggcvar.errors import InputError
from aggcvar.io.tables.grid import MAX_COLUMNS, Grid, shorten
from aggcvar.io.tables.numerals import any_reading, is_meant_as_number, is_missing

PROBABILITY = "probability"
CONSTANT_NAME = "constant"

_NO_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?|__index_level_\d+__")
_DATE = re.compile(r"(.*[ _.])?(dates?|datetime|timestamp|datum|fecha)")
_LABEL = re.compile(
    r"time|day|week|month|quarter|year|period|index|level_0|row|#|no\.?|name|labels?|sample"
    r"|scenarios?([ _]?(id|name|no\.?|number))?|(.*[ _.])?id"
)
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


class Variables:
    """A model's names, found under the spellings that a header may give them."""

    def __init__(self, names: Collection[str] = ()) -> None:
        self.names = frozenset(names)
        self._by_folded = defaultdict(list)
        for name in names:
            self._by_folded[fold(name)].append(name)

    def candidates(self, name: str) -> list[str]:
        """Return the variables that `name` may mean: one alone if it is spelt exactly."""
        exact = [spelling for spelling in (name, name.strip()) if spelling in self.names]
        near = self._by_folded.get(fold(name), [])
        return exact[:1] or [other for other in near if other.strip() == name.strip()] or near


@dataclass(frozen=True)
class Roles:
    """The columns of a grid, by number."""

    numeric: list[int]
    names: tuple[str, ...] | None
    """Those of the numeric columns, with a variable's spelt as in the model."""
    probability: int | None
    labels: int | None
    """Of the columns of labels, the one that best names the rows."""


def fold(name: str) -> str:
    """Drop what a person would not see as a difference, and letter case."""
    return " ".join(unicodedata.normalize("NFC", name).strip("\ufeff\u200b").split()).casefold()


def is_label_name(name: str) -> bool:
    """Whether a column of this name is expected to hold labels."""
    return bool(_DATE.fullmatch(fold(name)) or _LABEL.fullmatch(fold(name)))


def assign_roles(grid: Grid, variables: Variables) -> Roles:
    """Sort the columns. One that names a variable is numeric, whatever its cells hold."""
    if len(grid.names) > MAX_COLUMNS:
        raise InputError(
            f"{grid.label}: {len(grid.names):,} columns; the limit is {MAX_COLUMNS:,}."
        )
    if not grid.named:
        return Roles(list(range(len(grid.names))), None, None, None)
    matches = _match(grid, variables)
    numeric: dict[int, str] = {}
    probabilities, labels = [], []
    for column, name in enumerate(map(str.strip, grid.names)):
        if column in matches:
            numeric[column] = matches[column]
        elif fold(name) in (PROBABILITY, "probabilities"):
            probabilities.append(column)
        elif fold(name) == CONSTANT_NAME:
            numeric[column] = name
        elif column in grid.index:
            labels.append(column)
        elif _NO_NAME.fullmatch(name):
            if _is_unnamed_index(grid, column, leading=not numeric):
                labels.append(column)
        elif _holds_labels(name, grid.sample(column)):
            labels.append(column)
        else:
            numeric[column] = name
    _require_distinct(grid, list(numeric.values()))
    _require_distinct(grid, [PROBABILITY] * len(probabilities))
    if not numeric:
        raise InputError(
            f"{grid.header_place}: no column holds costs as numbers. "
            f"The header reads {shorten(' | '.join(grid.names))}."
        )
    names = tuple(numeric.values())
    # pandas numbers the columns of a frame that was given no names, and saves them so.
    numbered = names == tuple(map(str, range(len(names)))) and len(matches) < len(names)
    labels.sort(key=lambda column: _label_rank(grid.names[column]))
    probability, label = (next(iter(columns), None) for columns in (probabilities, labels))
    return Roles(list(numeric), None if numbered else names, probability, label)


def _match(grid: Grid, variables: Variables) -> dict[int, str]:
    exact = variables.names.intersection(grid.names)
    matches = {}
    for column, name in enumerate(grid.names):
        candidates = variables.candidates(name)
        reserved = fold(name) in (PROBABILITY, CONSTANT_NAME) or is_label_name(name)
        if reserved and name not in exact and exact.issuperset(candidates):
            continue  # the variable has its own column, so this one has its usual meaning
        if len(candidates) > 1:
            raise InputError(
                f"{grid.header_place}: the column {shorten(name)} could be the variable "
                f"{' or '.join(map(repr, candidates))}. Spell it exactly."
            )
        if candidates:
            matches[column] = candidates[0]
    return matches


def _is_unnamed_index(grid: Grid, column: int, leading: bool) -> bool:
    cells = [cell for cell in grid.sample(column) if not is_missing(cell)]
    numbers = _numbers(cells)
    if numbers.size and not (leading and (numbers == np.floor(numbers)).all()):
        raise InputError(
            f"{grid.header_place}: column {column + 1} holds numbers but has no name. "
            "Name it, or remove it."
        )
    return bool(cells)


def _holds_labels(name: str, cells: Sequence[object]) -> bool:
    if is_label_name(name):
        # An asset may be called DAY or Index: its values are neither whole nor in order.
        numbers = _numbers(cells)
        steps = np.diff(numbers)
        return bool((numbers == np.floor(numbers)).all() or (steps > 0).all() or (steps < 0).all())
    if cells and all(_PACKED_DATE.fullmatch(str(cell).strip()) for cell in cells):
        return True
    return not any(map(is_meant_as_number, cells)) and not all(map(is_missing, cells))


def _numbers(cells: Sequence[object]) -> np.ndarray:
    values = np.array([value for value in map(any_reading, cells) if value is not None])
    return values[np.isfinite(values)]


def _label_rank(name: str) -> tuple[bool, bool]:
    return not _DATE.fullmatch(fold(name)), bool(_NO_NAME.fullmatch(name.strip()))


def _require_distinct(grid: Grid, names: list[str]) -> None:
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise InputError(
                f"{grid.header_place}: the column name {shorten(name)} is used more than once."
            )
