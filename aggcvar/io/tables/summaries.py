"""Find the rows and columns that only sum up the others: totals, means, deviations, extremes."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.io.tables.context import Context
from aggcvar.io.tables.dates import is_date, is_packed
from aggcvar.io.tables.grid import END_ROWS, Body, shorten
from aggcvar.io.tables.names import fold
from aggcvar.io.tables.numerals import any_reading, is_number

_TOTAL = r"(sub|grand )?totals?|totale|sums?|summe|somme|suma|gesamt"
_MEAN = r"averages?|avg|mean|mittelwert|durchschnitt|moyenne|media|promedio"
_SUMMARY = re.compile(
    rf"\b({_TOTAL}|{_MEAN}|median|count|obs|observations|min|max|minimum|maximum|sd|std|stdev|stddev"
    r"|dev|deviation|variance|var|cvar|vol|volatility|skew(ness)?|kurt(osis)?|sharpe|sortino|cagr"
    r"|drawdown|cumulative|annuali[sz]ed|ytd|beta|correlation|percentile|quantile|weights?)\b"
    r"|^(n|\d\d?%)$"
)
_MOST_CELLS = 2**22
"""In a larger table, a row is judged by its label alone."""
_MOST_LABELS = 50_000
_MOST_IN_A_FOOTER = 12
_BY_CHANCE = 1e-4


def is_summary_name(label: str) -> bool:
    return len(label) < 60 and _SUMMARY.search(fold(label).replace("_", " ")) is not None


def total_column(
    name: str, cells: Sequence[object], others: Iterable[Sequence[object]]
) -> tuple[str, bool] | None:
    """Return the statistic of the other columns that this one is, and whether its name says so."""
    is_named = re.search(rf"\b({_TOTAL}|{_MEAN})\b", fold(name).replace("_", " ")) is not None
    own, *rest = (_floats(column[:8]) for column in (cells, *others))
    size = min(map(len, (own, *rest)))
    own, table = own[:size], np.array([column[:size] for column in rest])
    with np.errstate(all="ignore"):
        # Each term was rounded by itself.
        slack = _rounding(own) + _rounding(table[:20].ravel()) * np.sqrt(len(table))
        for statistic, values in (("sum", table.sum(axis=0)), ("mean", table.mean(axis=0))):
            is_proof = (
                size >= 8 and slack < 0.05 * own.std() and statistic == "sum" and len(rest) > 2
            )
            if (np.abs(own - values) <= slack).all() and (is_named or is_proof):
                return statistic, is_named
    return None


def summary_rows(body: Body, context: Context) -> list[int]:
    """Return the rows that are no scenarios, and warn of those that may not be."""
    size = body.source.size
    odd = _odd_rows(body) if body.is_dated else None
    values = None
    if size * body.source.width <= _MOST_CELLS and (body.labels or body.source.width > 1):
        values = body.source.read(0, size)
    if odd is None:
        return _footer(body, values, context)
    rest = None if values is None or not odd else _Statistics(np.delete(values, list(odd), axis=0))
    rows, strangers = [], []
    for row, label in odd.items():
        statistic = None if rest is None or values is None else rest.proven(values[row])
        if statistic or is_summary_name(label):
            rows.append(row)
            what = f"the {statistic} of the others" if statistic else "a summary"
            context.leave_rows(body.row_place(row), f"{shorten(label)}, {what}" if label else what)
        elif label or np.isfinite(body.source.read(row, row + 1)).any():
            strangers.append(row)
    if strangers and context.holds != "prices":  # whose dates must all be read in any case
        more = f", as were {len(strangers) - 1:,} more like it" if strangers[1:] else ""
        context.warn(
            f"{body.source.label}, {body.row_place(strangers[0])}",
            f"the row {shorten(odd[strangers[0]])} is not dated like the others, but was read as "
            f"a scenario{more}. If it is none, remove it.",
        )
    return rows


def _odd_rows(body: Body) -> dict[int, str] | None:
    """The labels that are not dates like the others, or `None` if most are not."""
    assert body.labels is not None
    size = body.source.size
    spans = [(0, size)] if size <= _MOST_LABELS else [(0, END_ROWS), (size - END_ROWS, size)]
    labels: dict[int, str] = {}
    for start, stop in spans:
        labels |= dict(enumerate(body.labels(start, stop) or (), start))
    first = list(labels.values())[:END_ROWS]
    # Among months, 2019 is the total of a year.
    is_fine = 2 * sum(is_date(label) or is_packed(label) for label in first) > len(first)
    odd = {
        row: label
        for row, label in labels.items()
        if not (
            is_date(label)
            or (is_number(label) and "%" not in label and not (is_fine and len(label) <= 4))
        )
    }
    return odd if len(odd) < len(labels) else None


def _footer(body: Body, values: np.ndarray | None, context: Context) -> list[int]:
    """Without dates, a scenario may well be called Max. So the numbers have to agree."""
    size = body.source.size
    start = max(size - _MOST_IN_A_FOOTER, 2)
    if start >= size:
        return []
    labels = body.labels and body.labels(start, size)
    if not labels:
        if values is not None and size > 10 and body.has_header:
            statistic = _Statistics(values[:-1]).proven(values[-1], _BY_CHANCE**2)
            if statistic in ("sum", "mean", "deviation", "variance"):
                context.warn(
                    f"{body.source.label}, {body.row_place(size - 1)}",
                    f"the last row is the {statistic} of the others, but was read as a scenario. "
                    "If it is none, remove it.",
                )
        return []
    for first, label in enumerate(labels, start):
        is_named, rest = is_summary_name(label), labels[first - start :]
        if values is None or not (is_named or not label or first == size - 1 > 10):
            continue
        above = _Statistics(values[:first])
        found = [above.proven(row) for row in values[first:]]
        is_total = re.fullmatch(_TOTAL, fold(label)) and "sum" in dict(
            above.matching(values[first])
        )
        is_borne_out = (
            is_named and first >= 5 and any(dict(above.matching(row)) for row in values[first:])
        )
        if (
            body.probabilities is not None
            and np.isfinite(body.probabilities.read(first, size)).all()
        ):
            is_borne_out = False  # a row with a probability of its own is a scenario
        is_chance = found[0] in (None, "minimum", "maximum", "median")
        if (is_total or is_borne_out or not is_chance) and all(
            statistic or is_summary_name(name) for statistic, name in zip(found, rest, strict=True)
        ):
            for row, name in enumerate(rest, first):
                context.leave_rows(body.row_place(row), f"{shorten(name)}, a summary")
            context.warn(
                f"{body.source.label}, {body.row_place(first)}",
                f"the row {shorten(label)} sums up those above it, so the scenarios end there.",
            )
            return list(range(first, size))
    if re.fullmatch(f"{_TOTAL}|{_MEAN}", fold(labels[-1])):
        context.warn(
            f"{body.source.label}, {body.row_place(size - 1)}",
            f"the row {labels[-1]!r} was read as a scenario. If it sums up the others, remove it.",
        )
    return []


class _Statistics:
    """What a spreadsheet would put below some rows."""

    def __init__(self, rows: np.ndarray) -> None:
        cells = np.ma.masked_invalid(rows.astype(np.float64, copy=False))
        with np.errstate(all="ignore"):
            found = [
                ("sum", cells.sum(axis=0)),
                ("mean", cells.mean(axis=0)),
                *(("deviation", cells.std(axis=0, ddof=less)) for less in (0, 1)),
                *(("variance", cells.var(axis=0, ddof=less)) for less in (0, 1)),
                ("minimum", cells.min(axis=0)),
                ("maximum", cells.max(axis=0)),
            ]
        self._found = [(name, np.ma.filled(values, np.nan)) for name, values in found]
        self._spread = self._found[2][1]

    def matching(self, row: np.ndarray) -> Iterator[tuple[str, float]]:
        """Yield each statistic that the row equals, and the chance that a scenario would."""
        shown = np.isfinite(row)
        for name, values in self._found if shown.any() else ():
            with np.errstate(all="ignore"):
                slack = _rounding(row) + 1e-6 * np.abs(values)
                if (np.abs(row - values) <= slack)[shown].all():
                    yield name, float(np.prod(np.fmin(slack / self._spread, 1)[shown]))

    def proven(self, row: np.ndarray, chance: float = _BY_CHANCE) -> str | None:
        return next((name for name, odds in self.matching(row) if odds < chance), None)


def _rounding(values: np.ndarray) -> float:
    """Half a unit in the last decimal that any of these numbers shows."""
    finite = values[np.abs(values) < 1e15].astype(np.float64)
    exact = (d for d in range(12) if np.allclose(finite.round(d), finite, rtol=1e-12, atol=0))
    return 0.51 * 10.0 ** -next(exact, 12)


def _floats(cells: Sequence[object]) -> Floats:
    return np.array([any_reading(cell) for cell in cells], np.float64)
