"""The piecewise-linear family of Dumskis and Sakalauskas.

    python -m perf.simulation.piecewise_family

Each instance is solved by ``monte-carlo``, and as an exact LP on a large sample. Both decisions
are judged on one further sample, which neither has seen.
"""

from itertools import count
from typing import Any

import pandas as pd

from perf.report import print_table
from perf.simulation.cutting_planes import solve_sample
from perf.simulation.ledger import complete, study_parser
from perf.simulation.limited_problems import JUDGE_DRAWS, JUDGE_SEED, LP_SEED, piecewise

TABLE_1 = {  # the accuracy, and the least, mean and most iterations
    2: (0.015, "8 / 9.4 / 16"),
    5: (0.1, "8 / 12.5 / 22"),
    10: (0.1, "6 / 7.7 / 14"),
    20: (0.075, "14 / 26.6 / 53"),
    50: (0.1, "44 / 59.9 / 88"),
}


def run(size: int, scenarios: int, budget: int, seed: int) -> dict[str, Any]:
    accuracy = TABLE_1[size][0]
    for skipped in count():  # the cap is the same for every random instance, and some miss it
        case = piecewise(size, seed + 1000 * skipped)
        exact = solve_sample(case, scenarios, LP_SEED, gap=accuracy / 10)
        if exact.feasible:
            break
    result = case.minimize(budget=budget, seed=seed, options={"accuracy": accuracy, "draws": 500})
    ours, lps = (case.measure(x, JUDGE_DRAWS, JUDGE_SEED) for x in (result.x, exact.x))
    (price,), (cap,) = result.details["multipliers"], case.caps
    return {
        "skipped": [skipped],
        "status": result.status,
        "iterations": result.iterations,
        "draws": sum(result.details["draws"]),
        "above": ours[0] - lps[0],
        # Room left under the cap is worth its multiplier, and the two leave different room.
        "priced": (ours - lps) @ [1, price],
        "excess": ours[1] - cap,
        "lp_excess": lps[1] - cap,
    }


def summary(size: int, rows: pd.DataFrame) -> list[object]:
    (accuracy, theirs), steps = TABLE_1[size], rows.iterations
    return [
        size,
        accuracy,
        f"{(rows.status == 'converged').sum()} of {len(rows)}",
        f"{steps.min()} / {steps.mean():.1f} / {steps.max()}",
        theirs,
        f"{rows.draws.median():,.0f}",
        *(f"{each.median():+.3f} / {each.max():+.3f}" for each in (rows.above, rows.priced)),
        f"{(rows.excess > 0).sum()} / {(rows.lp_excess > 0).sum()}",
    ]


def main() -> None:
    parser = study_parser("piecewise", __doc__, runs=100)
    parser.add_argument("--sizes", type=int, nargs="+", choices=TABLE_1, default=list(TABLE_1))
    parser.add_argument("--scenarios", type=int, default=20_000, help="of the LP")
    parser.add_argument("--budget", type=int, default=100_000_000)
    flags = parser.parse_args()
    cases = [
        {"size": size, "scenarios": flags.scenarios, "budget": flags.budget} for size in flags.sizes
    ]
    rows = complete(flags, cases, run)
    header = ["n", "Accuracy", "Converged", "Iterations", "Paper's", "Median draws"]
    header += ["Objective less the LP's", "At equal CVaR", "Over the cap: ours / LP's"]
    print_table(header, (summary(*group) for group in rows.groupby("size")))
    print(f"{rows.skipped.sum()} further instances could not meet their cap, and were skipped.")


if __name__ == "__main__":
    main()
