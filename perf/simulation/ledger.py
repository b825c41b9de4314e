"""Run a study in pieces: each finished run is appended to a CSV file, and never repeated."""

import argparse
import time
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd


def study_parser(name: str, description: str | None, runs: int) -> argparse.ArgumentParser:
    """The flags that every study has."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs, help="runs of each case")
    parser.add_argument("--seconds", type=float, default=float("inf"), help="then start no more")
    parser.add_argument("--csv", type=Path, default=Path(f"runs/simulation-{name}.csv"))
    parser.add_argument("--plot", type=Path, help="draw the study in this PNG file")
    return parser


def complete(
    flags: argparse.Namespace,
    cases: Iterable[Mapping[str, Any]],
    run: Callable[..., Mapping[str, Any]],
) -> pd.DataFrame:
    """Call ``run(**case, seed=)`` for what the file lacks, and return the rows of these cases.

    A run returns columns, which may be lists to trace its course.
    """
    cases, deadline = list(cases), time.monotonic() + flags.seconds
    wanted = [{**case, "seed": seed} for seed, case in product(range(flags.runs), cases)]
    keys, done = list(wanted[0]), set()
    if flags.csv.exists():
        done = set(pd.read_csv(flags.csv)[keys].itertuples(index=False, name=None))
    missing = [each for each in wanted if tuple(each.values()) not in done]
    flags.csv.parent.mkdir(parents=True, exist_ok=True)
    for count, each in enumerate(missing):
        if time.monotonic() > deadline:
            raise SystemExit(f"{len(missing) - count:,} runs are left. Run this again to go on.")
        rows = pd.DataFrame({**each, **run(**each)})
        rows.to_csv(flags.csv, mode="a", header=not flags.csv.exists(), index=False)
    return pd.read_csv(flags.csv).merge(pd.DataFrame(wanted))
