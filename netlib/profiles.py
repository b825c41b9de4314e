"""Performance profiles (Dolan and Moré, 2002), one panel for each number of scenarios."""

import math
from collections.abc import Iterable
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter, StrMethodFormatter

from aggcvar.errors import InputError
from aggcvar.io.atomic import replacing
from netlib.agreement import by_case
from netlib.ledger import Record

Ratios = dict[str, list[float]]

_COLOURS = {"band": "#0072b2", "partition": "#e69f00", "full": "#555555"}  # colour-blind safe


def ratios(records: Iterable[Record]) -> Ratios:
    """Each solver's sorted times over the fastest, on the cases that all of them attempted.

    A failure has an infinite ratio, and a case that none solved still counts against all.
    """
    cases = by_case(records).values()
    table: Ratios = {record.run.solver: [] for runs in cases for record in runs}
    for runs in cases:
        if len(runs) == len(table):
            times = {r.run.solver: r.seconds for r in runs if r.solved and r.seconds}
            for solver, column in table.items():
                column.append(times[solver] / min(times.values()) if solver in times else math.inf)
    return {solver: sorted(table[solver]) for solver in sorted(table) if table[solver]}


def draw(records: list[Record], path: Path) -> None:
    """Write the profiles as a PNG."""
    panels = {
        size: table
        for size in sorted({record.scenarios for record in records})
        if len(table := ratios(record for record in records if record.scenarios == size)) > 1
    }
    if not panels:
        raise InputError(
            "A profile needs cases that two or more methods all ran, and these results have none. "
            "Choose the methods to compare with --methods and --storage."
        )
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(max(4 * columns, 5.5), 3.1 * rows + 0.7))
    figure.set_layout_engine("constrained", h_pad=0.08, w_pad=0.1)
    for index, (size, table) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        _panel(axes, size, table)
        if index % columns == 0:
            axes.set_ylabel("Cases solved")
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    figure.legend(handles=list(lines.values()), loc="outside upper center", ncols=3, frameon=False)
    figure.supxlabel("Time allowed, as a multiple of the fastest method's", fontsize="medium")
    with replacing(path) as stream:
        figure.savefig(stream, format="png", dpi=150)


def _panel(axes: Axes, size: int, table: Ratios) -> None:
    finite = {solver: list(filter(math.isfinite, column)) for solver, column in table.items()}
    # Past the largest ratio each curve is flat, at the share that its solver solved at all.
    right = max([2.0, *(column[-1] for column in finite.values() if column)]) ** 1.08
    cases = len(next(iter(table.values())))
    for solver, column in finite.items():
        shares = [solved / cases for solved in range(len(column) + 1)]
        method, _, in_memory = solver.partition(" ")
        axes.step(
            [1, *column, right],
            [*shares, shares[-1]],
            where="post",
            label=solver,
            color=_COLOURS.get(method),
            linestyle="--" if in_memory else "-",
            linewidth=2,
            zorder=4 if method == "band" else 3,
        )
    axes.set_xscale("log", base=2 if right < 100 else 10)
    axes.set(xlim=(right**-0.015, right), ylim=(-0.03, 1.03))
    axes.set_title(f"N = {size:,}  ({cases:,} cases)", fontsize="medium", loc="left")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}×"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
