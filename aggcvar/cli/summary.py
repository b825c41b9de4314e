"""A result, or a frontier of them, on one screen."""

import math
from collections.abc import Iterator, Sequence

from rich.text import Text

from aggcvar.cli.layout import Row, counted, curve, gap_note, largest, number, table, verdict
from aggcvar.cli.terminal import printable
from aggcvar.result import LimitResult, Result

MOST_DUALS = 5


def summarise(result: Result) -> Iterator[Text]:
    """The status, the figures, the limits, and the largest duals and variables."""
    yield from verdict(result.status, result.message)
    yield from table(list(_figures(result)))
    if result.limits:
        yield from (Text(), Text("Limits", "bold"))
        yield from table([_limit(*each) for each in enumerate(result.limits, start=1)])
    if result.duals is not None and result.duals.any():
        yield from largest("Rows with a dual", result.row_names, result.duals, most=MOST_DUALS)
    if result.x is not None:
        yield from largest("Nonzero variables", result.names, result.x, result.contributions)


def summarise_frontier(results: Sequence[Result]) -> Iterator[Text]:
    """A line for each point that has a decision."""
    last = results[-1]
    message = f"Point {len(results)} ended the frontier. {last.message}"
    if last.status == "optimal":
        message = f"Each point has the best CVaR for its mean, at tail {last.tail:.6g}."
    yield from verdict(last.status, message)
    points = [(each.mean, each.cvar, each.x) for each in results if each.x is not None]
    yield from curve("Mean", points, last.names)


def _figures(result: Result) -> Iterator[Row]:
    if result.objective is not None:
        tail = _tail(result.tail, result.maximize)
        note = f"CVaR, {tail}" if result.scenarios else "the model's own, with no risk in it"
        if weight := result.mean_weight:
            note = f"{weight:.6g} × mean + {1 - weight:.6g} × CVaR"
        if not math.isfinite(result.objective):
            note = "stopped before a pass over all scenarios"
        yield "Objective", number(result.objective), note
        yield "Bound", number(result.bound), gap_note(result.gap)
        if result.mean_weight:
            yield "CVaR", number(result.cvar), tail
        if result.scenarios:
            yield "VaR", number(result.var), ""
            yield "Mean", number(result.mean), f"over {counted(result.scenarios, 'scenario')}"
    work = f"{counted(result.iterations, 'iteration')}, {result.passes:.2f} passes"
    yield "Time", f"{result.seconds:,.2f} s", work


def _tail(tail: float, of_profit: bool) -> str:
    return f"the mean of the {'lowest' if of_profit else 'highest'} {100 * tail:.6g}%"


def _limit(count: int, limit: LimitResult) -> Row:
    side = f"≥ {number(limit.at_least)}" if limit.at_most is None else f"≤ {number(limit.at_most)}"
    note = f"{side} at tail {limit.tail:.6g}"
    if limit.shadow_price is not None:
        note += f", shadow price {number(limit.shadow_price, 4)}"
    return f"{count} {printable(limit.scenario_file or 'objective')}", number(limit.value), note
