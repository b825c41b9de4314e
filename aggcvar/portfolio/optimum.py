"""`optimize`: one portfolio."""

import warnings
from typing import Any

from aggcvar.portfolio.case import Callback, Case
from aggcvar.portfolio.figures import report
from aggcvar.portfolio.goals import mean_cvar
from aggcvar.portfolio.infeasibility import out_of_reach
from aggcvar.portfolio.options import PortfolioOptions
from aggcvar.portfolio.ratio import best_ratio
from aggcvar.portfolio.result import Portfolio
from aggcvar.result import SampleWarning


def optimize(
    returns: Any, level: float | None = None, *, callback: Callback | None = None, **options: Any
) -> Portfolio:
    """Return the long-only, fully invested weights with the least CVaR, unless told otherwise.

    `returns` is an array, a DataFrame or a path, with a row per scenario and a column per asset;
    0.01 is a gain of 1%. CVaR is a loss, the mean of the worst ``tail = 1 − level``.

    - Goals: `min_return`; `max_cvar`, for the most return; `mean_weight`, to minimise
      ``(1 − w)·CVaR − w·return``; `max_ratio`, with `risk_free`.
    - Data: `prices`, `probabilities`, `expected_returns`, `drop_missing`; `benchmark`, a column's
      name or a series, or `benchmark_weights`; `simulate`, with `distribution`, `df` and `seed`.
    - Reading the table: `columns`, `drop_columns`, `label_column`, `missing`, `percent`, `sheet`
      and `min_history`. The result's `tables` says what was used and what was set aside.
    - Weights: `bounds`, `budget`, `max_leverage`, `max_assets`, and `constraints` such as
      ``[{"assets": ["A", "B"], "at_most": 0.4}]``.
    - Trading: `holdings`, `costs` and `max_turnover`.
    - As in `aggcvar.solve`: `tail`, `method`, `gap`, `time_limit`, `threads`, `scheduler` and
      `callback`.

    A Series or a dict is matched to the assets by label. A goal that is out of reach gives the
    status ``"infeasible"``, and a `message` that says what is reachable.

    >>> best = optimize([[0.5, -0.25], [-0.25, 0.5]], level=0.5)
    >>> best.weights.round(6), round(best.cvar, 6)
    (array([0.5, 0.5]), -0.125)
    """
    case = Case(returns, PortfolioOptions.of({"level": level, **options}), callback)
    best = _best(case)
    if best.warning is not None:
        warnings.warn(best.warning, SampleWarning, stacklevel=2)
    return best


def _best(case: Case) -> Portfolio:
    if case.options.max_ratio:
        return best_ratio(case)
    solved = mean_cvar(case)
    return out_of_reach(case) if solved.result.status == "infeasible" else report(case, solved)
