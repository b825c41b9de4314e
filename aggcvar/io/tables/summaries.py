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
    r"|drawdown|cumulative|annuali[sz]ed|ytd|beta|correlation|percentile|quantile|weights?"
    r"|geomean|geometric|inception|itd|mtd|qtd|stdevp|stderr|ann|cum)\b"
    r"|^(n|\d\d?%|\d\d? ?(y|yr|year)s?)$"
)
_MOST_ROWS = 50_000
"""In a longer table, only the rows at the ends are judged, and by their labels alone."""
_MOST_COLUMNS = 16
"""So many are proof enough that a row is a statistic of the others."""
_MOST_IN_A_FOOTER = 12
_BY_CHANCE = 1e-4
_PERIODS = (12, 52, 252)
_PLAIN = {"sum", "mean", "deviation", "variance", "minimum", "maximum"}
"""The statistics that need no proof beyond a fitting label. A base case is often the median."""


def is_summary_name(label: str) -> bool:
    return len(label) < 60 and _SUMMARY.search(fold(label).replace("_", " ")) is not None


def is_total_name(name: str) -> bool:
    return re.search(rf"\b({_TOTAL}|{_MEAN})\b", fold(name).replace("_", " ")) is not None


def total_column(
    name: str, cells: Sequence[object], others: Iterable[Sequence[object]]
) -> str | None:
    """Return the statistic of the other columns that this one is. Its name is half the proof."""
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
            if (np.abs(own - values) <= slack).all() and (is_proof or is_total_name(name)):
                return statistic
    return None


def summary_rows(body: Body, context: Context) -> list[int]:
    """Return the rows that are no scenarios, and warn of those that may not be."""
    odd = _odd_rows(body) if body.is_dated else None
    if odd is None:
        return _footer(body, context)
    values = _values(body) if odd else None
    rest = None if values is None else _Statistics(np.delete(values, list(odd), axis=0))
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
    spans = [(0, size)] if size <= _MOST_ROWS else [(0, END_ROWS), (size - END_ROWS, size)]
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


def _footer(body: Body, context: Context) -> list[int]:
    """Without dates, a scenario may well be called Max. So the numbers have to agree."""
    size = body.source.size
    start = max(size - _MOST_IN_A_FOOTER, 2)
    labels = body.labels(start, size) if body.labels and start < size else None
    values = _values(body) if start < size and (labels or body.has_header) else None
    suspects = [] if values is None else _like_sums(values, start)
    named = [row for row, label in enumerate(labels or (), start) if is_summary_name(label)]
    breaks = _break_in_numbering(body, start)
    for first in sorted({*suspects, *named, *breaks}) if values is not None else ():
        assert values is not None
        place, above = f"{body.source.label}, {body.row_place(first)}", _Statistics(values[:first])
        names = labels[first - start :] if labels else [""] * (size - first)
        found = [above.proven(row) for row in values[first:]]
        if first not in named:
            chance = _BY_CHANCE if first in breaks else _BY_CHANCE**2
            if first < 10 or not (statistic := above.proven(values[first], chance)):
                continue
            if not (labels and all(found)):
                doubt = (
                    f"this row is the {statistic} of those above it, but was read as a scenario."
                )
                context.warn(place, f"{doubt} If it is none, remove it.")
                return []
        elif not _is_borne_out(names[0], first, above, values, body):
            continue
        if all(is_summary_name(name) or each for name, each in zip(names, found, strict=True)):
            for row, name in enumerate(names, first):
                context.leave_rows(body.row_place(row), f"{shorten(name)}, a summary")
            said = (
                f"the row {shorten(names[0])} sums up those above it, so the scenarios end there."
            )
            context.warn(place, said)
            return list(range(first, size))
    last = body.labels(size - 1, size) if body.labels else None
    is_odd = bool(breaks) and size - 1 in named and context.of_assets
    if last and (is_odd or re.fullmatch(f"{_TOTAL}|{_MEAN}", fold(last[0]))):
        context.warn(
            f"{body.source.label}, {body.row_place(size - 1)}",
            f"the row {last[0]!r} was read as a scenario. If it sums up the others, remove it.",
        )
    return []


def _break_in_numbering(body: Body, start: int) -> list[int]:
    """The row from `start`, if any, at which labels such as s99 and s100 give way to others."""
    labels = body.labels(start - 2, body.source.size) if body.labels else None
    stems = [re.sub(r"\d+", "0", label) for label in labels or ()]
    if len(stems) < 3 or stems[0] != stems[1] or "0" not in stems[0]:
        return []
    return [row for row, stem in enumerate(stems, start - 2) if stem != stems[0]][:1]


def _is_borne_out(label: str, first: int, above: "_Statistics", values: Floats, body: Body) -> bool:
    """Whether the numbers agree that the scenarios end at this row, as its label suggests."""
    if re.fullmatch(_TOTAL, fold(label)) and "sum" in dict(above.matching(values[first])):
        return True
    masses = None if body.probabilities is None else body.probabilities.read(0, len(values))
    if masses is not None and abs(masses.sum() - 1) < 1e-6:  # they count as scenarios
        return False
    return first >= 5 and any(
        above.proven(row) or dict(above.matching(row)).keys() & _PLAIN for row in values[first:]
    )


def _values(body: Body) -> Floats | None:
    source = body.source
    if source.size > _MOST_ROWS:
        return None
    pieces = [source.read(*span)[:, :_MOST_COLUMNS] for span in source.spans()]
    return np.concatenate(pieces, dtype=np.float64)


def _like_sums(values: Floats, start: int) -> list[int]:
    """A quick look for the rows from `start` that are near the sum or the mean of those above."""
    last = values[start:]
    with np.errstate(all="ignore"):
        sums = np.nansum(values[:start], axis=0) + last.cumsum(axis=0) - last
        means, slack = sums / np.arange(start, len(values))[:, None], 0.1 * last.std(axis=0)
        is_near = (abs(last - sums) <= slack).all(axis=1) | (abs(last - means) <= slack).all(axis=1)
    return (start + np.flatnonzero(is_near)).tolist()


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
                ("median", np.ma.median(cells, axis=0)),
                ("compound return", (1 + cells).prod(axis=0) - 1),
                *(("annualised mean", periods * cells.mean(axis=0)) for periods in _PERIODS),
                *(("annualised deviation", p**0.5 * cells.std(axis=0, ddof=1)) for p in _PERIODS),
            ]
        self._found = [(name, np.ma.filled(values, np.nan)) for name, values in found]
        self._spread = self._found[2][1]

    def matching(self, row: np.ndarray) -> Iterator[tuple[str, float]]:
        """Yield each statistic that the row equals, and the chance that a scenario would."""
        shown = np.isfinite(row)
        for name, values in self._found if shown.any() else ():
            with np.errstate(all="ignore"):
                slack = _rounding(row) + 1e-6 * np.abs(values)
                if (np.isfinite(values) & (np.abs(row - values) <= slack))[shown].all():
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
