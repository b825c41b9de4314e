"""The gas purchases of Dumskis and Sakalauskas: python -m perf.simulation.gas_plan.

Each plan stands beside an exact LP on a large sample, and all are judged on one further sample.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.simulation import Result
from perf.report import print_table
from perf.simulation.cutting_planes import solve_sample
from perf.simulation.limited_problems import JUDGE_DRAWS, JUDGE_SEED, LP_SEED, PAPERS_PLAN, gas

CONSTANTS = {
    "step": 0.05,
    "multiplier_step": [2.5, 1.0],
    "threshold_step": 0.005,
    "size_confidence": 0.999,
}
PAPERS_ITERATIONS = 50
READINGS: dict[str, dict[str, object]] = {
    "The paper's constants": {},
    "Those, with the multipliers held near 0": {"multiplier_step": 1e-9},
    "Those, with the identity metric": {"metric": "identity"},
    "That metric, and gamma / 1000": {"metric": "identity", "multiplier_step": [25e-4, 1e-3]},
}


def plot(results: list[Result], optimum: float, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 2.8), layout="constrained")
    cost, size, test = figure.subplots(1, 3)
    for result in results:
        cost.plot([progress.objective for progress in result.history], linewidth=1)
        size.semilogy(result.details["draws"], linewidth=1)
        test.semilogy(result.details["statistics"], linewidth=1)
    cost.axhline(optimum, color="black", linestyle=":")
    test.axhline(1, color="black", linestyle=":")
    titles = ["Estimated cost (dotted: the LP's)", "Sample size", "Statistic over its quantile"]
    for axes, title in zip(figure.axes, titles, strict=True):
        axes.set(title=title, xlabel="iteration")
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--budget", type=float, default=3e7)
    parser.add_argument("--scenarios", type=int, default=100_000, help="of the LP")
    parser.add_argument("--plot", type=Path, help="draw the runs in this PNG file")
    flags, case = parser.parse_args(), gas()

    def line(name: str, plans: list[Floats], results: list[Result]) -> list[object]:
        figures = [
            [*case.measure(x, JUDGE_DRAWS, JUDGE_SEED), np.linalg.norm(x - case.start)]
            for x in plans
        ]
        spans = [
            " to ".join(dict.fromkeys(f"{end:.2f}" for end in (min(column), max(column))))
            for column in zip(*figures, strict=True)
        ]
        steps = sorted({result.iterations for result in results})
        converged = sum(result.status == "converged" for result in results)
        ending = [f"{converged} of {len(results)}" if results else ""]
        return [name, *spans, " to ".join(map(str, steps[:1] + steps[1:][-1:])), *ending]

    exact, run = (
        solve_sample(case, flags.scenarios, LP_SEED),
        partial(case.minimize, budget=flags.budget),
    )
    groups = {
        method: [run(method, seed=seed) for seed in range(flags.runs)]
        for method in ("monte-carlo", "smooth")
    }
    as_long = partial(run, callback=lambda progress: progress.iteration == PAPERS_ITERATIONS)
    groups |= {name: [as_long(options=CONSTANTS | changes)] for name, changes in READINGS.items()}
    print_table(
        ["Plan", "Cost", "Storage (35)", "Supply (50)", "Distance", "Iterations", "Converged"],
        [line("The LP", [exact.x], []), line("The paper's plan", [PAPERS_PLAN], [])]
        + [line(name, [each.x for each in results], results) for name, results in groups.items()],
    )
    print(f"On its own sample, the LP lies from {exact.bound:.3f} to {exact.objective:.3f}.")
    if flags.plot:
        plot(groups["monte-carlo"], case.measure(exact.x, JUDGE_DRAWS, JUDGE_SEED)[0], flags.plot)


if __name__ == "__main__":
    main()
