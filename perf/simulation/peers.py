"""The default method against general optimisers, at equal budget: python -m perf.simulation.peers.

The peers minimise the CVaR of one fixed sample, whose size they need to be told. We give them
two: ten draws in the tail, and two.
"""

from itertools import product
from typing import Any

import cma
import numpy as np
from scipy import optimize

import aggcvar
from aggcvar.arrays import Floats
from aggcvar.simulation import minimize
from perf.report import print_table
from perf.simulation.functions import GASS_MEANS, gass_function, spco_function
from perf.simulation.ledger import complete, study_parser
from perf.simulation.more_functions import HELD_OUT, MANY_NOISES

SOLVERS = ("default", "cma 10", "cma 2", "de 10", "de 2")
FIRST_SEED = 100
"""Our defaults were chosen on lower seeds."""
TIE = 1e-6
"""Two gaps below this count as equal: both searches have arrived."""


TUNED: dict[str, Any] = {
    **{name: gass_function(name) for name in GASS_MEANS},
    **{name: spco_function(name, 20, 0.01) for name in ("h1", "h2", "h3", "h4")},
    "many": MANY_NOISES,
}
"""Those on which our defaults were chosen."""
FUNCTIONS = TUNED | HELD_OUT


def peer(solver: str, function: Any, start: Floats, budget: int, seed: int) -> Floats:
    """Search the unit box, so that no peer is held back by the variables' scales."""
    package, tail_draws = solver.split()
    n, (low, high) = round(int(tail_draws) / function.tail), function.bounds.T
    calls, first = budget // n, (start - low) / (high - low)

    def sample_cvar(unit: Floats) -> float:
        losses = function(low + unit * (high - low), np.random.default_rng(seed), n)
        return aggcvar.cvar(losses, tail=function.tail)

    if package == "de":
        generations = calls // (15 * start.size) - 1
        box = [(0, 1)] * start.size
        best = optimize.differential_evolution(
            sample_cvar, box, maxiter=generations, tol=0, polish=False, x0=first, seed=seed
        ).x
    else:
        search = cma.CMAEvolutionStrategy(
            first, 0.3, {"bounds": [0, 1], "seed": seed, "verbose": -9}
        )
        while not search.stop() and search.countevals + search.popsize <= calls:
            points = search.ask()
            search.tell(points, [sample_cvar(point) for point in points])
        best = search.result.xbest
    return low + best * (high - low)


def run(name: str, solver: str, budget: int, seed: int) -> dict[str, Any]:
    function, seed = FUNCTIONS[name], FIRST_SEED + seed
    low, high = function.bounds.T
    start = np.random.default_rng([seed, 1]).uniform(low, high, len(low))
    if solver == "default":
        found = minimize(
            function, function.bounds, tail=function.tail, budget=budget, seed=seed, x0=start
        ).x
    else:
        found = peer(solver, function, start, budget, seed)
    return {"gap": [float(function.cvar(found)) - function.optimum]}


def main() -> None:
    parser = study_parser("peers", __doc__, runs=11)
    parser.add_argument("--budget", type=int, default=1_000_000)
    flags = parser.parse_args()
    cases = [
        {"name": name, "solver": solver, "budget": flags.budget}
        for name, solver in product(FUNCTIONS, SOLVERS)
    ]
    gaps = complete(flags, cases, run).groupby(["name", "solver"]).gap.median().unstack()
    for title, names in {"Tuned on": TUNED, "Held out": HELD_OUT}.items():
        part = gaps.loc[list(names), list(SOLVERS)]
        lines = [[name, *(f"{gap:.2g}" for gap in row)] for name, row in part.iterrows()]
        part = part.clip(lower=TIE)
        ours = part.pop("default")
        score = [
            f"{(ours < theirs).sum()} / {(ours == theirs).sum()} / {(ours > theirs).sum()}"
            for _, theirs in part.items()
        ]
        print_table([title, *SOLVERS], [*lines, ["Default is closer / tied / further", "", *score]])


if __name__ == "__main__":
    main()
