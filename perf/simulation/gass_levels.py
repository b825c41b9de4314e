"""What the adaptive level saves, after Zhu, Hale and Zhou: python -m perf.simulation.gass_levels.

One run of the paper's takes up to 10⁹ draws. Its noise is a scaled normal, so a candidate's
sample CVaR is its mean plus its scale times the sample CVaR of standard normals. We draw that
last figure directly, and drive the library's own sampler and level rule with it.
"""

import math
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from aggcvar.arrays import Floats
from aggcvar.simulation import gass, gass_arl, minimize
from aggcvar.simulation.region import read_region
from perf.report import print_table
from perf.simulation.functions import GASS_MEANS, gass_function
from perf.simulation.ledger import complete, study_parser
from perf.simulation.panels import draw_panels

POPULATION, TAIL_DRAWS = 1000, 50
PAPER: dict[str, Any] = {
    "population": POPULATION,
    "tail_draws": TAIL_DRAWS,
    "elite": 0.1,
    "spread": math.sqrt(1000),
    "step": (50, 1999, 0.6),  # the paper counts from 0
    "sharpness": 1e5,
    "common_numbers": False,
}
WIDE = [(-1000, 1000)] * 10
"""The paper has no bounds."""
METHODS = ("gass", "gass-arl")
RATIOS = (2, 1.1, 1.01)


@cache
def normal_sample_cvars(n: int) -> Floats:
    """2,000 draws of the mean of the `TAIL_DRAWS` largest among `n` standard normals.

    The smallest of `n` uniforms are partial sums of exponentials over the sum of ``n + 1``.
    """
    rng = np.random.default_rng(n)
    sums = rng.standard_exponential((2000, TAIL_DRAWS)).cumsum(axis=1)
    totals = sums[:, -1:] + rng.standard_gamma(n + 1 - TAIL_DRAWS, (2000, 1))
    return -ndtri(sums / totals).mean(axis=1)


def run(name: str, method: str, iterations: int, direct: bool, seed: int) -> dict[str, Any]:
    """Trace the exact CVaR at the sampler's mean, as a share above the optimum."""
    function, rng = gass_function(name), np.random.default_rng(seed)
    start, trace = rng.uniform(-30, 30, 10), []
    if direct:
        given: dict[str, Any] = {"level": 0.99, "budget": 1e10, "seed": seed, "options": PAPER}
        found = minimize(
            function,
            WIDE,
            method=method,
            x0=start,
            callback=lambda progress: progress.iteration == iterations,
            **given,
        )
        trace = [(step.evaluations, step.tail, step.x) for step in found.history]
    else:
        sampler = gass.Sampler(read_region(WIDE, []), start, gass.Options(**PAPER))
        level = gass_arl.AdaptiveTail(1.0 if method == "gass-arl" else 0.0, function.tail)
        used = 0
        for _ in range(iterations):
            n, points = math.ceil(TAIL_DRAWS / level.tail), sampler.draw(rng, POPULATION)
            noise = rng.choice(normal_sample_cvars(n), POPULATION)
            risks = function.location(points) + function.scale(points) * noise
            gradient, used = sampler.update(points, risks, 0.0), used + POPULATION * n
            trace.append((used, level.tail, sampler.mean))
            level(sampler, gradient, 0.0)
    evaluations, tails, means = map(np.array, zip(*trace, strict=True))
    return {
        "iteration": np.arange(1, len(trace) + 1),
        "evaluations": evaluations,
        "tail": tails,
        "excess": function.cvar(means) / function.optimum - 1,
        "coordinate": means.mean(axis=1),
    }


def summary(name: str, rows: pd.DataFrame) -> list[object]:
    last = rows[rows.iteration == rows.iteration.max()].groupby("method")
    # As in the paper, progress is measured against what plain GASS reaches in the end.
    ratio, savings = (1 + rows.excess) / (1 + last.excess.mean()["gass"]), []
    for most in RATIOS:
        reached = rows[ratio <= most].groupby(["method", "seed"]).evaluations.min()
        costs = reached.groupby("method").mean().reindex(METHODS)
        savings.append(f"{costs['gass'] / costs['gass-arl']:.1f}")
    counts = reached.groupby("method").size().reindex(METHODS, fill_value=0)
    return [
        name,
        f"{gass_function(name).optimum:.4f}",
        " / ".join(f"{1 + last.excess.mean()[method]:.4f}" for method in METHODS),
        " / ".join(f"{last.coordinate.mean()[method]:.4f}" for method in METHODS),
        " / ".join(map(str, counts)),
        " / ".join(f"{cost / 1e6:.0f}" for cost in costs),
        *savings,
    ]


def main() -> None:
    parser = study_parser("gass", __doc__, runs=50)
    parser.add_argument("--iterations", type=int, default=120)
    parser.add_argument("--functions", nargs="+", default=list(GASS_MEANS), choices=GASS_MEANS)
    parser.add_argument("--direct", action="store_true", help="make every draw, through minimize")
    flags = parser.parse_args()
    cases = [
        {"name": name, "method": method, "iterations": flags.iterations, "direct": flags.direct}
        for name, method in product(flags.functions, METHODS)
    ]
    rows = complete(flags, cases, run)
    print("Each pair is gass / gass-arl.\n")
    print_table(
        [
            *("Function", "Optimum", "Final ratio", "Mean coordinate", "Runs within 1%"),
            *("Million draws to 1%", *(f"Saving at {most}" for most in RATIOS)),
        ],
        (summary(*group) for group in rows.groupby("name")),
    )
    if flags.plot:
        means = rows.groupby(["name", "method", "iteration"])[["evaluations", "excess"]].mean()
        panels = {
            name: {m: means.loc[name, m].set_index("evaluations").excess for m in METHODS}
            for name in flags.functions
        }
        columns = 3 if len(panels) % 3 == 0 else len(panels)
        draw_panels(flags.plot, panels, columns, "Evaluations", "CVaR / optimum − 1")


if __name__ == "__main__":
    main()
