"""Time and memory against N and threads: ``python -m perf.scaling [--plot FILE.png]``."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory

from aggcvar.io.netlib.fetch import save_model
from perf.process import Usage, run_solve, solve_seconds
from perf.report import print_table

POWERS = {"afiro": range(3, 10), "adlittle": range(3, 9)}

Series = dict[str, dict[int, Usage]]


def threads(paths: dict[str, Path]) -> None:
    rows = []
    for name, path in paths.items():
        # afiro's solves are short, and noisy.
        rounds = [_round(path) for _ in range(61 if name == "afiro" else 7)]
        ones, twos, boths = zip(*rounds, strict=True)
        one, two, both = map(median, (ones, twos, boths))
        rows.append([name, one, two, one / two, min(ones) / min(twos), 2 * one / both])
    ratios = ["Ratio", "That of the fastest runs", "Two solves at once"]
    print_table(["Model at 1e8", "One thread (s)", "Two threads (s)", *ratios], rows)


def _round(path: Path) -> tuple[float, float, float]:
    """Seconds on one thread, on two, and on one while another such solve runs.

    A virtual machine's second core is seldom a whole one. The last shows what it is worth.
    """
    solve = partial(solve_seconds, path, "--scenarios", 1e8, "--threads")
    one, two = solve(1), solve(2)
    with ThreadPoolExecutor(2) as pool:
        return one, two, mean(pool.map(solve, [1, 1]))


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
