"""The CSV of results: one line per run, only ever appended to."""

import csv
import fcntl
import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Any, get_args

from aggcvar.errors import InputError
from netlib.plan import Case, Run


@dataclass(frozen=True, kw_only=True)
class Record:
    """One line. `status` is a solve's own, or ``out_of_memory``, ``crashed`` or ``error``."""

    model: str
    scenarios: int
    distribution: str
    tail: float | None
    method: str
    storage: str
    status: str
    objective: float | None = None
    bound: float | None = None
    iterations: int | None = None
    blocks: int | None = None
    passes: float | None = None
    seconds: float | None = None
    lp_seconds: float | None = None
    compile_seconds: float | None = None
    """Only the first release compiled during a run. The format keeps the column."""
    peak_mb: float | None = None
    message: str = ""
    time_cap: float
    memory_cap: float
    seed: int
    jobs: int = 1
    finished: str = ""
    commit: str = ""
    versions: str = ""
    hardware: str = ""
    format: int = 1
    """Version of these columns. A change to them raises it, and must still read the old ones."""

    @property
    def case(self) -> Case:
        return Case(self.model, self.scenarios, self.distribution, self.tail)

    @property
    def run(self) -> Run:
        return Run(self.case, self.method, self.storage)

    @property
    def solved(self) -> bool:
        """Whether the run ended in a proof."""
        return self.status in {"optimal", "infeasible", "unbounded"}


Results = dict[Run, Record]
"""The latest record of each run."""

_HEADER = (",".join(field.name for field in fields(Record)) + "\n").encode()


def read(path: Path) -> Results:
    """The results so far, even while a sweep is writing."""
    try:
        return _parse(path, path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}.") from None


@contextmanager
def appending(path: Path) -> Iterator[tuple[Results, Callable[[Record], None]]]:
    """Yield the results so far, and a function that adds one to them and to the file."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        stream = path.open("a+b")
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}.") from None
    with stream:
        try:
            fcntl.lockf(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)  # unlike flock, not inherited
        except OSError:
            raise InputError(f"{path}: another sweep is writing to it.") from None
        stream.seek(0)
        content = stream.read()
        results = _parse(path, content)
        if not stream.truncate(content.rfind(b"\n") + 1):
            stream.write(_HEADER)
        stream.flush()

        def append(record: Record) -> None:
            stream.write(_line(record))
            stream.flush()
            if (record.seconds or 0) > 1:  # a quick run costs less to repeat than to sync
                os.fsync(stream.fileno())
            results[record.run] = record

        yield results, append


def _line(record: Record) -> bytes:
    # No cell holds a line break, so a record is complete exactly when its line is.
    cells = ["" if cell is None else " ".join(str(cell).split()) for cell in astuple(record)]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode(errors="replace")


def _parse(path: Path, content: bytes) -> Results:
    if not _HEADER.startswith(content[: len(_HEADER)]):
        raise InputError(f"{path}: line 1 is not the header of a sweep's results.")
    results = {}
    _, *lines = content.split(b"\n")
    for number, line in enumerate(lines[:-1], start=2):  # the last is empty, or torn by a kill
        try:
            cells = zip(fields(Record), next(csv.reader([line.decode()])), strict=True)
            record = Record(**{field.name: _value(field.type, cell) for field, cell in cells})
        except (ValueError, csv.Error):
            raise InputError(f"{path}: line {number} is damaged; delete it to go on.") from None
        results[record.run] = record
    return results


def _value(kind: Any, cell: str) -> Any:
    if optional := get_args(kind):
        return optional[0](cell) if cell else None
    return kind(cell)
