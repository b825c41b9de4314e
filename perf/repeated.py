"""`band` over `full` in a process that has solved before: ``python -m perf.repeated``.

``python -m netlib run`` times each solve in a new process, where a short one spends much of its
time on memory that it touches for the first time. Here one process solves all of the paper's
models, on one thread. A short solve, by either method, is repeated, and the quickest counts.
"""

import argparse
import warnings
from statistics import geometric_mean

import aggcvar
from aggcvar.sampling import parse_count
from netlib.measure import load
from netlib.plan import SEED, TABLE1
from perf.report import print_table
from perf.timing import quickest


def seconds(model: aggcvar.LinearProgram, size: int, method: str) -> float:
    least, result = quickest(
        lambda: aggcvar.solve(model, size, tail=0.1, seed=SEED, method=method, threads=1)
    )
    assert result.status == "optimal"
    return least


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", nargs="+", type=parse_count, default=[100, 1000, 10**5])
    sizes = parser.parse_args().scenarios
    warnings.simplefilter("ignore", aggcvar.SampleWarning)
    models, rows = [load(name) for name in TABLE1], []
    for size in sizes:
        ratios = [seconds(model, size, "full") / seconds(model, size, "band") for model in models]
        rows.append([f"{size:,}", geometric_mean(ratios), min(ratios), max(ratios)])
    print_table(["N", "Geometric mean", "Least", "Most"], rows)


if __name__ == "__main__":
    main()
