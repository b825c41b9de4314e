"""Many limits and integer columns, each beside a plain method: ``python -m perf.shapes``."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import highspy
import numpy as np

import aggcvar
from aggcvar import Limit, LinearProgram, portfolio
from aggcvar.arrays import Floats
from perf.portfolio_problems import stock_returns
from perf.report import print_table

TAIL = 0.05
Row = list[object]


@dataclass(frozen=True)
class Capped:
    """A sure objective, with a cap on the CVaR of each table's loss."""

    model: LinearProgram
    tables: list[Floats]
    caps: list[float]

    def solve(self, **options: Any) -> aggcvar.Result:
        limits = [Limit(*each, tail=TAIL) for each in zip(self.tables, self.caps, strict=True)]
        return aggcvar.solve(self.model, limits=limits, threads=1, **options)


def many_limits(count: int, seed: int, size: int = 8_000, assets: int = 30) -> Capped:
    """The most return, with a cap in each of `count` regimes that equal weights just meet."""
    tables = [-stock_returns(size, assets, seed + 1 + k) for k in range(count)]
    caps = [aggcvar.cvar(table.mean(axis=1), tail=TAIL) for table in tables]
    gains = np.random.default_rng(seed).uniform(0, 0.001, assets)
    return Capped(LinearProgram(-gains, A_eq=np.ones((1, assets)), b_eq=[1]), tables, caps)


def knapsack(seed: int, size: int = 100_000, projects: int = 40) -> Capped:
    """The projects of most value whose uncertain cost stays within a cap."""
    rng = np.random.default_rng(seed)
    usual = rng.uniform(10, 100, projects)
    costs = usual * rng.lognormal(0, rng.uniform(0.1, 0.5, projects), (size, projects))
    values = usual * rng.uniform(0.8, 1.4, projects)
    model = LinearProgram(-values, bounds=(0, 1), integrality=np.ones(projects))
    return Capped(model, [costs], [0.5 * usual.sum()])


def cutting_planes(problem: Capped, seconds: float = np.inf) -> float | None:
    """Kelley's method: cap the tail's mean scenario for each limit that is broken, and solve again.

    Integers wait until the relaxation is solved. `None` means that the time ran out.
    """
    model, end = problem.model, time.perf_counter() + seconds
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
    highs.setOptionValue("mip_rel_gap", 1e-7)
    columns = np.arange(model.c.size)
    highs.addVars(columns.size, model.lower, model.upper)
    highs.changeColsCost(columns.size, columns, model.c)
    for row, low, high in zip(
        model.matrix.toarray(), model.row_lower, model.row_upper, strict=True
    ):
        highs.addRow(low, high, columns.size, columns, row)

    for kinds in [np.zeros(columns.size), model.integrality][: 1 + model.integrality.any()]:
        highs.changeColsIntegrality(columns.size, columns, kinds.astype(np.uint8))
        rows = -1
        while rows < (rows := highs.getNumRow()):
            if time.perf_counter() > end:
                return None
            highs.run()
            x = np.array(highs.getSolution().col_value)
            for table, cap in zip(problem.tables, problem.caps, strict=True):
                first = len(table) - round(TAIL * len(table))
                cut = table[np.argpartition(table @ x, first)[first:]].mean(axis=0) / cap
                if cut @ x > 1 + 1e-7:
                    highs.addRow(-np.inf, 1.0, columns.size, columns, cut)
    return float(model.c @ x)


def timed(call: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The answer, and the least of the times on the wall clock."""
    seconds = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        answer = call()
        seconds = min(seconds, time.perf_counter() - start)
    return answer, seconds


def limit_rows(flags: argparse.Namespace) -> Iterator[Row]:
    yield ["Seed", "Limits", "Status", "Seconds", "Cutting planes", "Ratio", "Optima differ by"]
    for seed in flags.seeds:
        for count in (10, 40, 200):
            problem = many_limits(count, seed)
            result, ours = timed(problem.solve, 3)
            optimum, theirs = timed(partial(cutting_planes, problem), 3)
            error = f"{abs(result.objective / optimum - 1):.0e}"
            yield [seed, count, result.status, ours, theirs, ours / theirs, error]


def knapsack_rows(flags: argparse.Namespace) -> Iterator[Row]:
    yield ["Seed", "Short of the optimum at 1 s", "At 10 s", "Status", "Seconds", "Cutting planes"]
    for seed in flags.seeds:
        problem = knapsack(seed)
        result, ours = timed(partial(problem.solve, time_limit=flags.cap))
        early = [problem.solve(time_limit=limit).objective for limit in (1, 10)]
        optimum, theirs = timed(partial(cutting_planes, problem, flags.cap))
        assert optimum is None or abs(result.objective / optimum - 1) < 2e-6
        short = [f"{max(1 - value / result.bound, 0):.2%}" for value in early]
        yield [seed, *short, result.status, ours, theirs if optimum else f"over {flags.cap:g}"]


def cardinality_rows(flags: argparse.Namespace) -> Iterator[Row]:
    yield ["Seed", "Status at 5 s", "CVaR over keeping the largest", "Bound over relaxed", "Gap"]
    optimize = partial(portfolio.optimize, threads=1)
    for seed in flags.seeds:
        table = stock_returns(2_500, 50, seed)
        relaxed = optimize(table)
        kept = optimize(table[:, np.argsort(relaxed.weights)[-10:]])
        found = optimize(table, max_assets=10, time_limit=5)
        ratios = np.array([found.objective, found.bound]) / np.array(
            [kept.objective, relaxed.bound]
        )
        yield [seed, found.status, *(f"{ratio:.5f}" for ratio in ratios), f"{found.gap:.2%}"]


def stopping_rows(flags: argparse.Namespace) -> Iterator[Row]:
    yield ["Problem", "Method", "Limit", "Status", "Seconds over", "Gap"]
    seed, width = flags.seeds[0], 30

    def few_assets(size: int, assets: int) -> Callable[..., Any]:
        return partial(
            portfolio.optimize, stock_returns(size, assets, seed), max_assets=10, threads=1
        )

    picks = LinearProgram(
        np.linspace(1, 1.2, width), A_eq=np.ones((1, width)), b_eq=[9], bounds=(0, 1), integrality=1
    )
    calls: dict[str, Callable[..., Any]] = {
        "10 of 50 assets, 2,500 scenarios": few_assets(2_500, 50),
        "10 of 500 assets, 10,000 scenarios": few_assets(10_000, 500),
        "10 of 50 assets, 1e6 scenarios": few_assets(1_000_000, 50),
        "Knapsack of 100, 1e5 scenarios": knapsack(seed, projects=100).solve,
        "9 of 30 binaries, 1e7 draws": partial(aggcvar.solve, picks, 1e7, threads=1),
    }
    for name, call in calls.items():
        for method in ["band"] if "1e6" in name or "1e7" in name else ["band", "partition", "full"]:
            for limit in (0.5, 3.0):
                found, seconds = timed(partial(call, method=method, time_limit=limit))
                gap = "no decision" if found.gap is None else f"{found.gap:.2%}"
                yield [name, method, limit, found.status, f"{seconds - limit:.2f}", gap]


TABLES = {
    "limits": limit_rows,
    "knapsack": knapsack_rows,
    "cardinality": cardinality_rows,
    "stopping": stopping_rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[7, 8, 9])
    parser.add_argument("--cap", type=float, default=60.0, help="seconds for one knapsack")
    flags = parser.parse_args()
    warnings.simplefilter("ignore", aggcvar.SampleWarning)
    knapsack(0, 20_000, 5).solve()  # loads the kernels
    aggcvar.solve(LinearProgram([1, 1], A_eq=[[1, 1]], b_eq=[1]), 1e5)
    for name in flags.tables:
        rows = TABLES[name](flags)
        print_table([str(cell) for cell in next(rows)], rows)


if __name__ == "__main__":
    main()
