"""Carry out the runs that a results file still lacks."""

import gc
import sys
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from functools import partial
from itertools import groupby
from pathlib import Path

from netlib import ledger, machine, measure
from netlib.isolation import Figures, Task, isolated
from netlib.ledger import Record, Results
from netlib.plan import SEED, Caps, Run


def sweep(
    runs: list[Run],
    caps: Caps,
    path: Path,
    jobs: int,
    redo: str | None,
    scheduler: str | None = None,
) -> Results:
    """Append the missing runs to `path`, and return all the results in it."""
    with ledger.appending(path) as (results, append):
        due = [run for run in runs if is_due(results.get(run), caps, redo)]
        print(f"{len(due):,} of {len(runs):,} runs to do; results go to {path}", file=sys.stderr)
        if not due:
            return results
        source: Figures = machine.describe()
        if scheduler is not None:
            source["hardware"] += "; scans on a Dask cluster"
        measure.prepare(due)
        gc.freeze()  # or a collection in a child would touch, and so copy, every inherited page
        with closing(isolated(_tasks(due, caps, scheduler), caps, jobs)) as finished:
            for count, (run, figures) in enumerate(finished, start=1):
                record = Record(
                    **(run.case._asdict() | source | figures),
                    method=run.method,
                    storage=run.storage,
                    time_cap=caps.seconds,
                    memory_cap=caps.gigabytes,
                    seed=SEED,
                    jobs=jobs,
                    finished=datetime.now(UTC).isoformat(timespec="seconds"),
                )
                append(record)
                _announce(record, f"{count}/{len(due)}")
        return results


def is_due(record: Record | None, caps: Caps, redo: str | None) -> bool:
    """Whether to run: not yet done, asked for again, or stopped by a cap that is now higher."""
    if record is None or redo == "all":
        return True
    return not record.solved and (
        redo == "failed"
        or (record.status == "time_limit" and caps.seconds > record.time_cap)
        or (record.status in {"out_of_memory", "crashed"} and caps.gigabytes > record.memory_cap)
    )


def _tasks(runs: list[Run], caps: Caps, scheduler: str | None) -> Iterator[tuple[Run, Task]]:
    # One model at a time: whatever the parent holds counts towards each child's memory.
    for name, group in groupby(runs, key=lambda run: run.case.model):
        model = measure.load(name)
        for run in group:
            yield run, partial(measure.measure, model, run, caps.seconds, scheduler)


def _announce(record: Record, position: str) -> None:
    seconds = "" if record.seconds is None else f" after {record.seconds:.3f} s"
    outcome = f"{record.run.solver} {record.status}{seconds} {record.message}"
    print(f"{position} {record.case}: {outcome.rstrip()}", file=sys.stderr)
