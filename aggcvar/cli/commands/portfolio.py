"""``aggcvar portfolio``: weights from a table of returns."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from rich.text import Text

import aggcvar.portfolio
from aggcvar.cli.flags import argument, flag_name, option_flags, settle_levels, solving_flags
from aggcvar.cli.layout import curve, largest, remark, table, titled
from aggcvar.cli.output import check_files, deliver
from aggcvar.cli.progress import watching
from aggcvar.cli.report import Report, reporting
from aggcvar.cli.summary import opening, opening_of_frontier
from aggcvar.display import sections
from aggcvar.errors import InputError
from aggcvar.portfolio.options import PortfolioOptions
from aggcvar.portfolio.result import Portfolio

MOST_ASSETS = 30


@argument(
    "returns",
    "RETURNS",
    "A table with a row per scenario and a column per asset, or - for standard input.",
)
@solving_flags
@option_flags(PortfolioOptions)
def portfolio(
    returns: str,
    points: int | None,
    json: bool,
    output: str | None,
    report_file: str | None,
    verbose: bool,
    server: str | None,
    **options: Any,
) -> None:
    """Find the weights with the least CVaR, or the best trade of return against it.

    VALUES is one number, NAME=NUMBER,... or a file with a row for each asset.
    """
    from aggcvar.cli.portfolio_flags import READERS

    settle_levels(options)
    texts = {name: options[name] for name in READERS if options[name] is not None}
    inputs = check_files([returns, *texts.values()], (), output)
    remote = report = command = None
    if server is not None:
        from aggcvar.cli.remote.job import Remote

        remote = Remote(server)
        report = None if report_file is None else remote.report(report_file, inputs)
    elif report_file is not None:
        from aggcvar.plots.command import portfolio_flags, shell_line

        report = Report(report_file, inputs, [returns])
        # From the flags as they were typed, since the library sees only what their files hold.
        command = shell_line("portfolio", returns, portfolio_flags(options) | {"points": points})
    for name, text in texts.items():
        try:
            options[name] = READERS[name](text)
        except InputError as error:
            raise InputError(f"{flag_name(name)}: {error}") from None

    outcome: Any
    with watching(options["gap"], verbose) as shown:
        callback = report.recording(shown) if report else shown
        if remote is not None:
            outcome = remote.portfolio(returns, points, callback, **options)
        elif points is None:
            outcome = aggcvar.portfolio.optimize(returns, callback=callback, **options)
        else:
            outcome = aggcvar.portfolio.frontier(
                returns, points=points, callback=callback, **options
            )
    summary = (summarise if points is None else summarise_frontier)(outcome)
    with reporting(report, json, outcome, returns, command=command, **options):
        deliver(outcome, summary, json, output)


def summarise(portfolio: Portfolio) -> Iterator[Text]:
    """The status, the figures and the largest weights."""
    data = portfolio.to_dict()
    yield from opening(data, portfolio.message, portfolio.warning)
    (_, figures), validation = sections.of_portfolio(data)
    yield from table(figures)
    if portfolio.validation is not None:
        yield from titled(validation)
        yield from remark(portfolio.validation.message, "dim")
    if portfolio.weights is not None:
        shares = None if portfolio.contributions is None else np.asarray(portfolio.contributions)
        weights = np.asarray(portfolio.weights)
        yield from largest("Assets held", portfolio.assets, weights, shares, MOST_ASSETS)


def summarise_frontier(portfolios: Sequence[Portfolio]) -> Iterator[Text]:
    """A line for each point that has weights."""
    yield from opening_of_frontier(portfolios, "the least CVaR for its return")
    held = [each for each in portfolios if each.weights is not None]
    points = [(each.expected_return, each.cvar, np.asarray(each.weights)) for each in held]
    yield from curve("Return", points, portfolios[-1].assets)
