"""Time and memory against N and threads: ``python -m perf.scaling [--plot FILE.png]``."""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from aggcvar.io.netlib.fetch import save_model
from aggcvar.scenarios.multipliers import Multiplier
from aggcvar.scenarios.perturbed import PerturbedCosts
from perf.process import Usage, run_solve, solve_seconds
from perf.report import print_table

POWERS = {"afiro": range(3, 10), "adlittle": range(3, 9)}

Series = dict[str, dict[int, Usage]]


def threads(paths: dict[str, Path]) -> None:
    rows = []
    for name, path in paths.items():
        # afiro's solves are short, and noisy.
        rounds = [_round(path) for _ in range(61 if name == "afiro" else 7)]
        times = list(zip(*rounds, strict=True))
        one, two, bare_one, bare_two = map(median, times)
        others = [each(times[0]) / each(times[1]) for each in (sum, min)]
        rows.append([name, one, two, one / two, *others, bare_one / bare_two])
    ratios = ["Ratio", "That of the totals", "That of the fastest runs", "That of bare scans"]
    print_table(["Model at 1e8", "One thread (s)", "Two threads (s)", *ratios], rows)


def _round(path: Path) -> list[float]:
    """Seconds for a solve on one thread and on two, and then the same for `_scans`."""
    solve = partial(solve_seconds, path, "--scenarios", 1e8, "--threads")
    return [solve(1), solve(2), _scans(1), _scans(2)]


def _scans(count: int) -> float:
    """Seconds for work with no serial part: scans like afiro's, of which nothing is kept.

    A virtual machine's second core is seldom a whole one. This shows what it is worth.
    """
    part = PerturbedCosts(np.ones(5), Multiplier.parse("uniform"), 10**6, 0)
    start = time.perf_counter()
    with ThreadPoolExecutor(count) as pool:
        list(pool.map(lambda _: part.scan(0, part.size, np.ones(5), 3.56, 3.57).total, range(100)))
    return time.perf_counter() - start


def growth(paths: dict[str, Path]) -> Series:
    series = {
        name: {power: run_solve(paths[name], "--scenarios", 10**power) for power in powers}
        for name, powers in POWERS.items()
    }
    print_table(
        ["Model", "N", "Solve (s)", "Process (s)", "Peak (MB)", "Passes"],
        (
            [name, f"1e{n}", u.result["seconds"], u.seconds, u.resident_mb, u.result["passes"]]
            for name, runs in series.items()
            for n, u in runs.items()
            if n >= 6
        ),
    )
    return series


def draw(series: Series, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    clock, memory = figure.subplots(1, 2, sharex=True)
    for name, runs in series.items():
        sizes = [10**power for power in runs]
        clock.loglog(sizes, [usage.seconds for usage in runs.values()], "o-", label=name)
        memory.semilogx(sizes, [usage.resident_mb for usage in runs.values()], "o-")
    last = series["afiro"][9].seconds
    clock.loglog([1e8, 1e9], [last / 20, last / 2], ":", color="grey", label="slope of N")
    clock.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    clock.yaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    clock.set(xlabel="Scenarios", ylabel="Seconds, whole process")
    memory.set(xlabel="Scenarios", ylabel="Peak resident memory (MB)", ylim=(0, None))
    clock.legend(frameon=False)
    for axes in (clock, memory):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path)
    plot = parser.parse_args().plot
    with TemporaryDirectory() as folder:
        paths = {name: save_model(name, Path(folder)) for name in POWERS}
        run_solve(paths["adlittle"], "--scenarios", 1e6)  # warms the caches
        threads(paths)
        series = growth(paths)
    if plot:
        draw(series, plot)


if __name__ == "__main__":
    main()
