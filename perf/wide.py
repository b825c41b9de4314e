"""Wide problems, quadratic terms and several levels, beside the peers: ``python -m perf.wide``.

Run it as ``tox -e wide -- [flags]``, which installs them. Each solve has a forked process of its
own, and one thread.
"""

import argparse
import itertools
import math
import multiprocessing
import os
import resource
import signal
import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

import aggcvar
from perf.portfolio_problems import Problem, stock_returns
from perf.portfolio_solvers import SOLVERS
from perf.report import print_table

SIZES, WIDTHS = (250, 2_500, 10_000, 100_000), (10, 100, 500, 2_000)
RIVALS = [
    ("full", ""),
    ("fortitudo", ""),
    ("skfolio", "HIGHS"),
    ("skfolio", "CLARABEL"),
    ("pyportfolioopt", "HIGHS"),
    ("riskfolio", "HIGHS"),
]
_MODULES = "aggcvar.portfolio skfolio.optimization pypfopt riskfolio fortitudo.tech cvqp"


class Timing(NamedTuple):
    seconds: float
    goal: float = math.nan
    """Recomputed from the weights. It is NaN if the solve was cut off after those `seconds`."""
    memory: float = math.nan
    """The peak with the table, over the table alone."""
    excess: float = 0.0
    """Over the CVaR limit, relatively."""

    @property
    def is_capped(self) -> bool:
        return math.isnan(self.goal)

    def over(self, ours: "Timing") -> str:
        return f"{'over ' * self.is_capped}{self.seconds / ours.seconds:.3g}×"


def timed(make: Callable[[], Problem], solver: str, backend: str, cap: float) -> Timing:
    """A solver that fails says so, and counts as one that was cut off."""
    context = multiprocessing.get_context("fork")
    mine, theirs = context.Pipe(duplex=False)
    child = context.Process(target=lambda: theirs.send(_measure(make, solver, backend, cap)))
    child.start()
    child.join()
    if child.exitcode not in (0, -signal.SIGALRM):
        print(f"{solver} {backend} failed, with exit code {child.exitcode}.")
    return mine.recv() if mine.poll() else Timing(cap)


def _measure(make: Callable[[], Problem], solver: str, backend: str, cap: float) -> Timing:
    def solve(problem: Problem) -> Any:
        return SOLVERS[solver].solve(problem, backend)

    solve(Problem(stock_returns(200, 120), max_cvar=0.05 if solver == "cvqp" else None, reach=0.05))
    before, problem = psutil.Process().memory_info().rss, make()
    times: list[float] = []
    while len(times) < 9 and sum(times) < (2.5 if len(times) < 3 else 0.3):
        signal.setitimer(signal.ITIMER_REAL, cap)  # the default action ends native code too
        started = time.perf_counter()
        weights = np.ravel(solve(problem))
        times.append(time.perf_counter() - started)
        signal.setitimer(signal.ITIMER_REAL, 0)
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    returns = problem.returns @ weights
    risk, limit = aggcvar.cvar(-returns, problem.level), problem.max_cvar
    goal = (risk if limit is None else -returns.mean()) + problem.l2 * float(weights @ weights)
    excess = 0.0 if limit is None else risk / limit - 1
    return Timing(statistics.median(times), goal, peak / problem.returns.nbytes, excess)


def _problem(size: int, width: int, is_long_only: bool = False, **more: Any) -> Problem:
    reach = None if is_long_only else max(0.05, 3 / width)
    return Problem(stock_returns(size, width), reach=reach, **more)


def long_short(flags: argparse.Namespace) -> None:
    def rows() -> Iterator[list[Any]]:
        kinds: dict[str, Any] = {"plain": {}, "130/30": {"is_fund": True}, "l2": {"l2": 0.1}}
        for (name, more), size in itertools.product(kinds.items(), (2_500, 10_000)):
            make = partial(_problem, size, 500, **more)
            ours = timed(make, "aggcvar", "", 600)
            best = timed(make, "skfolio", "CLARABEL", flags.patience * ours.seconds)
            if not more.get("l2"):
                other = timed(make, "skfolio", "HIGHS", best.seconds)
                best = best if other.is_capped else other
            gap = f"{best.goal / ours.goal - 1:.0e}"
            yield [f"{name}, {size:,} × 500", ours.seconds, best.seconds, best.over(ours), gap]

    print_table(
        ["Problem", "aggcvar (s)", "skfolio (s)", "Ratio", "Its goal over ours, less 1"], rows()
    )
    small, large = (timed(partial(_problem, n, 500), "aggcvar", "", 600) for n in (2_500, 10**5))
    print(f"1e5 × 500 takes {large.seconds:.3g} s, which is {large.over(small)} of 2,500 × 500,")
    print(f"and {large.memory:.3g} times the table's memory.\n")


def richer(flags: argparse.Namespace) -> None:
    def limited() -> Problem:
        problem = _problem(10**5, 200, is_long_only=True, l2=0.01)
        return replace(problem, max_cvar=0.8 * aggcvar.cvar(-problem.returns.mean(axis=1)))

    found = {name: timed(limited, name, "", 120) for name in ("aggcvar", "cvqp")}
    print_table(
        ["Return less l2 within a limit, 1e5 × 200", "Seconds", "Ratio", "Goal", "Over the limit"],
        (
            [
                name,
                each.seconds,
                each.over(found["aggcvar"]),
                f"{-each.goal:.8g}",
                f"{each.excess:.0e}",
            ]
            for name, each in found.items()
        ),
    )
    makes = [
        partial(_problem, 10**6, 100, is_long_only=True, levels=levels)
        for levels in (None, {0.9: 1 / 3, 0.95: 1 / 3, 0.99: 1 / 3})
    ]
    pairs = [[timed(make, "aggcvar", "", 120).seconds for make in makes] for _ in range(3)]
    one, three = map(statistics.median, zip(*pairs, strict=True))
    print(
        f"At 1e6 × 100, one level takes {one:.3g} s and three {three:.3g} s: {three / one:.3g}×.\n"
    )


def grid(flags: argparse.Namespace) -> None:
    """A rival is not run where a smaller table says that it would only reach its cap."""
    cells = {}
    for is_long_only in (True, False):
        known = {each: [(1, 1, 0.0)] for each in RIVALS}
        for size, width in itertools.product(SIZES, WIDTHS):
            make = partial(_problem, size, width, is_long_only)
            ours, best, winner = timed(make, "aggcvar", "", 600), None, ""
            cap = max(min(10 * ours.seconds, flags.cap), 1.2 * ours.seconds)
            for rival, times in known.items():
                least = max(_at_least(rival[0], size, width, *each) for each in times)
                allowed = cap if best is None or best.is_capped else best.seconds
                if least >= allowed:
                    best = best or Timing(allowed)
                    continue
                found = timed(make, *rival, max(allowed, 0.3))
                times.append((size, width, found.seconds))
                if not found.is_capped and found.goal < ours.goal - 2e-6 * abs(ours.goal):
                    print(f"{rival} reached {found.goal}, which beats our {ours.goal}.")
                if best is None or found.seconds < best.seconds:
                    best, winner = found, "" if found.is_capped else " ".join(rival)
            assert best is not None
            cells[is_long_only, size, width] = ours, best
            kind = "long-only" if is_long_only else "long-short"
            said = f"{ours.seconds:.3g} s; {winner or 'every rival'} {best.over(ours)}"
            print(f"{kind} {size:,} × {width:,}: {said}", flush=True)
    if flags.plot:
        _draw(cells, flags.plot)


def _at_least(rival: str, size: int, width: int, n: int, d: int, seconds: float) -> float:
    """A rival's time on `size` by `width`, going by its `seconds` on `n` by `d`.

    Past a second, it is taken to grow at least as its LP does: with the values, or for cutting
    planes with the assets.
    """
    growth = width / d if rival == "fortitudo" else size * width / (n * d)
    return (n <= size and d <= width) * seconds * (1 if seconds < 1 else growth)


def _draw(cells: dict[tuple[bool, int, int], tuple[Timing, Timing]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.9), layout="constrained")
    figure.suptitle("aggcvar's time over that of the fastest peer or full, and in seconds")
    for axes, is_long_only in zip(figure.subplots(1, 2, sharey=True), (True, False), strict=True):
        shares = np.empty((len(SIZES), len(WIDTHS)))
        for (row, size), (column, width) in itertools.product(enumerate(SIZES), enumerate(WIDTHS)):
            ours, best = cells[is_long_only, size, width]
            shares[row, column] = share = ours.seconds / best.seconds
            colour = "white" if share < 0.15 else "black"
            text = f"{'< ' * best.is_capped}{share:.2g}\n{ours.seconds:.2g} s"
            axes.text(column, row, text, ha="center", va="center", color=colour)
        axes.imshow(np.log10(shares), cmap="RdBu_r", vmin=-1.3, vmax=1.3, aspect="auto")
        axes.set_xticks(range(len(WIDTHS)), [f"{each:,}" for each in WIDTHS])
        axes.set_yticks(range(len(SIZES)), [f"{each:,}" for each in SIZES])
        axes.set(xlabel="Assets", title="Long-only" if is_long_only else "Long-short")
    figure.supylabel("Scenarios", size="medium")
    figure.savefig(path, dpi=110)


TABLES = {"long_short": long_short, "richer": richer, "grid": grid}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    add("--patience", type=float, default=50, help="times our time, after which skfolio is cut off")
    add(
        "--cap",
        type=float,
        default=5,
        help="seconds for a rival on the grid, unless we take longer",
    )
    add("--plot", type=Path)
    flags = parser.parse_args()
    os.sched_setaffinity(
        0, {max(os.sched_getaffinity(0))}
    )  # HiGHS's threads answer to nothing else
    warnings.simplefilter("ignore")
    for name in _MODULES.split():
        import_module(name)
    with threadpool_limits(1):
        for table in flags.tables:
            TABLES[table](flags)


if __name__ == "__main__":
    main()
