"""The default method against general optimisers, at equal budget: python -m perf.simulation.peers.

The peers minimise the CVaR of one fixed sample, whose size they need to be told. We give them
two: ten draws in the tail, and two.
"""

from functools import cached_property
from itertools import product
from typing import Any

import cma
import numpy as np
from scipy import optimize

import aggcvar
from aggcvar.arrays import Floats
from aggcvar.simulation import minimize
from perf.report import print_table
from perf.simulation.functions import GASS_MEANS, NORMAL, gass_function, spco_function
from perf.simulation.ledger import complete, study_parser

SOLVERS = ("default", "cma 10", "cma 2", "de 10", "de 2")
FIRST_SEED = 100
"""Our defaults were chosen on lower seeds."""


class ManyNoises:
    """Each variable scales a noise of its own, so that a small sample misplaces the optimum."""

    tail = 0.01
    bounds = np.tile([-5.0, 5.0], (8, 1))
    deviations = np.linspace(0.3, 2.0, 8)

    def __call__(self, x: Floats, rng: np.random.Generator, n: int) -> Floats:
        return ((x - 2) ** 2).sum() + rng.standard_normal((n, 8)) @ (x * self.deviations)

    def cvar(self, x: Floats) -> float:
        spread = np.linalg.norm(x * self.deviations)
        return float(((x - 2) ** 2).sum() + NORMAL.cvar(self.tail) * spread)

    @cached_property
    def optimum(self) -> float:
        return float(optimize.minimize(self.cvar, np.ones(8)).fun)


FUNCTIONS: dict[str, Any] = {
    **{name: gass_function(name) for name in GASS_MEANS},
    **{name: spco_function(name, 20, 0.01) for name in ("h1", "h2", "h3", "h4")},
    "many": ManyNoises(),
}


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
    start = np.random.default_rng([seed, 1]).uniform(*function.bounds.T)
    if solver == "default":
        found = minimize(
            function, function.bounds, tail=function.tail, budget=budget, seed=seed, x0=start
        ).x
    else:
        found = peer(solver, function, start, budget, seed)
    return {"gap": [float(function.cvar(found)) - function.optimum]}


def main() -> None:
    parser = study_parser("peers", __doc__, runs=5)
    parser.add_argument("--budget", type=int, default=1_000_000)
    flags = parser.parse_args()
    cases = [
        {"name": name, "solver": solver, "budget": flags.budget}
        for name, solver in product(FUNCTIONS, SOLVERS)
    ]
    gaps = complete(flags, cases, run).groupby(["name", "solver"]).gap.median().unstack()
    gaps = gaps.loc[list(FUNCTIONS), list(SOLVERS)]
    wins = [f"{(gaps['default'] < gaps[solver]).sum()} of {len(gaps)}" for solver in SOLVERS[1:]]
    lines = [[name, *(f"{gap:.2g}" for gap in row)] for name, row in gaps.iterrows()]
    print_table(["Function", *SOLVERS], [*lines, ["Default is closer on", "", *wins]])


if __name__ == "__main__":
    main()
