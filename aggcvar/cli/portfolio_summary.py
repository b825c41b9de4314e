"""A portfolio, or a frontier of them, on one screen."""

from collections.abc import Iterator, Sequence

import numpy as np
from rich.text import Text

from aggcvar.cli.layout import curve, largest, table
from aggcvar.cli.summary import opening
from aggcvar.display import sections
from aggcvar.portfolio.result import Portfolio

MOST_ASSETS = 30


def summarise(portfolio: Portfolio) -> Iterator[Text]:
    """The status, the figures and the largest weights."""
    data = portfolio.to_dict()
    yield from opening(data, portfolio.message, portfolio.warning)
    [(_, figures)] = sections.of_portfolio(data)
    yield from table(figures)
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
    yield from opening(last.to_dict(), message, portfolios[0].warning)
    held = [each for each in portfolios if each.weights is not None]
    points = [(each.expected_return, each.cvar, np.asarray(each.weights)) for each in held]
    yield from curve("Return", points, last.assets)
