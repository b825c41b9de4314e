"""Repeat the Netlib study of Espinoza and Moreno, and report on it."""

import argparse
import math
import os
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from aggcvar.errors import InputError, did_you_mean
from aggcvar.sampling import parse_count
from netlib import ledger, tables
from netlib.agreement import by_case, disagreements
from netlib.ledger import Results
from netlib.plan import METHODS, PRESETS, STORAGE, Caps, expand_models, plan, run_of

_AXES = {
    "models": "names, or the groups table1 and all",
    "scenarios": "counts, such as 1e5",
    "distributions": "uniform, mixture, or any other that solve takes",
    "tails": "masses of the tail",
    "methods": ", ".join(METHODS),
    "storage": ", ".join(STORAGE),
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0, 1 if methods disagree, 2 for bad input, 130 on Ctrl-C, or 141 on a closed pipe."""
    flags = _parser().parse_args(arguments)
    try:
        code = {"run": _run, "report": _report}[flags.command](flags)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit.
        return 141
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes.", file=sys.stderr)
        return 130
    return code


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m netlib", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="carry out a sweep, or resume it")
    report = commands.add_parser("report", help="print tables and draw profiles from the results")
    for command in (run, report):
        command.add_argument(
            "--results", type=Path, default=Path("runs/netlib.csv"), help="default: %(default)s"
        )
        for axis, meaning in _AXES.items():
            command.add_argument(f"--{axis}", nargs="+", action="extend", help=meaning)
    run.add_argument(
        "--preset", choices=PRESETS, default="quick", help="what other flags override (quick)"
    )
    run.add_argument("--time-cap", metavar="SECONDS", help="for each run")
    run.add_argument("--memory-cap", metavar="GB", help="for each run")
    run.add_argument("--jobs", type=int, default=1, help="runs at a time (1)")
    run.add_argument("--scheduler", metavar="ADDRESS", help="scan on this Dask cluster")
    run.add_argument("--redo", choices=["failed", "all"], help="repeat runs already recorded")
    run.add_argument("--dry-run", action="store_true", help="list the plan and stop")
    report.add_argument("--profiles", type=Path, metavar="PNG", help="also draw the profiles")
    report.add_argument(
        "--table1", type=Path, metavar="CSV", help="the paper's figures (AGGCVAR_NETLIB/table1.csv)"
    )
    return parser


def _run(flags: argparse.Namespace) -> int:
    caps, grids = PRESETS[flags.preset]
    runs = plan(replace(grid, **_axes(flags)) for grid in grids)
    caps = Caps(
        _positive("--time-cap", flags.time_cap or caps.seconds, 1e8),
        _positive("--memory-cap", flags.memory_cap or caps.gigabytes, 1e6),
    )
    _positive("--jobs", flags.jobs, 512)
    if flags.dry_run:
        print("\n".join(f"{run.case}: {run.solver}" for run in runs))
        return 0
    from netlib.sweep import sweep  # loads the solver, which reports do without

    results = sweep(runs, caps, flags.results, flags.jobs, flags.redo, flags.scheduler)
    # Earlier runs of the same cases by other methods are compared too.
    cases = {run.case for run in runs} | {run_of(run.case, "floor").case for run in runs}
    results = {run: record for run, record in results.items() if run.case in cases}
    _show(tables.outcomes(results), tables.speedups(results), tables.over_floor(results))
    return _cross_check(results)


def _report(flags: argparse.Namespace) -> int:
    results = _select(ledger.read(flags.results), _axes(flags))
    if not results:
        raise InputError(f"{flags.results} holds no runs that match.")
    _show(
        tables.outcomes(results),
        tables.speedups(results),
        tables.over_floor(results),
        tables.table1(results, _printed(flags.table1)),
        tables.unproven(results),
        tables.provenance(results),
    )
    code = _cross_check(results)
    if flags.profiles:
        try:
            from netlib.profiles import draw
        except ModuleNotFoundError:
            raise InputError("--profiles needs matplotlib: pip install 'aggcvar[plot]'.") from None
        draw(list(results.values()), flags.profiles)
    return code


def _show(*sections: str) -> None:
    print("\n".join(filter(None, sections)))


def _cross_check(results: Results) -> int:
    cases = by_case(results.values()).values()
    compared = sum(sum(record.solved for record in runs) > 1 for runs in cases)
    found = disagreements(results.values())
    print(f"Cases solved in two or more ways: {compared:,}. Disagreements: {len(found):,}.")
    for line in found:
        print(f"- {line}")
    return 1 if found else 0


def _printed(path: Path | None) -> tables.Printed:
    if path is None and (folder := os.environ.get("AGGCVAR_NETLIB")):
        beside_models = Path(folder).expanduser() / "table1.csv"
        path = beside_models if beside_models.is_file() else None
    return tables.read_printed(path) if path else {}


def _select(results: Results, axes: dict[str, Any]) -> Results:
    """The runs on these axes, with the `full` and `floor` runs that stand for them."""
    if "models" in axes:
        axes = axes | {"models": expand_models(axes["models"])}

    def wanted(axis: str, value: object) -> bool:
        return axis not in axes or value in axes[axis]

    return {
        run: record
        for run, record in results.items()
        if wanted("models", record.model)
        and wanted("scenarios", record.scenarios)
        and wanted("distributions", record.distribution)
        and wanted("methods", record.method)
        and (wanted("tails", record.tail) or record.method == "floor")
        and (wanted("storage", record.storage) or record.method in {"full", "floor"})
    }


def _axes(flags: argparse.Namespace) -> dict[str, Any]:
    """The axes that flags set. Spaces or commas part values, except within parentheses."""
    parsers: dict[str, Callable[[str], Any]] = {
        "scenarios": parse_count,
        "tails": lambda word: _positive("--tails", word, 1),
        "methods": lambda word: _one_of("--methods", word, METHODS),
        "storage": lambda word: _one_of("--storage", word, STORAGE),
    }
    return {
        axis: [
            parsers.get(axis, str)(word.strip())
            for word in re.split(r",(?![^(]*\))", ",".join(given))
        ]
        for axis in _AXES
        if (given := getattr(flags, axis))
    }


def _positive(flag: str, word: str | float, most: float) -> float:
    try:
        number = float(word)
    except ValueError:
        number = math.nan
    if not 0 < number <= most:
        raise InputError(f"{flag} must be a number above 0 and at most {most:g}, not {word!r}.")
    return number


def _one_of(flag: str, word: str, known: Sequence[str]) -> str:
    if word not in known:
        raise InputError(
            f"{flag} takes {', '.join(known)}, not {word!r}." + did_you_mean(word, known)
        )
    return word
