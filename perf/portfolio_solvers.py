"""Each library's way from a problem to its weights. A library loads only in its own process.

`backend` is the solver behind the three libraries that are built on CVXPY. HiGHS was faster
than their default, Clarabel, for each of them at 1e4 × 50. The other two run at their defaults.
"""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

import aggcvar
from perf.portfolio_problems import POINTS, Problem


def _aggcvar(problem: Problem, backend: str, method: str = "band") -> Any:
    options: dict[str, Any] = {
        "level": problem.levels or problem.level,
        "method": method,
        "threads": 1,
    }
    options |= {"bounds": problem.reach and problem.bounds, "l2": problem.l2}
    if problem.is_fund:
        options |= {"max_leverage": 1.6, "holdings": problem.holdings, "max_turnover": 1.0}
    if problem.means is None:
        found = [aggcvar.portfolio.optimize(problem.returns, max_cvar=problem.max_cvar, **options)]
    else:
        trace = partial(aggcvar.portfolio.frontier, problem.returns, points=POINTS, **options)
        found = [point for means in problem.means for point in trace(expected_returns=means)]
    for portfolio in found:
        if portfolio.status != "optimal":
            raise RuntimeError(portfolio.status)
    return [portfolio.weights for portfolio in found]


def _skfolio(problem: Problem, backend: str) -> Any:
    optimization = import_module("skfolio.optimization")
    goal = "MINIMIZE_RISK" if problem.max_cvar is None else "MAXIMIZE_RETURN"
    cvxpy, fund = import_module("cvxpy"), dict[str, Any]()
    if problem.is_fund:  # Its own max_turnover is for each asset.
        fund = {
            "max_long": 1.3,
            "add_constraints": lambda w: cvxpy.norm1(w - problem.holdings) <= 1,
        }
    model = optimization.MeanRisk(
        min_weights=problem.bounds[0],
        max_weights=problem.bounds[1],
        l2_coef=problem.l2,
        **fund,
        objective_function=optimization.ObjectiveFunction[goal],
        risk_measure=import_module("skfolio").RiskMeasure.CVAR,
        cvar_beta=problem.level,
        max_cvar=problem.max_cvar,
        solver=backend,
    )
    return model.fit(problem.returns).weights_


def _pyportfolioopt(problem: Problem, backend: str) -> Any:
    means = problem.returns.mean(axis=0)
    model = import_module("pypfopt").EfficientCVaR(
        means, problem.returns, problem.level, problem.bounds, solver=backend
    )
    if problem.max_cvar is None:
        model.min_cvar()
    else:
        model.efficient_risk(problem.max_cvar)
    return model.weights


def _riskfolio(problem: Problem, backend: str) -> Any:
    frame = import_module("pandas").DataFrame(problem.returns, copy=False)
    model = import_module("riskfolio").Portfolio(
        returns=frame, alpha=1 - problem.level, upperCVaR=problem.max_cvar
    )
    model.solvers = [backend]
    if problem.reach is not None:
        assets = problem.returns.shape[1]
        model.sht, model.uppersht, model.upperlng = True, problem.reach, problem.reach
        model.budgetsht = problem.reach * assets
    model.assets_stats(method_mu="hist", method_cov="hist")
    goal = "MinRisk" if problem.max_cvar is None else "MaxRet"
    return model.optimization(model="Classic", rm="CVaR", obj=goal, hist=True).to_numpy()


def _fortitudo(problem: Problem, backend: str) -> Any:
    assets = problem.returns.shape[1]
    model = import_module("fortitudo.tech").MeanCVaR(
        problem.returns,
        np.vstack([-np.eye(assets), np.eye(assets)][: 2 if problem.reach else 1]),
        np.full(2 * assets, problem.reach) if problem.reach else np.zeros(assets),
        alpha=problem.level,
        options={"demean": False},
    )
    if problem.means is None:
        return model.efficient_portfolio()
    frontiers = []
    for means in problem.means:
        # It has no argument for expected returns other than the scenarios' own.
        model._mean = means[None]
        model._expected_return_row = import_module("cvxopt").matrix(np.append(-means, [0, 0])[None])
        frontiers.append(model.efficient_frontier(POINTS).T)
    return frontiers


def _cvqp(problem: Problem, backend: str) -> Any:
    assets = problem.returns.shape[1]
    rows = np.vstack([np.ones(assets), np.eye(assets)])
    lower, upper = np.append(1.0, np.zeros(assets)), np.append(1.0, np.full(assets, np.inf))
    costs, losses = -problem.returns.mean(axis=0), -problem.returns
    solve = import_module("cvqp").solve
    squares = (
        2 * problem.l2 * import_module("scipy.sparse").eye_array(assets, format="csc")
        if problem.l2
        else None
    )
    return solve(squares, costs, losses, rows, lower, upper, problem.level, problem.max_cvar).x


class Entrant(NamedTuple):
    package: str
    solve: Callable[[Problem, str], Any]
    tables: tuple[str, ...]


SOLVERS = {
    "aggcvar": Entrant("aggcvar", _aggcvar, ("cvar", "limit", "frontiers")),
    "full": Entrant("aggcvar", partial(_aggcvar, method="full"), ("cvar", "limit")),
    "fortitudo": Entrant("fortitudo.tech", _fortitudo, ("cvar", "frontiers")),
    "skfolio": Entrant("skfolio", _skfolio, ("cvar", "limit")),
    "pyportfolioopt": Entrant("pyportfolioopt", _pyportfolioopt, ("cvar", "limit")),
    "riskfolio": Entrant("riskfolio-lib", _riskfolio, ("cvar", "limit")),
    "cvqp": Entrant("cvqp", _cvqp, ("limit",)),
}
