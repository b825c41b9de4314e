"""From a solved program to a `Portfolio`, which says what is within reach if the goal is not."""

from dataclasses import replace
from typing import Any

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.causes import listed, with_sides
from aggcvar.engine.atoms import Atoms
from aggcvar.levels import LevelResult
from aggcvar.model import LinearProgram
from aggcvar.options import Options
from aggcvar.portfolio.case import Case
from aggcvar.portfolio.goals import Solved, least_cvar, most_return
from aggcvar.portfolio.result import Portfolio
from aggcvar.result import MESSAGES, UNDECIDED, Status
from aggcvar.risk import risk_of
from aggcvar.scenarios.source import Binding
from aggcvar.solver.instance import Instance
from aggcvar.solver.session import Session

_MESSAGES: dict[Status, str] = MESSAGES | {
    "optimal": "The bound proves these weights optimal over all scenarios, within the gap.",
    "infeasible": "No weights satisfy the bounds, the budget and the other constraints together.",
    "unbounded": "The goal improves for ever as the weights grow. Give bounds or max_leverage.",
}


def report(case: Case, solved: Solved) -> Portfolio:
    result = solved.result
    if result.x is None or result.bound is None:
        return without_weights(case, result.status, _cause(solved))
    figures = measured(case, solved)
    for name in figures.keys() & {"weights", "contributions"}:
        figures[name] = case.market.assets.labelled(figures[name])
    proof = {
        "objective": solved.objective,
        "bound": solved.restate(result.bound),
        "gap": result.gap,
        "warning": result.warning,
        "penalty": solved.penalty,
    }
    return _portfolio(case, result.status, _MESSAGES[result.status], **figures, **proof)


def without_weights(
    case: Case, status: Status, message: str | None = None, reachable: float | None = None
) -> Portfolio:
    return _portfolio(case, status, message or (_MESSAGES | UNDECIDED)[status], reachable=reachable)


def _cause(solved: Solved) -> str | None:
    """The conflict in the words of the options, or the assets whose weights run away."""
    result, program = solved.result, solved.program
    options, bounds = [], []
    for each in result.conflict:
        if each.kind == "row" and each.name in program.stated:
            options.append(program.stated[each.name])
        elif each.kind == "bound" and (asset := program.asset_of(each.name)) is not None:
            bounds.append(with_sides(asset, each.at_least, each.at_most))
    options = list(dict.fromkeys(options))
    options += [f"the bounds ({listed(bounds, 3)})"] * bool(bounds)
    moves = [
        replace(each, name=asset)
        for each in result.runaway
        if (asset := program.asset_of(each.name)) is not None
    ]
    if options:
        return f"{_MESSAGES[result.status]} These cannot all hold: {listed(options)}."
    return f"{_MESSAGES[result.status]} It improves as {listed(moves)}." if moves else None


def measured(case: Case, solved: Solved) -> dict[str, Any]:
    """The weights of a solution, and those of their figures that are known."""
    assert solved.result.x is not None
    market, weights = case.market, solved.program.weights(solved.result.x)
    (figures, risks), outcomes = _tail(case, solved), None
    if market.distribution is None:
        outcomes = market.outcomes(weights)
        losses, masses = -outcomes, market.source.probabilities
        risks = [
            tuple(each + 0.0 for each in risk_of(losses, masses, tail))
            for tail in case.options.tails
        ]
        if not solved.on_scenarios:
            figures["contributions"] = _contributions(case, weights, losses, risks[0][1])
    if risks:
        pairs = zip(case.options.tails.items(), risks, strict=True)
        figures["levels"] = tuple(LevelResult.of(*weighted, *risk) for weighted, risk in pairs)
        figures["cvar"], figures["var"] = risks[0]
    turnover, cost = case.trades(weights)
    net = market.expected(weights, outcomes) - cost
    return figures | {
        "weights": weights,
        "expected_return": net,
        "cost": cost,
        "turnover": turnover,
    }


def _contributions(case: Case, weights: Floats, losses: Floats, var: float) -> Floats:
    """Each asset's part in a table's CVaR, from the rows of its tail."""
    market, worst = case.market, np.flatnonzero(losses >= var)
    masses = market.source.masses(0, losses.size)[worst]
    atoms = Atoms(np.asarray(market.source.take(worst), np.float64), masses, worst.size)
    mean = atoms.mean_from(losses[worst], var, case.options.tail_mass)
    return (0.0 - mean * market.exposures(weights))[market.held]


def _tail(case: Case, solved: Solved) -> tuple[dict[str, Any], list[tuple[float, ...]]]:
    """The engine's contributions, and each level's CVaR and VaR, as losses of the returns alone."""
    result, program, market = solved.result, solved.program, case.market
    assert result.x is not None
    columns, stretch = program.exposures, program.stretch(result.x)
    if not solved.on_scenarios:
        # A table's own rows say it sooner, and a run that was stopped must make no further pass.
        if market.distribution is None or result.status != "optimal":
            return {}, []
        at, columns = market.exposures(program.weights(result.x)), np.arange(columns.size)
        fixed = LinearProgram(np.zeros(at.size), bounds=np.column_stack([at, at]), maximize=True)
        options = Options(tail=case.options.tails, threads=case.options.threads)
        result = Session(Instance.of(fixed, Binding(market.source, columns), options)).solve()
    if result.contributions is None or result.cvar is None:
        return {}, []
    shares = 0.0 - result.contributions[columns] / stretch
    total, first = float(shares.sum()), result.cvar
    # Sure terms in the objective move every CVaR and VaR alike.
    risks = [
        tuple(
            total - (figure - first) / stretch
            for figure in (each.cvar, each.var)
            if figure is not None
        )
        for each in result.levels
    ]
    return {"contributions": shares[market.held]}, risks


def _portfolio(case: Case, status: Status, message: str, **figures: Any) -> Portfolio:
    market, options = case.market, case.options
    return Portfolio(
        status=status,
        message=message,
        goal=options.goal,
        relative=bool(market.benchmark.any()),
        scenarios=market.source.size,
        tail=options.tail_mass,
        distribution=market.distribution,
        seed=int(options.seed),
        method=options.method,
        seconds=case.lap(),
        assets=market.assets.names,
        tables=(market.reading,),
        **figures,
    )


def out_of_reach(case: Case) -> Portfolio:
    """Drop the demands on return and on CVaR, to find whether they or the mandate are at fault."""
    floor, cap, boldest = case.options.min_return, case.options.max_cvar, most_return(case)
    if boldest.result.status == "infeasible":
        return report(case, boldest)
    most = boldest.objective if boldest.result.status == "optimal" else None
    if floor is not None and most is not None and (cap is None or most < floor):
        message = f"min_return is {floor:.8g}, but the most that is reachable is {most:.8g}."
        return without_weights(case, "infeasible", message, most)
    if cap is not None:
        safest = least_cvar(case, floor)
        if safest.result.status == "optimal":
            least, given = safest.objective, "" if floor is None else " with this min_return"
            message = (
                f"max_cvar is {cap:.8g}, but the least that is reachable{given} is {least:.8g}."
            )
            if cap < 0 < least:
                message += " CVaR is a loss: for a loss of 2%, write 0.02."
            return without_weights(case, "infeasible", message, least)
    return without_weights(case, "infeasible")
