"""Time the portfolio libraries beside ours, on the same data and one thread.

Run it as ``tox -e peers -- [flags]``, which installs them. By default the slow solvers sit out
the cases that would only add minutes at the cap; with --solvers, those named run every case.
"""

import argparse
from collections.abc import Iterator
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, NamedTuple

from aggcvar.sampling import parse_count
from perf.portfolio_solvers import SOLVERS
from perf.portfolio_trial import Trial
from perf.report import print_table

PUBLISHED = Path(__file__).resolve().parents[2] / "shared" / "portfolio-benchmark"

TITLES = {
    "cvar": "Least CVaR at level 0.95",
    "limit": "Most return within the CVaR of equal weights",
    "frontiers": "Frontiers of 9 portfolios on the published 10,000 × 10 returns, at level 0.9",
}


class Case(NamedTuple):
    size: int
    assets: int
    solvers: tuple[str, ...] = tuple(SOLVERS)


CASES = {
    "cvar": [
        Case(10**3, 20),
        Case(10**4, 50),
        Case(10**5, 100),
        Case(10**5, 500, tuple(name for name in SOLVERS if name != "full")),
        Case(10**6, 100, ("aggcvar",)),
    ],
    "limit": [Case(10**5, 100, ("aggcvar", "cvqp"))],
}


def main() -> None:
    flags = _parser().parse_args()
    packages = dict.fromkeys(SOLVERS[name].package for name in flags.solvers or SOLVERS)
    print("; ".join(f"{name} {_version(name) or 'not installed'}" for name in packages), end=". ")
    print(f"CVXPY's solver is {flags.backend}, and the cap is {flags.cap:g} s.\n")
    for table in flags.tables:
        print(f"## {TITLES[table]}\n")
        if table == "frontiers" and not flags.published.is_dir():
            print(f"Skipped: there is no folder {flags.published}.\n")
            continue
        header = ["Size", "Solver", "Seconds", "Over ours", "Peak MB", "CVaR"]
        header += ["Return", "CVaR over the limit"] if table == "limit" else []
        header += ["Weights off by"]
        rows = _rows(table, flags)
        print_table(header, (row + [""] * (len(header) - len(row)) for row in rows))


def _rows(table: str, flags: argparse.Namespace) -> Iterator[list[Any]]:
    cases = [Case(flags.frontiers, 10)] if table == "frontiers" else flags.sizes or CASES[table]
    folder = str(flags.published.resolve())
    capped: list[Trial] = []
    for size, assets, usual in cases:
        label, ours = f"{size} frontiers" if table == "frontiers" else f"{size:,} × {assets}", None
        for name, entrant in SOLVERS.items():
            if name not in (flags.solvers or usual) or table not in entrant.tables:
                continue
            trial = Trial(name, table, size, assets, flags.cap, flags.backend, folder)
            if not _version(entrant.package):
                yield [label, name, "not installed"]
                continue
            hopeless = any(
                t.solver == name and t.size <= size and t.assets <= assets for t in capped
            )
            found: dict[str, Any] = {"failure": "capped"} if hopeless else trial.run()
            if found.get("failure") == "capped":
                capped.append(trial)
                seconds = f"> {flags.cap:g}" + " (capped at a smaller size)" * hopeless
                yield [label, name, seconds, f"> {flags.cap / ours:,.1f}×" if ours else ""]
            elif "failure" in found:
                yield [label, name, found["failure"]]
            else:
                ours = found["seconds"] if name == "aggcvar" else ours
                yield [label, name, *_cells(found, ours, table)]


def _cells(found: dict[str, float], ours: float | None, table: str) -> list[Any]:
    cells = [found["seconds"], f"{found['seconds'] / ours:,.1f}×" if ours else ""]
    cells += [f"{found['peak_mb']:,.0f}", f"{found['cvar']:.9f}"]
    if table == "limit":
        cells += [f"{found['return']:.7g}", f"{found['over_limit']:.0e}"]
    return [*cells, f"{found['violation']:.0e}"]


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None


def _size(text: str) -> Case:
    size, assets = map(parse_count, text.lower().split("x"))
    return Case(size, assets)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m perf.portfolio", description=__doc__)
    add = parser.add_argument
    add("--tables", nargs="+", choices=TITLES, default=list(TITLES))
    add("--sizes", nargs="+", type=_size, metavar="NxM", help="scenarios × assets, as in 1e4x50")
    add("--solvers", nargs="+", choices=SOLVERS)
    add("--cap", type=float, default=60.0, help="seconds for one solve (default: 60)")
    add("--backend", type=str.upper, default="HIGHS", help="CVXPY's solver: HIGHS or CLARABEL")
    add("--frontiers", type=int, choices=range(1, 101), default=100, metavar="1..100")
    add("--published", type=Path, default=PUBLISHED, help="the folder of the frontiers' data")
    return parser


if __name__ == "__main__":
    main()
