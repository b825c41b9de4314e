"""Feng's ten-stock portfolio: agreement with the LP engine, and the speed-up of Table 5.1.

python -m perf.simulation.ten_stocks agreement
python -m perf.simulation.ten_stocks speed [--repeats 7]
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import scipy.optimize

import aggcvar
from aggcvar.arrays import Floats
from aggcvar.simulation import Product, Result, minimize
from perf.report import print_table

STOCKS = {  # the daily mean and volatility of the log-return, and the paper's weight
    "V": (0.0009297925, 0.02326158, 0.1056),
    "MA": (0.0007880421, 0.02530042, 0.0220),
    "HD": (0.0005244788, 0.01969459, 0.1276),
    "LOW": (0.0002576364, 0.02219893, 0.0316),
    "RY": (0.0003038427, 0.02065314, 0.0583),
    "TD": (0.0003510037, 0.01979393, 0.1231),
    "XOM": (0.0002296607, 0.01767983, 0.0655),
    "CVX": (0.0004691025, 0.01911334, 0.1475),
    "PFE": (0.0002349748, 0.01580621, 0.1592),
    "BMY": (0.0005091557, 0.01587122, 0.1596),
}
MEANS, VOLATILITIES, PAPERS_WEIGHTS = np.array(list(STOCKS.values())).T
CORRELATION = 0.7
"""Within each industry's pair. The paper gives none, so this is our choice."""
PAPERS_SPEED_UP = {100: 0.281 / 0.134, 1000: 2.445 / 0.546, 10_000: 30.573 / 2.013}
INVESTED = scipy.optimize.LinearConstraint(np.ones((1, 10)), 1, 1)
WIDTH = 1e-4


def draw(rng: np.random.Generator, n: int) -> Floats:
    """The loss on a unit of each stock."""
    root = np.kron(np.eye(5), np.linalg.cholesky([[1, CORRELATION], [CORRELATION, 1]]))
    return -np.expm1(MEANS + VOLATILITIES * (rng.normal(size=(n, 10)) @ root.T))


def solve(loss: Callable[..., Floats], n: int, **options: float) -> tuple[Result, float]:
    """The result, and the seconds until its last iteration: the final estimate is no search."""
    times = [time.perf_counter()]
    result = minimize(
        loss,
        [(None, None)] * 10,
        method="smooth",
        constraints=INVESTED,
        budget=3000 * n,
        callback=lambda progress: times.append(time.perf_counter()),
        options={"scenarios": n, **options},
    )
    return result, times[-1] - times[0]


def stored(table: Floats) -> Callable[[np.random.Generator, int], Floats]:
    return lambda rng, n: table if n == len(table) else np.resize(table, (n, 10))


def agreement(sizes: list[int]) -> None:
    program = aggcvar.LinearProgram(
        np.ones(10), A_eq=np.ones((1, 10)), b_eq=[1], bounds=(None, None)
    )
    rows = []
    for n in sizes:
        table = draw(np.random.default_rng(0), n)
        exact = aggcvar.solve(program, table, gap=1e-10, threads=1)
        assert exact.x is not None
        result = solve(Product(stored(table)), n, gap=1e-11)[0]
        risk, apart = aggcvar.cvar(table @ result.x), float(np.abs(result.x - exact.x).max())
        rows.append(
            [n, result.status, result.iterations, f"{risk:.12f}", f"{exact.objective:.12f}", apart]
        )
    print_table(["Scenarios", "Status", "Iterations", "CVaR", "LP's", "Weights apart"], rows)
    print_table(
        ["Weights", *STOCKS],
        [
            [name, *(f"{weight:.3f}" for weight in weights)]
            for name, weights in [("Ours", result.x), ("Paper", PAPERS_WEIGHTS)]
        ],
    )


def quasi_newton(table: Floats, differences: str | None) -> tuple[float, float, int]:
    """The paper's comparison: one general solver on its (5.3), over the weights and the threshold.

    Losses are in per cent, which suits the solver's first step.
    """
    table, width, mass, calls = 100 * table, 100 * WIDTH, 0.05 * len(table), count()

    def objective(point: Floats) -> Any:
        next(calls)
        excess = table @ point[:-1] - point[-1]
        slopes = np.clip((excess + width) / (2 * width), 0, 1)
        value = point[-1] + np.where(excess >= width, excess, width * slopes**2).sum() / mass
        if differences:
            return value
        return value, np.append(slopes @ table, mass - slopes.sum()) / mass

    began = time.perf_counter()
    found = scipy.optimize.minimize(
        objective,
        np.append(np.full(10, 0.1), 0),
        method="SLSQP",
        jac=differences or True,
        constraints=scipy.optimize.LinearConstraint(np.append(np.ones(10), 0), 1, 1),
        tol=1e-9,
        options={"maxiter": 1000},
    )
    return found.fun / 100, time.perf_counter() - began, next(calls)


def speed(sizes: list[int], repeats: int) -> Iterator[list[object]]:
    def ours(loss: Callable[..., Floats], n: int) -> tuple[float, float, int]:
        result, seconds = solve(loss, n, width=WIDTH)
        return result.details["sample_objective"], seconds, result.history[-1].evaluations

    def bare(rows: Callable[..., Floats]) -> Callable[..., Floats]:
        return lambda x, rng, n: rows(rng, n) @ x

    for n in sizes:
        table = draw(np.random.default_rng(0), n)
        runs = {
            f"SLSQP, {name} differences": [partial(quasi_newton, table, each) for each in pair]
            for name, pair in {"central": (None, "3-point"), "forward": (None, "2-point")}.items()
        } | {
            f"smooth, {name}": [partial(ours, loss, n) for loss in (Product(rows), bare(rows))]
            for name, rows in {"the loss draws": draw, "stored draws": stored(table)}.items()
        }
        for name, pair in runs.items():
            exact, differenced = (
                min((run() for _ in range(repeats)), key=lambda found: found[1]) for run in pair
            )
            values, seconds, evaluations = np.divide(differenced, exact)
            paper = PAPERS_SPEED_UP.get(n, "")
            yield [n, name, exact[1], differenced[1], seconds, paper, evaluations, values - 1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["agreement", "speed"])
    parser.add_argument("--scenarios", type=int, nargs="+", default=list(PAPERS_SPEED_UP))
    parser.add_argument("--repeats", type=int, default=7, help="the fastest counts")
    flags = parser.parse_args()
    if flags.study == "agreement":
        agreement(flags.scenarios)
    else:
        header = ["Scenarios", "Solver", "Exact, s", "Differences, s", "Speed-up", "Paper's"]
        print_table(
            [*header, "Evaluations", "Objectives apart"], speed(flags.scenarios, flags.repeats)
        )


if __name__ == "__main__":
    main()
