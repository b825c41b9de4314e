"""Make one name for each column from several rows of headings, and choose among fields.

A field is what a vendor gives for every asset: its open, close, volume or return.
"""

import re
from collections.abc import Sequence

from aggcvar.errors import InputError
from aggcvar.io.tables.context import Context
from aggcvar.io.tables.dates import are_dates
from aggcvar.io.tables.grid import Grid, shorten, some
from aggcvar.io.tables.names import fold, is_date_name, is_label_name, is_no_name

# Each list runs from the field that is preferred.
_PRICES = (
    r"adj(usted)?( ?(close|closing price|price|prc))?|close ?adj(usted)?|tot return index.*|tri",
    r"close|closing price|close last|px last|last( price)?|price|prc|prccd|prccm|nav|settle"
    r"|last traded?|closing|schluss(kurs)?|clôture|dernier|cierre|último|chiusura|fechamento"
    r"|收盘价?|終値",
)
_RETURNS = (
    r"((total|daily|weekly|monthly|simple) ?)?(returns?|rets?)|trt1m|dlyret|mthret",
    "change|chg",
)
_OTHERS = (
    r"(px |adj ?)?(open|high|low|volume|vol|bid|ask)|dividends?|(stock )?splits?|capital gains"
    r"|dividend amount|split (coefficient|factor)|div ?cash|vwap|turnover|open ?int(erest)?"
    r"|market ?cap|shrout|retx|trades|eröffnung|hoch|tief|volumen"
    r"|opening|openprc|askhi|bidlo|prev(ious)? close|(total )?traded (quantity|volume)|total volume"
    r"|ouverture|plus (haut|bas)|apertura|abertura|(m[áa]x|m[íi]n)im[oa]|massimo|volumi"
    r"|(开盘|最高|最低)价?|成交[量额]|始値|高値|安値|出来高"
)
_FIELD = re.compile("|".join([*_PRICES, *_RETURNS, _OTHERS]))
_CURRENCY = re.compile(r"[(\[](USD|EUR|GB[PXp]|JPY|CHF|CAD|AUD|CNY|HKD|INR)[)\]]\s*$")
_TUPLE = re.compile(r"""\((?:(?:'[^']*'|"[^"]*"|-?\d+)(?:, |(?=\)$))){2,}\)""")
_ELEMENT = re.compile(r"""'([^']*)'|"([^"]*)"|(-?\d+)""")


def is_field(name: str) -> bool:
    return bool(_FIELD.fullmatch(_plain(name)))


def bar_part(name: str) -> str | None:
    """Return which of a day's four prices this field is, if any."""
    return plain if (plain := _plain(name)) in ("open", "high", "low", "close") else None


def best_field(names: Sequence[str], context: Context) -> str | None:
    """Return the one of these fields that holds an asset's price or return, if any does."""
    for pattern in _PRICES if context.holds == "prices" else (*_RETURNS, *_PRICES):
        for name in names:
            if re.fullmatch(pattern, _plain(name)):
                return name
    return None


def flatten(grid: Grid, context: Context) -> set[int]:
    """Give the grid its `names`, and return the columns that are set aside on the way."""
    levels = grid.levels or _split(grid.names, context)
    if not levels:
        return set()
    headings = [
        [part for part in parts if not is_no_name(part)] for parts in zip(*levels, strict=True)
    ]
    names = [next(filter(is_label_name, parts[::-1]), " ".join(parts)) for parts in headings]
    values = [c for c, parts in enumerate(headings) if _holds_values(grid, c, parts, levels)]
    aside: dict[int, str] = {}
    for level in levels:
        unwanted = context.unwanted([level[column] for column in values])
        aside |= {values[at]: reason for at, reason in unwanted.items()}
    kept = [column for column in values if column not in aside]
    fields = _level_of_fields(levels, values)
    if fields is not None and (field := best_field([fields[c] for c in kept], context)):
        aside |= {c: f"another field than {shorten(field)}" for c in kept if fields[c] != field}
        kept = [column for column in kept if column not in aside]
        context.notes.append(f"The numbers are those of the field {shorten(field)}.")
    others = [level for level in levels if level is not fields]
    for column, name in zip(kept, _names(others, levels, kept, grid, context), strict=True):
        names[column] = name
    for column, reason in sorted(aside.items()):
        context.leave_column(" ".join(headings[column]), reason)
    grid.names = names
    return set(aside)


def _holds_values(
    grid: Grid, column: int, parts: Sequence[str], levels: Sequence[Sequence[str]]
) -> bool:
    """Other columns have a name in one row only, or hold dates under each asset's name."""
    if not parts or column in grid.index or any(map(is_date_name, parts)):
        return False
    is_lone = len(parts) == 1 and is_label_name(parts[0])
    is_corner = column == 0 and is_label_name(levels[-1][0]) and len(parts) > 2
    return not (is_lone or is_corner or are_dates(grid.sample(column)))


def _level_of_fields(levels: Sequence[Sequence[str]], columns: list[int]) -> Sequence[str] | None:
    def share(level: Sequence[str]) -> float:
        distinct = {level[column] for column in columns} - {""}
        return sum(map(is_field, distinct)) / max(len(distinct), 1)

    best = max(levels, key=share)
    return best if share(best) > 0.5 else None


def _names(
    others: Sequence[Sequence[str]],
    levels: Sequence[Sequence[str]],
    columns: list[int],
    grid: Grid,
    context: Context,
) -> list[str]:
    """Take the row that names variables, or else the first that tells the columns apart."""
    parts = [[level[c] for level in levels if not is_no_name(level[c])] for c in columns]
    rows = [[level[column] for column in columns] for level in others]
    # A column with one heading, such as the probabilities, has it in any row.
    rows = [
        [p[0] if len(p) == 1 else name for name, p in zip(row, parts, strict=True)] for row in rows
    ]
    distinct = [row for row in rows if len(set(row)) == len(row)]
    if not context.of_assets:
        indexed = [f"{p[0]}[{','.join(p[1:])}]" if len(p) > 1 else "".join(p) for p in parts]
        distinct.append(indexed)
    if not distinct:
        fewest = min(
            (list(dict.fromkeys(row)) for row in rows if len(set(row)) > 1),
            key=len,
            default=rows[0],
        )
        raise InputError(
            f"{grid.header_place}: the header has {len(levels)} levels, and none tells the columns "
            f"apart. Choose one of {some(fewest)} with --columns (columns= in Python)."
        )
    names = max(distinct, key=lambda row: sum(bool(context.variables.candidates(n)) for n in row))
    if names in rows and (unused := [row for row in rows if row is not names and row]):
        context.notes.append(f"Of the header, the row with {some(unused[0], 2)} is not used.")
    return names


def _split(names: Sequence[str], context: Context) -> list[Sequence[str]]:
    """Undo what joins two levels into one: ``('Close', 'A')``, ``A.Close`` or ``Close_A``."""
    if any(map(context.variables.candidates, names)) and not context.of_assets:
        return []
    if any(map(_TUPLE.fullmatch, names)):
        rows = [
            list(map("".join, _ELEMENT.findall(name))) if _TUPLE.fullmatch(name) else [name]
            for name in names
        ]
        depth = max(map(len, rows))
        return list(zip(*(row + [""] * (depth - len(row)) for row in rows), strict=True))
    if not context.of_assets or context.named_by("columns", names):
        return []
    pairs = [_asset_and_field(name) for name in names]
    split = [pair for pair in pairs if pair[1]]
    # Only where an asset has several fields, so that 'Gold price' stays a name.
    is_joined = len({asset for asset, _ in split}) < len(split) > len(names) / 2
    if not is_joined or any(map(is_field, names)):
        return []
    # 'Value Low' and 'Value High' are two portfolios, and neither is the other's price.
    has_best = best_field([field for _, field in split], context) is not None
    return list(zip(*pairs, strict=True)) if has_best else []


def _asset_and_field(name: str) -> tuple[str, str]:
    gaps = list(re.finditer(r"[ ._:|-]+", name[:100]))
    cuts = [(name[: gap.start()], name[gap.end() :]) for gap in gaps]
    pairs = [*cuts, *((asset, field) for field, asset in reversed(cuts))]
    return next((pair for pair in pairs if is_field(pair[1])), (name, ""))


def _plain(name: str) -> str:
    """Without what adorns it, as in ``<CLOSE>``, ``4. close``, ``Low (USD)`` and ``lowPrice``."""
    name = fold(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", _CURRENCY.sub("", name)))
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"^\d\. ", "", name)))
    return re.sub(r"^(open|opening|high|low|close) price$", r"\1", words)
