"""Decide what each column is: costs or returns, probabilities, or labels that take no part."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.errors import InputError, did_you_mean
from aggcvar.io.tables.context import Context
from aggcvar.io.tables.dates import FIRST_YEAR, are_dates, date_parts, follow_a_calendar, is_packed
from aggcvar.io.tables.grid import MAX_COLUMNS, Grid, shorten, some
from aggcvar.io.tables.levels import bar_part, best_field, flatten, is_field
from aggcvar.io.tables.names import (
    CONSTANT_NAME,
    PROBABILITY,
    fold,
    is_date_name,
    is_key_name,
    is_label_name,
    is_no_name,
)
from aggcvar.io.tables.numerals import any_reading, is_meant_as_number
from aggcvar.io.tables.summaries import is_total_name, total_column

DATES, COUNTER, LABELS, TEXT = "dates", "a counter", "labels", "text"
_DATES_WITHIN = 4
_OVERRULE = "--drop-columns leaves a column out, and --columns says which to use."


@dataclass
class Roles:
    """The columns of a grid, by number."""

    numeric: dict[int, str] = field(default_factory=dict)
    """With the name of each, and a variable's spelt as in the model."""
    named: bool = True
    probability: int | None = None
    labels: dict[int, str] = field(default_factory=dict)
    """With what each holds, from the one that best names the rows."""
    date_parts: list[int] = field(default_factory=list)
    """Those of the labels that make up one date, such as a year and a month."""

    @property
    def names(self) -> tuple[str, ...] | None:
        return tuple(self.numeric.values()) if self.named else None


def assign_roles(grid: Grid, context: Context) -> Roles:
    """Sort the columns. One that names a variable is numeric, whatever its cells hold."""
    if len(grid.names) > MAX_COLUMNS:
        raise InputError(
            f"{grid.label}: {len(grid.names):,} columns; the limit is {MAX_COLUMNS:,}."
        )
    aside = flatten(grid, context) if grid.named else set()
    headings = [
        name if grid.named or c in grid.index else str(c) for c, name in enumerate(grid.names)
    ]
    for column in sorted(context.named_by("drop_columns", headings) - aside):
        context.leave_column(headings[column], "by --drop-columns")
        aside.add(column)
    chosen, label = (context.named_by(name, headings) for name in ("columns", "label_column"))
    roles = Roles(named=grid.named)
    for column in (*label, *grid.index):
        roles.labels[column] = _labels_kind(headings[column], grid.sample(column))
    free = [c for c in range(len(headings)) if c not in aside and c not in roles.labels]
    matches = _match(grid, free, context) if grid.named else {}
    if grid.named:
        roles.date_parts = _find_date_parts(grid, aside | chosen | matches.keys())
        roles.labels |= dict.fromkeys(roles.date_parts, DATES)
        free = [column for column in free if column not in roles.date_parts]
        _by_name(grid, free, matches, chosen, roles, context)
    else:
        if len(free) > 1 and are_dates(grid.sample(free[0])):
            roles.labels[free.pop(0)] = DATES
        roles.numeric = {column: headings[column] for column in free}
    if chosen:
        kept = chosen | (matches.keys() if context.of_assets else set())  # the benchmark
        for column in sorted(roles.numeric.keys() - kept):
            if not is_key_name(name := roles.numeric.pop(column)):
                context.leave_column(name, "not among --columns")
            else:
                roles.labels[column] = LABELS
    elif context.of_assets or matches:
        _by_content(
            grid, [column for column in roles.numeric if column not in matches], roles, context
        )
    _require_distinct(grid, list(roles.numeric.values()))
    if not roles.numeric:
        raise InputError(
            f"{grid.header_place}: no column holds {context.holds} as numbers. "
            f"The header reads {shorten(' | '.join(grid.names))}."
        )
    # pandas numbers the columns of a frame that was given no names, and saves them so.
    names = list(roles.numeric.values())
    if names == list(map(str, range(len(names)))) and len(matches) < len(names):
        roles.named = False
    elif context.of_assets and len(names) < len(headings) - len(grid.index):
        roles.named = True  # the weights must say which columns they are of

    def rank(column: int) -> tuple[bool, ...]:
        kind, name = roles.labels[column], grid.names[column]
        is_number = kind == COUNTER or (
            is_no_name(name) and _numbers(grid.sample(column)[:3]).size > 0
        )
        return (
            column not in label,
            kind != DATES,
            column in roles.date_parts[1:],
            not is_date_name(name),
            is_key_name(name),
            is_number,
        )

    roles.labels = {column: roles.labels[column] for column in sorted(roles.labels, key=rank)}
    return roles


def _find_date_parts(grid: Grid, taken: set[int]) -> list[int]:
    """They stand side by side, among the first columns or the last."""
    width = len(grid.names)
    for start in sorted({*range(width)[:_DATES_WITHIN], *range(width)[-_DATES_WITHIN:]}):
        columns = list(takewhile(lambda c: c not in taken, range(width)[start : start + 3]))
        cells = [grid.sample(column) for column in columns]
        if len(cells) < 2 or not len(cells[0]):
            continue
        if (count := date_parts(cells)) > 1:
            return columns[:count]
        for order in [(2, 1, 0), (2, 0, 1), (1, 0)]:  # with the year last
            if len(order) <= len(cells) and date_parts([cells[at] for at in order]) == len(order):
                return [columns[at] for at in order]
    return []


def _match(grid: Grid, columns: list[int], context: Context) -> dict[int, str]:
    variables = context.variables
    exact = variables.names.intersection(grid.names)
    matches = {}
    for column in columns if variables.names else ():
        name = grid.names[column]
        candidates = variables.candidates(name)
        reserved = fold(name) in (PROBABILITY, CONSTANT_NAME) or is_label_name(name)
        if (reserved or context.of_assets) and name not in exact and exact.issuperset(candidates):
            continue  # the variable has its own column, so this one has its usual meaning
        if len(candidates) > 1:
            raise InputError(
                f"{grid.header_place}: the column {shorten(name)} could be the variable "
                f"{' or '.join(map(repr, candidates))}. Spell it exactly."
            )
        if candidates:
            matches[column] = candidates[0]
    respelt = [(grid.names[c], name) for c, name in matches.items() if name not in exact]
    if respelt := [pair for pair in respelt if fold(pair[0]) != fold(pair[1])]:
        rest = f", and likewise for {len(respelt) - 1:,} more" if respelt[1:] else ""
        typed, written = map(shorten, respelt[0])
        context.notes.append(f"The column {typed} is the model's {written}{rest}.")
    return matches


def _by_name(
    grid: Grid,
    columns: list[int],
    matches: dict[int, str],
    chosen: set[int],
    roles: Roles,
    context: Context,
) -> None:
    """Sort by the headings, and by whether the cells are numbers at all."""
    for column in columns:
        name = grid.names[column].strip()
        if column in matches:
            roles.numeric[column] = matches[column]
        elif fold(name) in (PROBABILITY, "probabilities"):
            _require_distinct(grid, [PROBABILITY] * (1 if roles.probability is None else 2))
            roles.probability = column
        elif fold(name) == CONSTANT_NAME:
            roles.numeric[column] = name
        else:
            cells = grid.sample(column)
            if is_no_name(name):
                is_label = _is_unnamed_index(grid, column, not roles.numeric, bool(chosen), context)
                if not is_label:
                    continue
            elif column in chosen:
                is_label = are_dates(cells) or is_date_name(name) or _is_key(name, cells, context)
            else:
                is_label = _holds_labels(name, cells, context)
            if is_label:
                roles.labels[column] = _labels_kind(name, cells)
            else:
                roles.numeric[column] = name


def _is_unnamed_index(grid: Grid, column: int, leading: bool, idle: bool, context: Context) -> bool:
    cells = [cell for cell in grid.sample(column) if not context.is_missing(cell)]
    numbers = _numbers(cells)
    is_index = leading and (_are_whole(numbers) or 2 * numbers.size < len(cells))
    if numbers.size and not (idle or is_index or follow_a_calendar(numbers) or _counts(numbers)):
        raise InputError(
            f"{grid.header_place}: column {column + 1} holds numbers but has no name. "
            "Name it, remove it, or say which to use with --columns."
        )
    return bool(cells)


def _holds_labels(name: str, cells: Sequence[object], context: Context) -> bool:
    if is_label_name(name):
        return not _is_asset(name, _numbers(cells), context)
    if _is_key(name, cells, context) or all(
        len(str(c).strip()) == 8 and is_packed(c) for c in cells
    ):
        return True
    if not any(map(is_meant_as_number, cells)):
        return not all(map(context.is_missing, cells))
    return are_dates(cells)


def _is_key(name: str, cells: Sequence[object], context: Context) -> bool:
    """Whether this is the column that says which asset a row is of, perhaps by its number."""
    if not is_key_name(name):
        return False
    numbers = _numbers(cells)
    if 2 * numbers.size < len(cells) and not all(map(context.is_missing, cells)):
        return _are_whole(numbers)
    repeat = 0 < 2 * np.unique(numbers).size <= numbers.size
    is_plain = fold(name).removesuffix("s") in ("asset", "stock", "fund")  # or one of the assets
    return repeat and _are_whole(numbers) and numbers.min() > 0 and not is_plain


def _is_asset(name: str, numbers: Floats, context: Context) -> bool:
    """An asset may be called DAY or Index. Its values go both ways, and not as a calendar's do."""
    steps = np.diff(numbers)
    if (steps > 0).all() or (steps < 0).all() or follow_a_calendar(numbers):
        return False
    if not _are_whole(numbers):
        return not (is_date_name(name) and numbers.min() > 1000)
    if not context.of_assets or is_date_name(name):
        return False
    if context.holds == "returns":
        return bool(numbers.min() < 0 < numbers.max() and not _counts(numbers))
    if numbers.min() <= 0 or (fold(name) == "year" and abs(numbers - 2000).max() < 200):
        return False
    wanders = min((steps > 0).mean(), (steps < 0).mean()) >= 0.15
    return bool(wanders and np.median(np.abs(steps) / numbers[1:]) < 0.1)


def _labels_kind(name: str, cells: Sequence[object]) -> str:
    if are_dates(cells):
        return DATES
    numbers = _numbers(cells)
    if 2 * numbers.size <= len(cells):
        return LABELS if is_label_name(name) or is_no_name(name) or is_key_name(name) else TEXT
    is_dated = (is_date_name(name) and numbers.min() > 1000) or all(map(is_packed, numbers))
    if not is_key_name(name) and (is_dated or follow_a_calendar(numbers)):
        return DATES
    return COUNTER if _counts(numbers) else LABELS


def _by_content(grid: Grid, columns: list[int], roles: Roles, context: Context) -> None:
    """Find the columns of numbers that are no asset, or no variable's misspelt name."""
    if context.of_assets and roles.named and _keep_one_field(grid, columns, roles, context):
        return
    # A few cells clear most columns, however many there are.
    starts = {column: _numbers(grid.sample(column)[:8]) for column in columns}
    least = min((np.abs(s).max() for s in starts.values() if not _are_whole(s)), default=np.inf)
    # Beside returns, a column of whole or of large numbers is no return. Beside money, it may be.
    among_returns = context.holds == "returns" and least < 25
    large = min(max(50 * least, 2), FIRST_YEAR)
    unlike = []
    for column, start in starts.items():
        name, is_large = roles.numeric[column], bool((start > large).all())
        if not start.size or not (is_large or _are_whole(start)) or fold(name) == CONSTANT_NAME:
            continue
        numbers = _numbers(grid.sample(column))
        is_odd = bool(among_returns and numbers.min() >= 0 < numbers.max())
        is_odd &= is_large or _are_whole(numbers)
        kind = _kind_of_numbers(numbers, is_odd or (among_returns and _counts(numbers)))
        if len(roles.numeric) == 2 and context.of_assets and _are_codes(numbers, grid, roles):
            kind = LABELS
        if kind and not grid.named:
            raise InputError(
                f"{grid.label}: column {column} (from 0) looks like {kind}, not like "
                f"{context.holds}. {_OVERRULE}"
            )
        if kind and not did_you_mean(name, context.variables.names - {*roles.numeric.values()}):
            del roles.numeric[column]
            roles.labels[column] = kind
        elif is_odd:
            unlike.append(name)
    if unlike and 2 * len(unlike) <= len(roles.numeric):
        context.warn(
            grid.label,
            f"unlike the other returns, those of {some(unlike)} are large or whole, and never "
            f"negative. They were used. {_OVERRULE}",
        )
    if grid.named and len(roles.numeric) > 2:
        _leave_totals(grid, columns, roles, context)


def _are_codes(numbers: Floats, grid: Grid, roles: Roles) -> bool:
    """Whether they number the assets of a long table: each comes once on each repeated date."""
    dates = next((grid.sample(c) for c, kind in roles.labels.items() if kind == DATES), ())
    pairs = list(zip(map(str, dates), numbers.tolist(), strict=False))
    if not _are_whole(numbers) or not 1 < np.unique(numbers).size <= numbers.size / 2:
        return False
    return len({date for date, _ in pairs}) < len(pairs) == len(set(pairs))


def _kind_of_numbers(numbers: Floats, is_odd: bool) -> str | None:
    """`is_odd` says that they are no returns in any case, so that less proof will do."""
    if follow_a_calendar(numbers):
        return DATES
    if _counts(numbers) and (is_odd or (numbers.size >= 6 and numbers.min() in (0, 1, 2))):
        return COUNTER
    steps = np.diff(numbers)
    in_order = numbers.size >= 4 and steps.any() and ((steps >= 0).all() or (steps <= 0).all())
    if is_odd and in_order and _are_whole(numbers) and numbers.max() > 1:
        return DATES if all(map(is_packed, numbers)) or 1800 <= numbers[0] <= 2200 else LABELS
    return None


def _keep_one_field(grid: Grid, columns: list[int], roles: Roles, context: Context) -> bool:
    """Open, High, Low, Close and Volume are one asset, and not five."""
    names = [roles.numeric[column] for column in columns]
    fields = list(filter(is_field, names))
    has_key = any(is_key_name(grid.names[column]) for column in roles.labels)
    is_one = (len(fields) > 1 and 2 * len(fields) > len(names)) or (has_key and len(names) > 1)
    bar = {part: c for c, name in zip(columns, names, strict=True) if (part := bar_part(name))}
    if not (is_one or len(bar) == 4):
        return False
    if not has_key and not _is_one_bar([grid.sample(column) for column in bar.values()]):
        return False
    if (best := best_field(fields, context)) is None:
        if context.holds == "prices" and fields == names:
            said = f"{some(names)} look like fields of one asset, but each was used as an asset."
            context.warn(grid.label, f"{said} {_OVERRULE}")
        return False
    for column, name in zip(columns, names, strict=True):
        if name == best:
            continue
        del roles.numeric[column]
        numbers = _numbers(grid.sample(column))
        if follow_a_calendar(numbers):
            roles.labels[column] = DATES
        elif has_key and not is_field(name) and _number_scenarios(numbers, roles):
            roles.labels[column] = LABELS
        else:
            context.leave_column(name, f"another field than {shorten(best)}")
    return True


def _is_one_bar(columns: list[Sequence[object]]) -> bool:
    """Whether the columns called open, high, low and close are so. LOW and OPEN are tickers too."""
    levels = [numbers for numbers in map(_numbers, columns) if numbers.size]
    if any(np.mean(numbers > 0) < 0.8 for numbers in levels):
        return False
    if len(levels) != 2:
        return True
    # Two prices of one bar are never further apart than a few of its moves.
    first, second = (numbers[: min(map(len, levels))] for numbers in levels)
    moves = np.abs(np.diff(first)).mean() if first.size > 1 else 0.2 * first[0]
    return bool(np.median(np.abs(first - second)) <= 3 * moves)


def _number_scenarios(numbers: Floats, roles: Roles) -> bool:
    """Whether they may stand in for the dates that a long table lacks."""
    is_needed = DATES not in roles.labels.values()
    return is_needed and _are_whole(numbers) and _counts(np.unique(numbers))


def _leave_totals(grid: Grid, columns: list[int], roles: Roles, context: Context) -> None:
    """A total has the name of one, or stands at one end."""
    order, names = list(roles.numeric), dict(roles.numeric)
    named = [column for column in order if is_total_name(names[column])][-3:]
    for column in dict.fromkeys([*named, order[-1], order[0]]):
        if column not in columns or fold(names[column]) == CONSTANT_NAME:
            continue
        # Of 'Total' and 'Average', neither counts the other. 'Total Market' is an asset.
        for skipped in dict.fromkeys([(column,), (column, *named)]):
            others = [grid.sample(other)[:8] for other in order if other not in skipped]
            found = total_column(names[column], grid.sample(column), others) if others[1:] else None
            if found and column in named:
                context.leave_column(roles.numeric.pop(column), f"the {found} of the others")
            elif found and context.of_assets and len(roles.numeric) == len(order):
                context.warn(
                    grid.label,
                    f"{shorten(names[column])} is the {found} of the other columns, and was used "
                    f"as an asset. {_OVERRULE}",
                )
            if found:
                break


def _numbers(cells: Sequence[object]) -> Floats:
    readings = (cell if type(cell) is float else any_reading(cell) for cell in cells)
    values = np.array([value for value in readings if value is not None], np.float64)
    return values[np.abs(values) < 1e300]


def _are_whole(numbers: Floats) -> bool:
    return bool((numbers == np.floor(numbers)).all())


def _counts(numbers: Floats) -> bool:
    """Whether they count rows, up or down. They may skip some, or start again as months do."""
    steps = np.diff(numbers)
    if steps.size < 3 or not _are_whole(numbers[: max(4, numbers.size - 12)]):
        return False
    return bool(max((steps == 1).mean(), (steps == -1).mean()) >= 0.7)


def _require_distinct(grid: Grid, names: list[str]) -> None:
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise InputError(
                f"{grid.header_place}: the column name {shorten(name)} is used more than once."
            )
