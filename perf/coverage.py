"""How often the 95% intervals and bounds cover the truth, over seeded runs, and how wide they are.

Run ``python -m perf.coverage``, or name some parts: ``python -m perf.coverage evaluate normal``.
"""

import argparse
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import aggcvar
from aggcvar.estimates import Estimate
from perf import coverage_problems as problems
from perf.coverage_problems import TAIL, Known
from perf.report import print_table

RUNS = 500
SCENARIOS, LARGE = 1000, 200_000
THIN = 10 / LARGE
ACCURACY = 0.02
SIZES = (200, 2000, 20_000)
LAWS = {"evaluate": ("uniform", "normal", "t5"), "heavy": ("lognormal", "t3", "t2", "t1.5")}

SOLVES: dict[str, tuple[Callable[[], Known], dict[str, Any]]] = {
    "normal": (partial(problems.portfolio, None), {}),
    "t4": (partial(problems.portfolio, 4, mean_weight=0.5), {}),
    "uniform": (problems.one_uniform_cost, {}),
    "limit": (problems.limited, {}),
    "integer": (problems.whole_lots, {}),
    "t1.5": (partial(problems.portfolio, 1.5), {}),
    "auto": (partial(problems.portfolio, None), {"scenarios": "auto", "accuracy": ACCURACY}),
}
SOLVES |= {
    "large-normal": (partial(problems.portfolio, None), {"scenarios": LARGE}),
    "large-t4": (partial(problems.portfolio, 4, mean_weight=0.5), {"scenarios": LARGE}),
    "large-uniform": (partial(problems.one_uniform_cost, LARGE), {"scenarios": LARGE}),
    "large-limit": (problems.limited, {"scenarios": LARGE}),
    "large-corner": (problems.cornered, {"scenarios": LARGE}),
    "large-integer": (partial(problems.whole_lots, LARGE), {"scenarios": LARGE}),
    "large-t1.5": (partial(problems.portfolio, 1.5), {"scenarios": LARGE}),
    "large-auto": (partial(problems.portfolio, None), {"scenarios": "auto", "accuracy": 2e-4}),
}
SOLVES |= {
    "thin-normal": (partial(problems.portfolio, None, tail=THIN), {"scenarios": LARGE}),
    "thin-t4": (partial(problems.portfolio, 4, 0.5, THIN), {"scenarios": LARGE}),
    "thin-uniform": (partial(problems.one_uniform_cost, LARGE, THIN), {"scenarios": LARGE}),
    "thin-limit": (partial(problems.limited, -0.38, THIN), {"scenarios": LARGE}),
    "thin-corner": (partial(problems.cornered, THIN), {"scenarios": LARGE}),
    "thin-integer": (partial(problems.whole_lots, LARGE, THIN), {"scenarios": LARGE}),
}
SOLVES |= {
    "sparse-normal": (partial(problems.portfolio, None, tail=0.2 * THIN), {"scenarios": LARGE}),
    "sparse-t4": (partial(problems.portfolio, 4, 0.5, 0.8 * THIN), {"scenarios": LARGE}),
    "sparse-limit": (partial(problems.limited, -0.42, 0.2 * THIN), {"scenarios": LARGE}),
}
SHARES = {"integer": 0.5, "t1.5": 0.4, "large-integer": 0.5, "large-t1.5": 0.4, "large-auto": 0.4}
SHARES |= {"thin-integer": 0.5}
"""Of the runs, for the problems that are dearest to solve."""


@dataclass(frozen=True)
class Coverage:
    share: float
    width: float
    """The median width, over that of the narrowest rule that would cover: one told the errors."""

    @classmethod
    def of(cls, estimates: Sequence[Estimate], truths: Any) -> "Coverage":
        values = np.array([each.value for each in estimates])
        low = np.array([-math.inf if each.low is None else each.low for each in estimates])
        high = np.array([math.inf if each.high is None else each.high for each in estimates])
        rounding = 1e-9 * np.abs(truths)
        covered = (low - rounding <= truths) & (truths <= high + rounding)
        ideal = np.ptp(np.quantile(values - truths, [0.025, 0.975]))
        return cls(float(covered.mean()), float(np.median(high - low) / ideal) if ideal else 0.0)

    def __str__(self) -> str:
        return f"{100 * self.share:.1f}% ({self.width:.2f})"


def of_evaluate(law: str, size: int, runs: int) -> tuple[dict[str, Coverage], float]:
    """Return the coverage of each figure of one random cost, and the share of runs that warn."""
    distribution, truths = _one_cost(law)
    model = aggcvar.LinearProgram([1.0])
    found = [
        aggcvar.evaluate(
            model, [1], size, tail=TAIL, distribution=distribution, seed=seed, threads=1
        )
        for seed in range(runs)
    ]
    figures = {
        "mean": [each.mean for each in found],
        "var": [each.tails[0].var for each in found],
        "cvar": [each.tails[0].cvar for each in found],
    }
    coverages = {
        name: Coverage.of(figures[name], truth) for name, truth in zip(figures, truths, strict=True)
    }
    return coverages, float(np.mean([each.warning is not None for each in found]))


def of_solve(name: str, runs: int) -> tuple[dict[str, Coverage], list[aggcvar.Result]]:
    """Return the coverage of the gap's bound, the objective and any limit, and the results."""
    make, extra = SOLVES[name]
    known = make()
    keywords: dict[str, Any] = {"scenarios": SCENARIOS, "tail": TAIL, "threads": 1}
    keywords |= known.keywords | extra
    with warnings.catch_warnings(action="ignore", category=aggcvar.SampleWarning):
        results = [
            aggcvar.solve(known.model, validate=True, seed=seed, **keywords) for seed in range(runs)
        ]
    pairs = [(r.x, r.validation) for r in results if r.x is not None and r.validation is not None]
    assert len(pairs) == runs
    gaps = np.array([known.gap(x) for x, _ in pairs])
    bounds = np.array([math.inf if v.gap_bound is None else v.gap_bound for _, v in pairs])
    covered = gaps <= bounds + 1e-9 * abs(known.optimum)
    truths = np.array([known.objective(x) for x, _ in pairs])
    coverages = {
        "gap": Coverage(float(covered.mean()), float(np.median(bounds) / np.quantile(gaps, 0.95))),
        "objective": Coverage.of([v.objective for _, v in pairs], truths),
    }
    if known.limit is not None:
        truths = np.array([known.limit(x) for x, _ in pairs])
        coverages["limit"] = Coverage.of([v.limits[0] for _, v in pairs], truths)
    return coverages, results


def _one_cost(law: str) -> tuple[Any, tuple[float, float, float]]:
    """A distribution, and its true mean, VaR and CVaR."""
    if law == "uniform":
        return law, (0.5, 1 - TAIL, 1 - TAIL / 2)
    if law == "normal":
        return "normal(mean=0, sd=1)", (0.0, *problems.standard_tail(None))
    if law == "lognormal":  # its logarithm is standard normal
        z, mean = stats.norm.isf(TAIL), math.exp(0.5)
        text = f"lognormal(mean={mean!r}, sd={mean * math.sqrt(math.e - 1)!r})"
        return text, (mean, math.exp(z), mean * stats.norm.sf(z - 1) / TAIL)
    df = float(law.removeprefix("t"))
    return aggcvar.StudentT(0, scale=[[1]], df=df), (0.0, *problems.standard_tail(df))


def _evaluate_rows(laws: Sequence[str], runs: int) -> Iterator[list[object]]:
    for law in laws:
        for size in SIZES:
            coverages, warned = of_evaluate(law, size, runs)
            yield [law, f"{TAIL * size:,.0f}", *coverages.values(), f"{warned:.0%}"]


def _solve_rows(names: Sequence[str], runs: int) -> Iterator[list[object]]:
    for name in names:
        count = math.ceil(SHARES.get(name, 1) * runs)
        coverages, results = of_solve(name, count)
        sizes = sorted(result.scenarios for result in results)
        size = f"{sizes[0]:,}" + (f" to {sizes[-1]:,}" if sizes[-1] > sizes[0] else "")
        figures = [coverages.get(key, "") for key in ("gap", "objective", "limit")]
        yield [name, count, size, *figures]


def main(arguments: Sequence[str] | None = None) -> None:
    known = [*LAWS, *SOLVES]
    parser = argparse.ArgumentParser(prog="python -m perf.coverage", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(known)}; all by default")
    parser.add_argument("--runs", type=int, default=RUNS)
    given = parser.parse_args(arguments)
    if unknown := set(given.parts).difference(known):
        parser.error(f"there is no part {min(unknown)!r}")
    parts = given.parts or known
    if laws := [law for part in parts for law in LAWS.get(part, ())]:
        header = ["Cost", "In the tail", "Mean", "VaR", "CVaR", "Runs that warn"]
        print_table(header, _evaluate_rows(laws, given.runs))
    if names := [part for part in parts if part in SOLVES]:
        header = ["Problem", "Runs", "Scenarios", "Gap bound", "Objective", "Limit"]
        print_table(header, _solve_rows(names, given.runs))


if __name__ == "__main__":
    main()
