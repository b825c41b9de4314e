"""This checkout beside another release: ``python -m perf.release FOLDER``.

The `models` are large and sparse, and the `grid` is that of perf.wide. Each solve has a process of
its own and one thread. ``pip install --no-deps --target FOLDER`` puts a release there.
"""

import argparse
import itertools
import multiprocessing
import os
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from perf.report import print_table
from perf.timing import quickest

NETLIB = ("czprob", "80bau3b", "d2q06c", "dfl001")
Make = Callable[[], Callable[..., Any]]
"""Builds a problem, and returns the call that solves it."""


class Outcome(NamedTuple):
    seconds: float
    objective: float
    status: str


def battery(hours: int = 8_760, size: int = 1_000, seed: int = 7) -> tuple[Any, Any]:
    """A retailer buys each hour's power at an uncertain price, and can store some of it.

    The columns are each hour's purchase, charge, discharge and stored energy.
    """
    import aggcvar

    rng = np.random.default_rng(seed)
    day = np.sin(2 * np.pi * (np.arange(hours) - 9) / 24)
    noise = rng.standard_normal((size, hours))
    for hour in range(1, hours):
        noise[:, hour] = 0.9 * noise[:, hour - 1] + 0.436 * noise[:, hour]
    spikes = (rng.random((size, hours)) < 0.003) * rng.exponential(400, (size, hours))
    prices = (60 + 15 * day) * np.exp(0.35 * noise) + spikes
    one = sparse.eye_array(hours)
    change = one - sparse.eye_array(hours, k=-1)
    model = aggcvar.LinearProgram(
        np.zeros(4 * hours),
        A_eq=sparse.block_array([[one, -one, one, None], [None, -0.92 * one, one / 0.92, change]]),
        b_eq=np.r_[100 + 25 * day, np.zeros(hours)],
        bounds=np.repeat([(-200, 200), (0, 60), (0, 60), (0, 240)], hours, axis=0),
    )
    return model, np.c_[prices, np.zeros((size, 3 * hours))]


def _model(path: Path | None) -> Callable[..., Any]:
    """A Netlib model at 1e5 scenarios, or else the battery."""
    import aggcvar

    return partial(aggcvar.solve, *((aggcvar.read_model(path), 10**5) if path else battery()))


def _portfolio(size: int, width: int, is_long_only: bool) -> Callable[..., Any]:
    import aggcvar.portfolio
    from perf.portfolio_problems import stock_returns

    reach = max(0.05, 3 / width)
    bounds = (0, 1) if is_long_only else (-reach, reach)
    return partial(aggcvar.portfolio.optimize, stock_returns(size, width), bounds=bounds)


def _solve(make: Make, release: Path | None, cap: float) -> Outcome:
    """aggcvar is not imported until now. A short solve is repeated, and the quickest counts."""
    if release:
        sys.path.insert(0, str(release))
    import aggcvar

    if release and not Path(aggcvar.__file__).is_relative_to(release):
        raise SystemExit(f"{release} holds no aggcvar.")
    warnings.simplefilter("ignore")
    aggcvar.solve(
        aggcvar.LinearProgram([1, 1], A_eq=[[1, 1]], b_eq=[1]), 10**5
    )  # loads the kernels
    _portfolio(20_000, 4, True)()
    seconds, result = quickest(partial(make(), threads=1, time_limit=cap))
    seconds = seconds if result.status == "optimal" else min(seconds, cap)
    return Outcome(seconds, result.objective, result.status)


def timed(make: Make, release: Path | None, cap: float) -> Outcome:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_solve, make, release, cap).result()


def compare(cases: dict[str, Make], release: Path, patience: float) -> None:
    """The release is stopped after `patience` times our time."""
    rows, ratios = [], []
    for name, make in cases.items():
        ours = timed(make, None, 600)
        other = timed(make, release, max(patience * ours.seconds, 0.3))
        ratios.append(other.seconds / ours.seconds)
        row = [name, ours.status, ours.seconds, other.seconds]
        if other.status == "optimal":
            rows.append([*row, ratios[-1], f"{other.objective / ours.objective - 1:.0e}"])
        else:
            rows.append([*row, f"over {ratios[-1]:.3g}", ""])
    print_table(
        ["Problem", "Status", "Seconds", "The release's", "Ratio", "Objectives differ by"], rows
    )
    print(f"Geometric mean {geometric_mean(ratios):.3g}; least {min(ratios):.3g}.\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=lambda text: Path(text).resolve(), metavar="FOLDER")
    parser.add_argument(
        "--tables", nargs="+", choices=["models", "grid"], default=["models", "grid"]
    )
    flags = parser.parse_args()
    from aggcvar.io.netlib.fetch import save_model
    from perf.wide import SIZES, WIDTHS

    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if "models" in flags.tables:
        with TemporaryDirectory() as folder:
            paths = {name: save_model(name, Path(folder)) for name in NETLIB} | {"battery": None}
            compare(
                {name: partial(_model, path) for name, path in paths.items()}, flags.release, 50
            )
    if "grid" in flags.tables:
        cells = itertools.product(("long-only", "long-short"), SIZES, WIDTHS)
        cases: dict[str, Make] = {
            f"{kind}, {size:,} × {width:,}": partial(_portfolio, size, width, kind == "long-only")
            for kind, size, width in cells
        }
        compare(cases, flags.release, 1.5)


if __name__ == "__main__":
    main()
