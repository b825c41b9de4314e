"""A portfolio, or a frontier of them, on one screen."""

from collections.abc import Iterator, Sequence

import numpy as np
from rich.text import Text

from aggcvar.cli.layout import Row, counted, curve, gap_note, largest, number, table, verdict
from aggcvar.portfolio.result import Portfolio

MOST_ASSETS = 30

_GOALS = {
    "cvar": "least CVaR",
    "return": "most return",
    "mean_cvar": "least mix of mean loss and CVaR",
    "ratio": "most return per unit of CVaR",
}


def summarise(portfolio: Portfolio) -> Iterator[Text]:
    """The status, the figures and the largest weights."""
    yield from verdict(portfolio.status, portfolio.message)
    yield from table(list(_figures(portfolio)))
    if portfolio.weights is not None:
        shares = None if portfolio.contributions is None else np.asarray(portfolio.contributions)
        weights = np.asarray(portfolio.weights)
        yield from largest("Assets held", portfolio.assets, weights, shares, MOST_ASSETS)


def summarise_frontier(portfolios: Sequence[Portfolio]) -> Iterator[Text]:
    """A line for each point that has weights."""
    last = portfolios[-1]
    message = f"Point {len(portfolios)} ended the frontier. {last.message}"
    if last.status == "optimal":
        message = f"Each point has the least CVaR for its return, at tail {last.tail:.6g}."
    yield from verdict(last.status, message)
    held = [each for each in portfolios if each.weights is not None]
    points = [(each.expected_return, each.cvar, np.asarray(each.weights)) for each in held]
    yield from curve("Return", points, last.assets)


def _figures(portfolio: Portfolio) -> Iterator[Row]:
    if portfolio.weights is not None:
        over = " over the benchmark" if portfolio.relative else ""
        tail = f"the mean loss{over} in the worst {100 * portfolio.tail:.6g}%"
        yield "Objective", number(portfolio.objective), _GOALS[portfolio.goal]
        yield "Bound", number(portfolio.bound), gap_note(portfolio.gap)
        yield "CVaR", number(portfolio.cvar), tail
        yield "VaR", number(portfolio.var), ""
        net = ", after costs" if portfolio.cost else ""
        yield "Return", number(portfolio.expected_return), f"expected{over}{net}"
        if portfolio.turnover is not None:
            yield "Turnover", number(portfolio.turnover), "bought plus sold"
        if portfolio.cost:
            yield "Cost", number(portfolio.cost), ""
    drawn = f" from a {portfolio.distribution}" if portfolio.distribution else ""
    yield "Time", f"{portfolio.seconds:,.2f} s", counted(portfolio.scenarios, "scenario") + drawn
