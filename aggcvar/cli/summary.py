"""A result on one screen."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from aggcvar.arrays import Floats
from aggcvar.cli.terminal import printable
from aggcvar.result import Result

MOST_VARIABLES = 15
_ROUNDING = 1e-12
"""A variable this small beside the largest is the simplex method's noise."""

_COLOURS = {"optimal": "green", "infeasible": "red", "unbounded": "red"}

Row = tuple[str, str, str]
"""A label, a number and a note."""


def print_summary(result: Result, saved_as: str | None) -> None:
    """Print the status, the figures and the largest variables on stdout."""
    colour = _COLOURS.get(result.status, "yellow")
    lines = [Text(result.status, f"bold {colour}"), Text(result.message), Text()]
    lines += _table(list(_figures(result)))
    if result.x is not None:
        lines += [Text(), *_decision(result.names, result.x)]
    if saved_as is not None:
        lines += [Text(), Text(f"Wrote {printable(saved_as)}")]
    # `Text` is never read as markup. Printing it here leaves a broken pipe to the caller.
    console = Console(soft_wrap=True)
    with console.capture() as screen:
        console.print(*lines, sep="\n")
    print(screen.get(), end="", flush=True)


def _figures(result: Result) -> Iterator[Row]:
    if result.objective is not None:
        worst = "lowest" if result.maximize else "highest"
        note = f"CVaR, the mean of the {worst} {100 * result.tail:.6g}%"
        if not math.isfinite(result.objective):
            note = "stopped before a pass over all scenarios"
        known_gap = result.gap is not None and math.isfinite(result.gap)
        yield "Objective", _number(result.objective), note
        yield "Bound", _number(result.bound), f"gap {result.gap:.2g}" if known_gap else ""
        yield "VaR", _number(result.var), ""
        yield "Mean", _number(result.mean), f"over {_counted(result.scenarios, 'scenario')}"
    work = f"{_counted(result.iterations, 'iteration')}, {result.passes:.2f} passes"
    yield "Time", f"{result.seconds:,.2f} s", work


def _decision(names: Sequence[str], x: Floats) -> Iterator[Text]:
    sizes = np.abs(x)
    nonzero = int(np.count_nonzero(sizes > _ROUNDING * sizes.max()))
    shown = np.argsort(-sizes, kind="stable")[: min(nonzero, MOST_VARIABLES)]
    yield Text(f"Nonzero variables: {nonzero:,} of {x.size:,}", "bold")
    yield from _table([(printable(names[column]), _number(x[column], 6), "") for column in shown])
    if nonzero > shown.size:
        rest = nonzero - shown.size
        yield Text(f"  and {rest:,} more, none larger; --json and --output give all", "dim")


def _table(rows: Sequence[Row]) -> Iterator[Text]:
    """Line the numbers up on their decimal points. Nothing is cut short to fit."""
    labels = max((cell_len(label) for label, _, _ in rows), default=0)
    wholes = [len(number.partition(".")[0]) for _, number, _ in rows]
    numbers = [
        " " * (max(wholes) - whole) + row[1] for whole, row in zip(wholes, rows, strict=True)
    ]
    for (label, _, note), number in zip(rows, numbers, strict=True):
        line = Text.assemble("  ", label, " " * (labels - cell_len(label) + 2), (number, "cyan"))
        if note:
            line.append(" " * (max(map(len, numbers)) - len(number) + 2) + note, "dim")
        yield line


def _number(value: float | None, digits: int = 8) -> str:
    if value is None or not math.isfinite(value):
        return "unknown"
    if 10**digits <= abs(value) < 1e15:  # money reads better without an exponent
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{digits}g}"  # adding 0 turns −0 into 0


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
