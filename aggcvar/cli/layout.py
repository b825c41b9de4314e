"""The pieces that summaries are made of."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from aggcvar.arrays import Floats, Indices
from aggcvar.display.sections import Row, Section
from aggcvar.display.text import number, printable

MOST_VARIABLES = 15
_ROUNDING = 1e-12
"""A value this small beside the largest is the simplex method's noise."""

_COLOURS = {"optimal": "green", "feasible": "green", "infeasible": "red", "unbounded": "red"}


def print_lines(lines: Sequence[Text]) -> None:
    """`Text` is never read as markup. Printing it here leaves a broken pipe to the caller."""
    console = Console(soft_wrap=True)
    with console.capture() as screen:
        console.print(*lines, sep="\n")
    print(screen.get(), end="", flush=True)


def verdict(status: str, message: str, warning: str | None = None) -> list[Text]:
    """The lines that open a summary."""
    return [
        Text(status, f"bold {_COLOURS.get(status, 'yellow')}"),
        Text(printable(message)),
        *remark(warning and f"Warning: {warning}", "yellow"),
        Text(),
    ]


def titled(section: Section) -> Iterator[Text]:
    """A table under its title, or nothing if it has no rows."""
    title, rows = section
    if rows:
        yield from (Text(), Text(title, "bold"), *table(rows))


def remark(sentences: str | None, style: str) -> list[Text]:
    return [Text(line, style) for line in textwrap.wrap(printable(sentences or ""), 80)]


def largest(
    title: str,
    names: Sequence[str],
    values: Floats,
    contributions: Floats | None = None,
    most: int = MOST_VARIABLES,
) -> Iterator[Text]:
    """List the `most` values that are furthest from zero."""
    order = _nonzero(values)
    yield Text()
    yield Text(f"{title}: {order.size:,} of {values.size:,}", "bold")
    rows = []
    for at in order[:most]:
        note = "" if contributions is None else f"adds {number(contributions[at], 4)} to CVaR"
        rows.append((printable(names[at]), number(values[at], 6), note))
    yield from table(rows)
    if order.size > most:
        rest = order.size - most
        yield Text(f"  and {rest:,} more, none larger; --json and --output give all", "dim")


def curve(
    mean_title: str,
    points: Sequence[tuple[float | None, float | None, Floats]],
    names: Sequence[str],
) -> Iterator[Text]:
    """A line for each mean, CVaR and decision of a frontier."""
    rows = [("Point", mean_title, "CVaR", "Largest")]
    for count, (mean, cvar, x) in enumerate(points, start=1):
        top = ", ".join(f"{printable(names[at])} {number(x[at], 3)}" for at in _nonzero(x)[:3])
        rows.append((str(count), number(mean), number(cvar), top))
    widths = [max(len(row[column]) for row in rows) for column in range(3)]
    for row in rows if points else ():
        figures = "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=False))
        yield Text(f"  {figures}  {row[3]}", "bold" if row is rows[0] else "")


def table(rows: Sequence[Row]) -> Iterator[Text]:
    """Line the numbers up on their decimal points. Nothing is cut short to fit."""
    labels = max((cell_len(label) for label, _, _ in rows), default=0)
    wholes = [len(figure.partition(".")[0]) for _, figure, _ in rows]
    figures = [
        " " * (max(wholes) - whole) + row[1] for whole, row in zip(wholes, rows, strict=True)
    ]
    for (label, _, note), figure in zip(rows, figures, strict=True):
        line = Text.assemble("  ", label, " " * (labels - cell_len(label) + 2), (figure, "cyan"))
        if note:
            line.append(" " * (max(map(len, figures)) - len(figure) + 2) + note, "dim")
        yield line


def _nonzero(values: Floats) -> Indices:
    """Positions, from the largest in size down."""
    sizes = np.abs(values)
    count = np.count_nonzero(sizes > _ROUNDING * sizes.max(initial=0.0))
    return np.argsort(-sizes, kind="stable")[:count]
