"""Each black-box method's error as its budget grows: python -m perf.simulation.budgets.

Each function has a CVaR in closed form, which is least away from where its mean is.
"""

from itertools import product
from typing import Any

import numpy as np
from scipy.special import lambertw

from aggcvar.arrays import Floats
from aggcvar.simulation import minimize
from perf.report import print_table
from perf.simulation.functions import EXPONENTIAL, LOGNORMAL, NORMAL, Function, gass_function
from perf.simulation.ledger import complete, study_parser
from perf.simulation.more_functions import HELD_OUT

METHODS = ("gass-arl", "gass", "spco", "spco-crn", "fdco")
FIRST_SEED = 1000
"""Our defaults were chosen on lower seeds."""


def _box(size: int, low: float, high: float) -> Floats:
    return np.tile([low, high], (size, 1))


def _squares(x: Floats) -> Floats:
    return (x * x).sum(axis=-1)


class Penalty:
    """A sure cost, and a fine whose chance falls with `x`. It jumps, and has an atom at VaR."""

    tail, bounds = 0.05, _box(2, 0, 4)

    def __call__(self, x: Floats, rng: np.random.Generator, n: int) -> Floats:
        return _squares(x) + 20 * (rng.random(n) < 0.02 * np.exp(-x.sum() / 2))

    def cvar(self, x: Floats) -> float:
        return float(_squares(x) + 20 * 0.02 * np.exp(-x.sum() / 2) / self.tail)

    @property
    def optimum(self) -> float:
        """Each coordinate solves x·eˣ = 2."""
        return self.cvar(np.full(2, lambertw(2).real))


FUNCTIONS: dict[str, Any] = {
    "two centres": Function(
        "two centres",
        lambda x: 20 * _squares(x - [-6, 14, 2]),
        lambda x: np.sqrt(1e4 + 3e4 * _squares(x - [-1, 9, 8])),
        NORMAL,
        _box(3, -40, 40),
        0.1,
    ),
    "lopsided": Function(
        "lopsided",
        lambda x: (np.exp(x) - 2 * x).sum(axis=-1),
        lambda x: 0.5 + 0.2 * _squares(x + 1),
        EXPONENTIAL,
        _box(5, -4, 3),
        0.05,
    ),
    "heavy": Function(
        "heavy",
        lambda x: 10 * _squares(x - 2),
        lambda x: np.sqrt(1 + _squares(x)),
        LOGNORMAL,
        _box(1, -3, 9),
        0.02,
    ),
    "l0": gass_function("l0"),
    "l2": gass_function("l2", 4, 0.05),
    "penalty": Penalty(),
    "at the bounds": HELD_OUT["at the bounds"],
}


def run(name: str, method: str, budget: int, seed: int) -> dict[str, Any]:
    function, seed = FUNCTIONS[name], FIRST_SEED + seed
    start = np.random.default_rng([seed, 1]).uniform(*function.bounds.T)
    found = minimize(
        function,
        function.bounds,
        method=method,
        tail=function.tail,
        budget=budget,
        seed=seed,
        x0=start,
    )
    return {"gap": [float(function.cvar(found.x)) - function.optimum]}


def main() -> None:
    parser = study_parser("budgets", __doc__, runs=9)
    parser.add_argument("--budgets", nargs="+", type=float, default=[1e5, 1e6, 1e7])
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--functions", nargs="+", default=list(FUNCTIONS), choices=FUNCTIONS)
    flags = parser.parse_args()
    cases = [
        {"name": name, "method": method, "budget": round(budget)}
        for name, method, budget in product(flags.functions, flags.methods, flags.budgets)
    ]
    gaps = complete(flags, cases, run).groupby(["name", "method", "budget"]).gap.median()
    lines = [
        [name, *(" / ".join(f"{gap:.2g}" for gap in gaps[name, each]) for each in flags.methods)]
        for name in flags.functions
    ]
    print_table(["Function", *flags.methods], lines)


if __name__ == "__main__":
    main()
