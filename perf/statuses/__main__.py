"""Judge many random problems, and count the false statuses and the stalls."""

import argparse
import traceback
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from perf.report import print_table
from perf.statuses.judge import Verdict, judge
from perf.statuses.problems import TEXTBOOK_SIZE

_COLUMNS = ["problems", "optimal", "infeasible", "unbounded", "stalled or out of time", "false"]


def _judged(seed: int, time_limit: float, is_rich: bool) -> Verdict:
    """A crash is a fault like any other, and must not end a run of hours."""
    warnings.simplefilter("error", RuntimeWarning)
    try:
        return judge(seed, time_limit, is_rich)
    except Exception:
        return Verdict(seed, "", 0, False, "", ("", ""), [traceback.format_exc(limit=-3)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=20_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--time-limit", type=float, default=60.0)
    parser.add_argument("--rich", action="store_true", help="with levels and quadratic terms")
    flags = parser.parse_args()
    seeds = range(flags.first_seed, flags.first_seed + flags.problems)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    with ProcessPoolExecutor(flags.processes) as pool:
        task = partial(_judged, time_limit=flags.time_limit, is_rich=flags.rich)
        for found in pool.map(task, seeds, chunksize=10):
            if found.seed % 1000 == 999:
                print(f"Up to seed {found.seed}", flush=True)
            if found.faults or found.has_stalled:
                print(found, flush=True)
            marks = ["problems", found.statuses[0]]
            marks += ["stalled or out of time"] * found.has_stalled + ["false"] * bool(found.faults)
            for kind in (
                "All",
                f"Method: {found.method}",
                f"Last limit: {found.tightness}",
                *["With integers"] * found.has_integers,
                *["Too large for the textbook LP"] * (found.size > TEXTBOOK_SIZE),
            ):
                counts[kind].update(marks)
    rows = ([kind, *(counts[kind][mark] for mark in _COLUMNS)] for kind in sorted(counts))
    print_table(["Kind", *map(str.capitalize, _COLUMNS)], rows)
    raise SystemExit(counts["All"]["false"] > 0)


if __name__ == "__main__":
    main()
