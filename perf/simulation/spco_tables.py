"""Tables 2 and 3 of Hu, Song, Fu and Peng: python -m perf.simulation.spco_tables."""

from itertools import product
from typing import Any

import numpy as np

from aggcvar.simulation import minimize
from perf.report import print_table
from perf.simulation import baselines, recursion
from perf.simulation.functions import spco_function
from perf.simulation.ledger import complete, study_parser
from perf.simulation.panels import draw_panels

BUDGETS = {"h1": 30_000, "h2": 300_000, "h3": 30_000, "h4": 300_000}
METHODS = ("spco", "spco-crn", "lrco", "fdco", "pwco")
DEFAULTS = ("spco", "spco-crn", "fdco", "gass-arl")
CONSTANTS = {
    "spco": {"h1": (0.1, 50), "h2": (5, 15), "h3": (1e-4, 4), "h4": (0.1, 10)},
    "spco-crn": {"h1": (0.1, 50), "h2": (5, 15), "h3": (1e-4, 4), "h4": (0.1, 100)},
    "fdco": {"h1": (1, 500), "h2": (20, 40), "h3": (0.1, 5), "h4": (0.2, 20)},
}
"""The paper's Table 1."""
PUBLISHED = {
    ("h1", 20, 0.05): (-670.26, -670.24, -670.26, -670.23, -670.21, -670.24),
    ("h2", 20, 0.05): (1.00, 1.02, 1.00, 1.79, 1.04, 2.16),
    ("h3", 20, 0.05): (2.06, 2.06, 2.06, 3.49, 2.15, 2.06),
    ("h4", 20, 0.05): (24.40, 25.78, 24.40, 24.40, 24.78, 24.40),
    ("h1", 20, 0.01): (-532.32, -532.28, -532.32, -530.87, -530.45, -530.93),
    ("h2", 20, 0.01): (1.00, 1.05, 1.00, 2.11, 1.09, 2.64),
    ("h3", 20, 0.01): (2.67, 2.67, 2.67, 4.77, 2.93, 2.67),
    ("h4", 20, 0.01): (1394.75, 1534.35, 1394.75, 1394.75, 1478.31, 1394.75),
    ("h1", 50, 0.05): (-10683.31, -10679.26, -10671.45, -10682.88, -10682.54, -10682.98),
    ("h2", 50, 0.05): (1.00, 1.05, 1.00, 2.57, 1.06, 2.76),
    ("h3", 50, 0.05): (2.06, 2.06, 2.06, 8.01, 2.69, 2.06),
    ("h4", 50, 0.05): (24.40, 38.18, 24.75, 24.83, 26.11, 24.75),
    ("h1", 50, 0.01): (-10542.60, -10540.23, -10542.60, -10520.42, -10542.30, -10519.85),
    ("h2", 50, 0.01): (1.00, 1.14, 1.00, 2.78, 1.13, 2.97),
    ("h3", 50, 0.01): (2.67, 2.67, 2.67, 11.36, 4.73, 2.67),
    ("h4", 50, 0.01): (1394.75, 1901.34, 1394.75, 1398.98, 1547.65, 1398.75),
}
"""By function, size and tail: the optimum, and then the mean CVaR of each of `METHODS`."""


def paper_gains(method: str, name: str, steps: int, fitted: bool) -> recursion.Gains:
    """As printed, `R` is a tenth of the steps. The `fitted` changes reproduce the paper's gaps."""
    (b, c), r = CONSTANTS[method][name], steps / 10
    if fitted and name == "h2":
        b, c, r = c, b, 1000
    if fitted and method == "fdco":
        r = 1
    return (b, 10 * b, 0.99), (c, 10 * c, 1 / 7), (r, 0, 4 / 7)


def run(
    name: str, size: int, tail: float, method: str, budget: int, constants: str, seed: int
) -> dict[str, Any]:
    """The exact CVaR above the optimum, at a dozen counts of evaluations."""
    function, rng = spco_function(name, size, tail), np.random.default_rng([seed, size])
    start = rng.uniform(function.bounds[:, 0], function.bounds[:, 1], size)
    marks = np.geomspace(budget / 100, budget, 12).round()
    if constants == "defaults":
        found = minimize(
            function, function.bounds, method=method, tail=tail, budget=budget, seed=seed, x0=start
        )
        marks, points = marks[-1:], found.x[None]
    elif method in ("lrco", "pwco"):
        points = baselines.descend(method, function, start, rng, marks)
    else:
        calls = 2 * size + 1 if method == "fdco" else 3
        steps = budget // calls
        noise = function.noise.draw(rng, steps * calls).reshape(steps, calls)
        if method == "spco-crn":
            noise[:, 2] = noise[:, 1]
        signs = None if method == "fdco" else recursion.random_signs(rng, steps, size)
        gains = paper_gains(method, name, steps, constants == "fitted")
        at = np.maximum(marks // calls, 1).astype(int)
        points = recursion.iterates(name, function.bounds, tail, start, gains, noise, signs, at)
    return {"evaluations": marks, "gap": function.cvar(points) - function.optimum}


def main() -> None:
    parser = study_parser("spco", __doc__, runs=40)
    parser.add_argument("--constants", choices=["fitted", "printed", "defaults"], default="fitted")
    parser.add_argument("--share", type=float, default=1.0, help="of the paper's budgets")
    parser.add_argument("--functions", nargs="+", default=list(BUDGETS), choices=BUDGETS)
    flags = parser.parse_args()
    defaults = flags.constants == "defaults"
    methods = DEFAULTS if defaults else METHODS
    chosen = [case for case in sorted(PUBLISHED) if case[0] in flags.functions]
    cases = [
        {"name": name, "size": size, "tail": tail, "method": method}
        | {"budget": round(flags.share * BUDGETS[name]), "constants": flags.constants}
        for (name, size, tail), method in product(chosen, methods)
    ]
    rows = complete(flags, cases, run)
    gaps = rows.groupby(["name", "size", "tail", "method", "evaluations"]).gap.mean()

    def line(case: tuple[str, int, float]) -> list[object]:
        name, size, tail = case
        optimum, (printed, *values) = spco_function(*case).optimum, PUBLISHED[case]
        # h4's printed optima are on another scale, which the ratio removes.
        factor = optimum / printed if name == "h4" else 1.0
        cells = [f"{gaps[*case, method].iloc[-1]:.2f}" for method in methods]
        if not defaults:
            theirs = [f"{(value - printed) * factor:.2f}" for value in values]
            cells = [f"{ours} ({paper})" for ours, paper in zip(cells, theirs, strict=True)]
        return [name, size, f"{1 - tail:g}", f"{optimum:.2f}", *cells]

    print_table(["Function", "d", "Level", "Optimum", *methods], map(line, chosen))
    if flags.plot:
        panels = {
            f"{name}, level {1 - tail:g}": {
                method: gaps[name, 20, tail, method].clip(lower=1e-6) for method in methods
            }
            for tail, name in product((0.05, 0.01), flags.functions)
        }
        label = "Mean CVaR above the optimum, d = 20"
        draw_panels(flags.plot, panels, len(flags.functions), "Evaluations", label)


if __name__ == "__main__":
    main()
