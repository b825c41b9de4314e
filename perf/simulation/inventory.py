"""The inventory example of Hu, Song, Fu and Peng: python -m perf.simulation.inventory."""

import math
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from scipy import optimize

from aggcvar.arrays import Floats
from aggcvar.simulation import minimize
from perf.report import print_table
from perf.simulation import recursion
from perf.simulation.ledger import complete, study_parser

BOUNDS = np.array([[0.0, 100.0], [4.0, 100.0]])
RULE = optimize.LinearConstraint([[1, 2]], lb=200)
PROJECTED_START = np.array([44.0, 78.0])
"""The feasible point nearest to the paper's (10, 10)."""
GAINS = (5.0, 50.0, 0.99), (15.0, 150.0, 1 / 7), (1e4, 0.0, 4 / 7)


def demand_factor(rng: np.random.Generator, n: int) -> Floats:
    """Twice a Beta(2, 2), by inversion."""
    return 1 + 2 * np.sin(np.arcsin(rng.uniform(-1, 1, n)) / 3)


def profit(x: Floats, rng: np.random.Generator, n: int) -> Floats:
    """Stock `x[0]` at a cost of 4, sell at the price `x[1]`, and salvage the rest at 1."""
    stock, price = x
    unsold = np.maximum(stock - (100 - price) * demand_factor(rng, n), 0.0)
    return (price - 4) * stock - (price - 1) * unsold


def lower_tail(x: Floats, tail: float) -> float:
    """The exact mean of the lowest `tail` of the profits, which rise with the demand."""
    stock, price = x
    edge = 1 + 2 * math.sin(math.asin(2 * tail - 1) / 3)
    top = min(edge, stock / max(100 - price, 1e-12))
    # The factor's mass and first moment below `top`, under the density ¾·u·(2 − u).
    mass, moment = top**2 * (3 - top) / 4, top**3 * (8 - 3 * top) / 16
    return (price - 4) * stock - (price - 1) * (stock * mass - (100 - price) * moment) / tail


@cache
def optimum(tail: float) -> Floats:
    return optimize.minimize(
        lambda x: -lower_tail(x, tail), PROJECTED_START, bounds=BOUNDS, constraints=RULE, tol=1e-12
    ).x


def run(tail: float, method: str, budget: int, seed: int) -> dict[str, Any]:
    if method == "paper":
        rng, steps = np.random.default_rng(seed), budget // 3
        noise = demand_factor(rng, 3 * steps).reshape(steps, 3)
        signs, last = recursion.random_signs(rng, steps, 2), np.array([steps])
        (x,) = recursion.iterates(
            "inventory", BOUNDS, tail, PROJECTED_START, GAINS, noise, signs, last
        )
    else:
        given: dict[str, Any] = {"method": method, "tail": tail, "budget": budget, "seed": seed}
        x = minimize(profit, BOUNDS, constraints=RULE, x0=PROJECTED_START, maximize=True, **given).x
    first, best = lower_tail(PROJECTED_START, tail), lower_tail(optimum(tail), tail)
    closed = 100 * (lower_tail(x, tail) - first) / (best - first)
    return {"stock": [x[0]], "price": x[1], "closed": closed}


def main() -> None:
    parser = study_parser("inventory", __doc__, runs=40)
    parser.add_argument("--budget", type=int, default=300_000)
    parser.add_argument("--methods", nargs="+", default=["paper"], help="or names for minimize")
    flags = parser.parse_args()
    cases = [
        {"tail": tail, "method": method, "budget": flags.budget}
        for tail, method in product((0.95, 0.99), flags.methods)
    ]
    groups = complete(flags, cases, run).groupby(["tail", "method"])
    print_table(
        ["Tail", "Optimum", "Method", "Stock", "Price", "Gap closed, %"],
        (
            [tail, "{:.2f}, {:.2f}".format(*optimum(tail)), method]
            + [f"{rows[c].mean():.2f} ± {rows[c].sem():.2f}" for c in ("stock", "price", "closed")]
            for (tail, method), rows in groups
        ),
    )


if __name__ == "__main__":
    main()
