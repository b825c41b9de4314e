"""What the adaptive level saves, after Zhu, Hale and Zhou: python -m perf.simulation.gass_levels.

One run of the paper's takes up to 10⁹ draws. Its noise is a scaled normal, so a candidate's
sample CVaR is its mean plus its scale times the sample CVaR of standard normals. We draw that
last figure directly, and drive the library's own sampler and level rule with it.
"""

import math
from functools import cache
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from aggcvar.arrays import Floats
from aggcvar.simulation import gass, gass_arl, minimize
from aggcvar.simulation.region import read_region
from perf.report import print_table
from perf.simulation.functions import GASS_MEANS, gass_function
from perf.simulation.gass_printed import Course, Score, as_printed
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
METHODS = ("gass", "gass-arl", "raw_norm", "printed", "printed-arl")
PLAIN = {"gass-arl": "gass", "raw_norm": "gass", "printed-arl": "printed"}
"""What each adaptive method is set against."""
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


def ours(method: str, start: Floats, tail: float, rng: np.random.Generator, score: Score) -> Course:
    sampler = gass.Sampler(read_region(WIDE, []), start, gass.Options(**PAPER))
    level = gass_arl.AdaptiveTail(0.0 if method == "gass" else 1.0, tail, method == "raw_norm")
    while True:
        gradient = sampler.update(score(sampler.draw(rng, POPULATION), level.tail), 0.0)
        yield level.tail, sampler.cloud.mean
        level(sampler, gradient, 0.0)


def run(name: str, method: str, iterations: int, direct: bool, seed: int) -> dict[str, Any]:
    """Trace the exact CVaR at the candidates' mean, as a share above the optimum."""
    function, rng = gass_function(name), np.random.default_rng(seed)
    start = rng.uniform(-30, 30, 10)

    def score(points: Floats, tail: float) -> Floats:
        noise = rng.choice(normal_sample_cvars(math.ceil(TAIL_DRAWS / tail)), len(points))
        return function.location(points) + function.scale(points) * noise

    if method.startswith("printed"):
        course = as_printed(start, function.tail, method == "printed-arl", rng, score)
    elif direct:
        found = minimize(
            function,
            WIDE,
            method="gass" if method == "gass" else "gass-arl",
            tail=function.tail,
            budget=1e10,
            seed=seed,
            x0=start,
            callback=lambda progress: progress.iteration == iterations,
            options=PAPER | ({"raw_norm": True} if method == "raw_norm" else {}),
        )
        course = ((step.tail, step.x) for step in found.history)
    else:
        course = ours(method, start, function.tail, rng, score)
    tails, means = map(np.array, zip(*islice(course, iterations), strict=True))
    return {
        "iteration": np.arange(1, len(tails) + 1),
        "evaluations": POPULATION * np.ceil(TAIL_DRAWS / tails).cumsum(),
        "excess": function.cvar(means) / function.optimum - 1,
    }


def summary(name: str, rows: pd.DataFrame) -> list[object]:
    final = 1 + rows[rows.iteration == rows.iteration.max()].groupby("method").excess.mean()

    def cost(method: str, most: float) -> float:
        """The median draws that reach this ratio."""
        own = rows[rows.method == method]
        # As in the paper, progress is measured against what plain GASS reaches in the end.
        reached = own[1 + own.excess <= most * final[PLAIN.get(method, method)]]
        first = reached.groupby("seed").evaluations.min()
        return first.astype(float).reindex(own.seed.unique(), fill_value=np.inf).median()

    savings = (
        " / ".join(f"{cost(plain, most) / cost(method, most):.1f}" for most in RATIOS)
        for method, plain in PLAIN.items()
    )
    ratios = " / ".join(f"{final[method]:.4f}" for method in ("gass", "gass-arl", "printed"))
    return [name, f"{gass_function(name).optimum:.4f}", ratios, *savings]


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
    print(f"Savings are at {' / '.join(map(str, RATIOS))} times the final CVaR.\n")
    header = ["Function", "Optimum", "Final ratio: gass / gass-arl / printed"]
    header += [f"Saving of {method}" for method in PLAIN]
    print_table(header, (summary(*group) for group in rows.groupby("name")))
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
