"""The method ``monte-carlo`` on its paper's examples, each beside an exact LP on a large sample.

    python -m perf.simulation.limited_study piecewise [--sizes 2 5 10 20 50] [--instances 100]
    python -m perf.simulation.limited_study gas [--runs 10] [--plot FILE]

Both decisions are judged on one further sample, which neither has seen.
"""

import argparse
from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

from aggcvar.simulation import Result
from perf.report import print_table
from perf.simulation.cutting_planes import solve_sample
from perf.simulation.limited_problems import PAPERS_PLAN, gas, piecewise

TABLE_1 = {  # the accuracy, and the least, mean and most iterations
    2: (0.015, "8 / 9.4 / 16"),
    5: (0.1, "8 / 12.5 / 22"),
    10: (0.1, "6 / 7.7 / 14"),
    20: (0.075, "14 / 26.6 / 53"),
    50: (0.1, "44 / 59.9 / 88"),
}
GAS_CONSTANTS = {
    "step": 0.05,
    "multiplier_step": [2.5, 1.0],
    "threshold_step": 0.005,
    "size_confidence": 0.999,
}
LP_SEED, JUDGE_SEED = 1, 2


def family(flags: argparse.Namespace) -> Iterator[list[object]]:
    for size in flags.sizes:
        (accuracy, theirs), results, gaps, excesses = TABLE_1[size], [], [], []
        for instance in count():
            case = piecewise(size, instance)
            exact = solve_sample(case, flags.scenarios, LP_SEED, flags.gap)
            if not exact.feasible:  # the cap is the same for every random instance
                continue
            options = {"accuracy": accuracy, "draws": 500}
            results.append(case.minimize(budget=flags.budget, seed=instance, options=options))
            ours, lps = (case.measure(x, flags.judge, JUDGE_SEED) for x in (results[-1].x, exact.x))
            # Room left under the cap is worth its multiplier, and the two leave different room.
            gaps.append(np.array([[1, 0], [1, *results[-1].details["multipliers"]]]) @ (ours - lps))
            excesses.append([ours[1] - case.caps[0], lps[1] - case.caps[0]])
            if len(results) == flags.instances:
                break
        iterations = [result.iterations for result in results]
        yield [
            size,
            f"{len(results)} of {instance + 1}",
            sum(result.status == "converged" for result in results),
            f"{min(iterations)} / {np.mean(iterations):.1f} / {max(iterations)}",
            theirs,
            f"{np.median([sum(result.details['draws']) for result in results]):,.0f}",
            accuracy,
            *(f"{each.mean():+.3f} / {each.max():+.3f}" for each in np.array(gaps).T),
            "{:+.3f} / {:+.3f}".format(*np.max(excesses, axis=0)),
        ]


def gas_study(flags: argparse.Namespace) -> None:
    case = gas()
    exact = solve_sample(case, flags.scenarios, LP_SEED, flags.gap)
    run = partial(case.minimize, budget=flags.budget)
    groups = {
        "monte-carlo": [run(seed=seed) for seed in range(flags.runs)],
        # Fixed steps take thousands of iterations on small samples, hence the smaller budget.
        "the paper's constants": [run(options=GAS_CONSTANTS, budget=flags.budget / 10)],
        "those, with multipliers solved for": [
            run(options=GAS_CONSTANTS | {"multiplier_step": None}, budget=flags.budget / 10)
        ],
        "smooth": [run("smooth")],
    }
    plans = [("The LP", exact.x), ("The paper's plan", PAPERS_PLAN)] + [
        (f"{name}: {result.status}, {result.iterations} iterations", result.x)
        for name, results in groups.items()
        for result in results
    ]
    print_table(
        ["Plan", "Cost", "Storage (35)", "Supply (50)"],
        (
            [name, *(f"{value:.2f}" for value in case.measure(x, flags.judge, JUDGE_SEED))]
            for name, x in plans
        ),
    )
    print(f"On its own sample, the LP lies from {exact.bound:.3f} to {exact.objective:.3f}.")
    if flags.plot:
        plot(groups["monte-carlo"], case.measure(exact.x, flags.judge, JUDGE_SEED)[0], flags.plot)


def plot(results: list[Result], optimum: float, path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 2.8), layout="constrained")
    cost, size, test = figure.subplots(1, 3)
    for result in results:
        cost.plot([progress.objective for progress in result.history])
        size.semilogy(result.details["draws"])
        test.semilogy(result.details["statistics"])
    cost.axhline(optimum, color="black", linestyle=":")
    test.axhline(1, color="black", linestyle=":")
    titles = ["Estimated cost (dotted: the LP's)", "Sample size", "Statistic over its quantile"]
    for axes, title in zip(figure.axes, titles, strict=True):
        axes.set(title=title, xlabel="iteration")
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["piecewise", "gas"])
    parser.add_argument("--sizes", type=int, nargs="+", choices=TABLE_1, default=list(TABLE_1))
    parser.add_argument("--instances", type=int, default=100, help="feasible ones, of each size")
    parser.add_argument("--runs", type=int, default=10, help="of the gas example")
    parser.add_argument("--budget", type=float, default=3e7)
    parser.add_argument("--scenarios", type=int, default=50_000, help="of the LP")
    parser.add_argument("--gap", type=float, default=1e-3, help="of the LP, absolutely")
    parser.add_argument("--judge", type=int, default=500_000, help="draws that judge a decision")
    parser.add_argument("--plot", help="where to save a PNG of the gas runs")
    flags = parser.parse_args()
    if flags.study == "gas":
        gas_study(flags)
        return
    header = ["n", "Feasible", "Converged", "Iterations", "Paper's", "Draws", "Accuracy"]
    header += ["Objective less LP's, mean / worst", "At equal CVaR", "Worst excess, ours / LP's"]
    print_table(header, family(flags))


if __name__ == "__main__":
    main()
