"""`read_result`: open a saved result, portfolio or frontier. `io.stored` does the parsing."""

import os
from typing import Any

from aggcvar.io import stored
from aggcvar.portfolio.result import Portfolio
from aggcvar.result import Result


def read_result(
    path: str | os.PathLike[str],
) -> Result | Portfolio | list[Result] | list[Portfolio]:
    """Return the `Result`, `Portfolio` or frontier that ``--output`` or ``--json`` wrote to `path`.

    JSON and CSV are told apart by content, and both give back every digit. A portfolio's weights
    are a Series, unless its assets had no names.
    """
    points, is_frontier = stored.read_points(path)
    is_portfolio = any(isinstance(data, dict) and "weights" in data for data, _ in points)
    restore = as_portfolio if is_portfolio else stored.as_result
    restored: list[Any] = [restore(*point) for point in points]
    return restored if is_frontier else restored[0]


def as_portfolio(data: Any, place: str) -> Portfolio:
    assets, *figures = stored.decision_of(data, "weights", place)
    if assets != tuple(map(str, range(len(assets)))):
        import pandas as pd

        figures = [None if each is None else pd.Series(each, list(assets)) for each in figures]
    ready = {"assets": assets, "weights": figures[0], "contributions": figures[1]}
    values = stored.fields_of(Portfolio, data, place, ready)
    if assets:
        values = stored.with_infinities(values, values["goal"] in ("return", "ratio"))
    return Portfolio(**values)
