"""What ``validate=True`` costs beside a plain solve, on one thread.

It also gives the gap's bound over that from ten replications of the whole size, which is the scheme
for small samples. Run ``python -m perf.validation``, or name some Netlib models with ``--models``.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from timeit import timeit
from typing import Any
from unittest.mock import patch

import numpy as np

import aggcvar
from aggcvar import cli
from aggcvar.io.netlib.fetch import save_model
from aggcvar.sampling import parse_count
from aggcvar.validation import replications
from perf import coverage_problems
from perf.portfolio_problems import stock_returns
from perf.report import print_table

MODELS = ("sc50b", "afiro", "adlittle", "agg", "israel", "e226", "ganges", "pilot")
_THIN = {"sc50b": [1e-5], "afiro": [1e-4, 1e-5, 1e-6], "adlittle": [1e-5]}
_LIMITED = {"Three assets with a limit": (), "The same at a tail of 0.00001": (-0.42, 1e-5)}
"""These take seven times the seeds: ten whole replications give one in three a bound of 0."""
_ISLAND = str(files("aggcvar") / "examples" / "island")
Problem = tuple[Any, dict[str, Any]]


def problems(models: Sequence[str]) -> Iterator[tuple[str, Problem]]:
    with TemporaryDirectory() as folder:
        for name in models:
            model = aggcvar.read_model(save_model(name, Path(folder)))
            yield name, (model, {})
            for tail in _THIN.get(name, ()):
                yield f"{name} at a tail of {tail:f}".rstrip("0"), (model, {"tail": tail})
    for name, arguments in _LIMITED.items():
        known = coverage_problems.limited(*arguments)
        yield name, (known.model, known.keywords)
    weak = aggcvar.Normal(np.linspace(0, -0.005, 20), np.eye(20))
    goal = {"mean_weight": 1, "limits": aggcvar.Limit(at_most=0.6)}
    yield "The least of 20 like means, with a limit", (_simplex(20), goal | {"distribution": weak})
    curved = aggcvar.QuadraticProgram(np.eye(10) / 10, np.ones(10), A_eq=np.ones((1, 10)), b_eq=[1])
    yield "A quadratic term on ten", (curved, {})
    history = aggcvar.Resample(-stock_returns(2500, 10))
    yield "2,500 rows, resampled", (_simplex(10), {"distribution": history})
    yield "Two stages", (_island(), {"distribution": f"{_ISLAND}.toml"})
    yield "A knapsack of 20", (_knapsack(20), {"distribution": "normal(mean=1, sd=0.3)"})
    yield "A knapsack of 5", (_knapsack(5), {})


def tables(size: int) -> Iterator[tuple[str, Callable[..., object]]]:
    """Calls that take `validate`."""
    for width in (3, 30):
        returns = stock_returns(size, width)
        yield (
            f"Folds of {width} columns",
            partial(aggcvar.solve, _simplex(width), -returns, threads=1),
        )
    folds, costs = partial(aggcvar.solve, threads=1), -returns
    cap = aggcvar.cvar(costs.mean(axis=1))
    goal = {"mean_weight": 1, "limits": aggcvar.Limit(at_most=cap)}
    yield "The same with a limit", partial(folds, _simplex(30), costs, **goal)
    yield "The same, mostly for the mean", partial(folds, _simplex(30), costs, mean_weight=0.97)
    costs[size // 5 : 2 * size // 5, :15] *= 3
    yield "The same with a crisis", partial(folds, _simplex(30), costs)
    rng = np.random.default_rng(0)
    yield (
        "Folds of losses that tie",
        partial(folds, _simplex(6), rng.integers(3, size=(size, 6)) * 1.0),
    )
    knapsack = _knapsack(20)
    profits = knapsack.c * rng.normal(1, 0.3, (size, 20))
    yield "Folds of the knapsack", partial(folds, knapsack, profits)
    with TemporaryDirectory() as folder:
        path = str(Path(folder) / "island.parquet")
        drawn = ["--distribution", f"{_ISLAND}.toml", "--scenarios", str(size), "--output", path]
        with redirect_stdout(None), redirect_stderr(None):
            cli.main(["scenarios", f"{_ISLAND}.lp", "--first-stage", "build_*", *drawn])
        staged = partial(folds, _island(), path)
        yield "Folds of two stages", staged
        yield "The same with `mean_weight`", partial(staged, mean_weight=0.5)
    walk = partial(aggcvar.portfolio.optimize, threads=1)
    yield "A walk forward on 30 assets", partial(walk, returns)
    yield "The same with `max_cvar`", partial(walk, returns, max_cvar=cap)
    yield "The same with `variance_weight`", partial(walk, returns, variance_weight=3)
    returns = returns.copy()
    returns[: size // 4, :15] *= 3
    yield "The same after a change of regime", partial(walk, returns)
    noise = rng.normal(5e-4, 0.01, (size, 30))
    cap = 1.3 * aggcvar.cvar(-noise.mean(axis=1))
    yield "`max_cvar` on means that differ by chance", partial(walk, noise, max_cvar=cap)
    goal["limits"] = aggcvar.Limit(at_most=cap)
    yield "The same by folds", partial(folds, _simplex(30), -noise, **goal)
    returns, either_way = stock_returns(size, 60), _simplex(60)
    either_way.lower[:] = -1
    yield "A walk forward on 60 assets, long and short", partial(walk, returns, bounds=(-1, 1))
    yield "The same by folds", partial(folds, either_way, -returns)


def table_row(call: Callable[..., object], rounds: int = 5) -> list[float]:
    seconds = [
        [timeit(partial(call, validate=validate), number=1) for validate in (False, True)]
        for _ in range(rounds)
    ]
    plain, checked = np.transpose(seconds)
    return [float(np.median(plain)), float(np.median(checked / plain))]


def _island() -> aggcvar.TwoStageProgram:
    return aggcvar.TwoStageProgram(f"{_ISLAND}.lp", "build_*")


def _simplex(width: int) -> aggcvar.LinearProgram:
    return aggcvar.LinearProgram(np.zeros(width), A_eq=np.ones((1, width)), b_eq=[1])


def _knapsack(count: int) -> aggcvar.LinearProgram:
    values, weights = np.random.default_rng(0).uniform(1, 3, (2, count))
    return aggcvar.LinearProgram(
        values, A_ub=[weights], b_ub=[count * 0.7], bounds=(0, 1), integrality=1, maximize=True
    )


def _timed(problem: Problem, size: int, seed: int, validate: bool) -> tuple[float, float]:
    """Seconds, and the bound if there is one."""
    start = time.perf_counter()
    result = aggcvar.solve(problem[0], size, seed=seed, threads=1, validate=validate, **problem[1])
    seconds = time.perf_counter() - start
    assert result.status == "optimal"
    return seconds, (result.validation and result.validation.gap_bound) or 0.0


def row(problem: Problem, size: int, seeds: int, patience: float) -> list[object]:
    """Each seed is run in all three ways in turn. No seed starts after `patience` seconds."""
    _timed(problem, 200_000, 0, True)
    runs, end = [], time.perf_counter() + patience
    for seed in range(seeds):
        plain, checked = (_timed(problem, size, seed, validate) for validate in (False, True))
        with patch.object(replications, "LARGE", np.inf):
            runs.append([plain, checked, _timed(problem, size, seed, True)])
        if time.perf_counter() > end:
            break
    seconds, bounds = np.transpose(runs, (2, 1, 0))
    ratios = np.median(seconds[1:] / seconds[0], axis=1).tolist()
    width = float(bounds[1].sum() / bounds[2].sum()) if bounds[2].any() else ""
    return [f"{size:,}", len(runs), float(np.median(seconds[0])), *ratios, width]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m perf.validation", description=__doc__)
    parser.add_argument("--models", nargs="*", default=MODELS)
    parser.add_argument("--scenarios", nargs="+", type=parse_count, default=[10**6])
    parser.add_argument("--seeds", type=int, default=15)
    parser.add_argument("--patience", type=float, default=10.0, help="seconds for each row")
    given = parser.parse_args(arguments)
    usual, many = (given.seeds, given.patience), (7 * given.seeds, np.inf)
    warnings.simplefilter("ignore", aggcvar.SampleWarning)
    print_table(
        [
            "Problem",
            "Scenarios",
            "Seeds",
            "Plain (s)",
            "Validated",
            "By ten whole ones",
            "Bound over theirs",
        ],
        (
            [name, *row(problem, size, *(many if name in _LIMITED else usual))]
            for name, problem in problems(given.models)
            for size in given.scenarios
        ),
    )
    print_table(
        ["Table", "Plain (s)", "Validated"],
        ([name, *table_row(call)] for name, call in tables(min(given.scenarios))),
    )


if __name__ == "__main__":
    main()
