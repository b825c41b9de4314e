"""The study's tables, in Markdown."""

import csv
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any

from aggcvar.errors import InputError
from aggcvar.io.netlib.catalogue import canonical_name
from netlib.agreement import by_case
from netlib.ledger import Record, Results
from netlib.plan import TABLE1, TAILS, Case, Run, run_of

Printed = dict[tuple[str, int], tuple[float, float]]
"""The paper's iterations and blocks, by model and number of scenarios."""

_TABLE1_SIZES = {"1e5": 10**5, "1e6": 10**6, "1e7": 10**7}


def read_printed(path: Path) -> Printed:
    """Read Table 1 from columns ``name``, ``iterations_1e5``, ``blocks_1e5`` and so on."""
    printed = {}
    try:
        for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines()):
            for label, size in _TABLE1_SIZES.items():
                figures = float(row[f"iterations_{label}"]), float(row[f"blocks_{label}"])
                if (name := canonical_name(row["name"])) and any(figures):  # 0 means missing
                    printed[name, size] = figures
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}.") from None
    except KeyError as error:
        raise InputError(f"{path}: the column {error} is missing.") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{path}: a figure is missing or not a number: {error}.") from None
    return printed


def outcomes(results: Results) -> str:
    """How many runs were proven optimal, what became of the others, and the dearest ones."""
    rows = []
    for key, records in _grouped(_solves(results), _setting):
        others = Counter(record.status for record in records if record.status != "optimal")
        rows.append(
            [
                *key,
                len(records),
                len(records) - others.total(),
                ", ".join(f"{count} {status}" for status, count in sorted(others.items())),
                _worst(records, _charged),
                _worst(records, lambda record: record.peak_mb),
            ]
        )
    header = ["Method", "N", "Distribution", "Runs", "Optimal", "Others"]
    return _table("Outcomes", [*header, "Most seconds", "Most MB"], rows)


def speedups(results: Results) -> str:
    """Geometric means of `full`'s time over each other method's, on the cases both ran."""
    rows = []
    rivals = [
        record
        for record in _solves(results)
        if record.method != "full" and run_of(record.case, "full") in results
    ]
    for key, records in _grouped(rivals, lambda record: (record.run.solver, record.scenarios)):
        ratios, capped, full_capped = [], 0, 0
        for record in records:
            full = results[run_of(record.case, "full")]
            if (theirs := _charged(full)) and (ours := _charged(record)):
                ratios.append(theirs / ours)
                capped += not record.solved
                full_capped += not full.solved
        mean = geometric_mean(ratios) if ratios else None
        spread = min(ratios, default=None), max(ratios, default=None)
        left_out = len(records) - len(ratios)
        rows.append([*key, len(ratios), mean, *spread, full_capped, capped, left_out])
    header = ["Method", "N", "Cases", "Geometric mean", "Least", "Most"]
    return _table(
        "Speed-up over full",
        [*header, "full timed out", "Method timed out", "Left out"],
        rows,
        "A run that timed out counts at its cap. A case with any other failure is left out.",
    )


def over_floor(results: Results) -> str:
    """Total time over the total of the floor, which counts once for each case."""
    rows = []
    floored = [
        record
        for record in _solves(results)
        if (floor := results.get(run_of(record.case, "floor"))) and floor.solved
    ]
    for key, records in _grouped(floored, _setting):
        timed = [record for record in records if _charged(record)]
        total = sum(_charged(record) or 0.0 for record in timed)
        in_lp = sum(record.lp_seconds or 0.0 for record in timed)
        least = sum(results[run_of(record.case, "floor")].seconds or 0.0 for record in timed)
        capped = sum(not record.solved for record in timed)
        ratio = total / least if least else None
        left_out = len(records) - len(timed)
        rows.append([*key, len(timed), total, in_lp, least, ratio, capped, left_out])
    header = ["Method", "N", "Distribution", "Cases", "Seconds", "In HiGHS", "Floor", "Ratio"]
    return _table(
        "Total time over the floor",
        [*header, "Timed out", "Left out"],
        rows,
        "The floor is one generation of every value and one solve of the nominal LP.",
    )


def table1(results: Results, printed: Printed) -> str:
    """Averages over the paper's four tails, beside its own figures: one table for each N."""
    in_table = [
        record
        for record in _solves(results)
        if record.model in TABLE1
        and record.scenarios in _TABLE1_SIZES.values()
        and (record.distribution, record.storage) == ("uniform", "regenerated")
        and record.tail in TAILS
        and record.method != "full"
    ]
    tables = []
    for size, records in _grouped(in_table, lambda record: record.scenarios):
        methods = sorted({record.method for record in records}, reverse=True)
        rows = []
        for model in sorted({record.model for record in records}):
            row: list[Any] = [model]
            row += [f"{figure:,.1f}" for figure in printed.get((model, size), ())] or [None] * 2
            for method in methods:
                runs = [run_of(Case(model, size, "uniform", tail), method) for tail in TAILS]
                row += _averages(results, runs)
            rows.append(row)
        header = ["Model", "paper iterations", "paper blocks"]
        header += [f"{m} {what}" for m in methods for what in ("seconds", "iterations", "blocks")]
        note = "Uniform multipliers, regenerated; averages over tails 0.01, 0.1, 0.5 and 0.75."
        tables.append(_table(f"Table 1 at N = {size:,}", header, rows, note))
    return "\n".join(tables)


def unproven(results: Results) -> str:
    """Every run that failed, and every `unbounded` or `infeasible` that `full` has not matched."""
    rows = []
    for case, records in by_case(results.values()).items():
        confirmed = {record.status for record in records if record.method == "full"}
        for record in records:
            if not record.solved:
                rows.append([case, record.run.solver, record.status, record.message])
            elif record.status not in {"optimal", *confirmed}:
                rows.append([case, record.run.solver, record.status, "Not confirmed by full."])
    rows += [
        [record.case, "floor", record.status, record.message]
        for record in results.values()
        if record.method == "floor" and not record.solved
    ]
    return _table("Failed or unconfirmed", ["Case", "Method", "Status", "Message"], rows)


def provenance(results: Results) -> str:
    """Where the figures come from. More than one row for a method means that they are mixed."""
    groups = _grouped(results.values(), lambda r: (r.commit, r.jobs, r.hardware, r.versions))
    rows = [
        [", ".join(sorted({record.method for record in records})), len(records), *key]
        for key, records in groups
    ]
    return _table("Provenance", ["Methods", "Runs", "Commit", "Jobs", "Hardware", "Versions"], rows)


def _averages(results: Results, runs: list[Run]) -> list[Any]:
    solved = [results[run] for run in runs if run in results and results[run].status == "optimal"]
    if len(solved) < len(runs):  # an average over the easy tails would flatter
        return [f"{len(solved)} of {len(runs)} optimal", None, None]
    seconds, iterations, blocks = (
        fmean(getattr(record, figure) for record in solved)
        for figure in ("seconds", "iterations", "blocks")
    )
    # The paper rounds 3.25 to 3.3, where Python would round to even.
    return [seconds, f"{iterations + 1e-3:,.1f}", f"{blocks + 1e-3:,.1f}"]


def _charged(record: Record) -> float | None:
    if record.status == "time_limit":
        return record.time_cap
    return record.seconds if record.solved else None


def _worst(records: list[Record], figure: Callable[[Record], float | None]) -> str | None:
    worst = max(records, key=lambda record: figure(record) or 0)
    return f"{_cell(figure(worst))} ({worst.model})" if figure(worst) else None


def _solves(results: Results) -> list[Record]:
    return [record for record in results.values() if record.method != "floor"]


def _setting(record: Record) -> tuple[str, int, str]:
    return record.run.solver, record.scenarios, record.distribution


def _grouped(
    records: Iterable[Record], key: Callable[[Record], Any]
) -> list[tuple[Any, list[Record]]]:
    groups = defaultdict(list)
    for record in records:
        groups[key(record)].append(record)
    return sorted(groups.items())


def _table(title: str, header: list[str], rows: Sequence[Sequence[Any]], note: str = "") -> str:
    if not rows:
        return ""
    cells = [header, *([_cell(value) for value in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells]
    return "\n\n".join(filter(None, [f"## {title}", note, "\n".join(lines)])) + "\n"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"
    if isinstance(value, int):
        return f"{value:,}"
    return "–" if value in (None, "") else str(value).replace("|", r"\|")
