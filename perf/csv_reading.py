"""Reading a clean CSV against pandas: ``python -m perf.csv_reading [--rows 1e6]``.

Each read has a process of its own, so that it pays for its imports and shows its own memory.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import pyarrow.csv

from perf.report import print_table

WIDTH, CHUNK = 100, 20_000
READERS = {
    "pandas": ("from pandas import read_csv", "read_csv(path)"),
    "aggcvar": (
        "from aggcvar.io.tables.reading import read_table",
        "read_table(path, holds='returns')",
    ),
}
_TIMED = """import json, sys, time
{}
path, wall, cpu = sys.argv[1], time.perf_counter(), time.process_time()
table = {}
print(json.dumps([time.perf_counter() - wall, time.process_time() - cpu]))"""


def write(path: Path, rows: int, decimals: int | None) -> None:
    """Returns with a time for each row."""
    rng, names = np.random.default_rng(0), ["time", *(f"x{j}" for j in range(WIDTH))]
    with path.open("wb") as file:
        file.write(f"{','.join(names)}\n".encode())
        for start in range(0, rows, CHUNK):
            values = rng.normal(0, 0.01, (WIDTH, min(CHUNK, rows - start)))
            times = np.datetime64("2020-01-01T00:00:00") + 60 * (start + np.arange(values.shape[1]))
            columns = [times, *(values if decimals is None else values.round(decimals))]
            options = pyarrow.csv.WriteOptions(include_header=False)
            pyarrow.csv.write_csv(pyarrow.table(columns, names), file, options)
        os.fsync(file.fileno())  # or the disk would still be busy with it during the first read


def measure(reader: str, path: Path) -> tuple[float, float, float]:
    """Return the seconds by the clock and of the CPU, and the peak of private memory in MB."""
    command = [sys.executable, "-c", _TIMED.format(*READERS[reader]), path]
    process, private = psutil.Popen(command, stdout=subprocess.PIPE), 0
    while process.poll() is None:
        with suppress(psutil.Error):
            memory = process.memory_info()
            private = max(private, memory.rss - memory.shared)
        time.sleep(0.01)
    wall, cpu = json.loads(process.stdout.read())
    return wall, cpu, private / 1e6


def compare(path: Path, rounds: int) -> list[float]:
    """The two take turns, so that a busy spell slows both."""
    pairs = [(measure("pandas", path), measure("aggcvar", path)) for _ in range(rounds)]
    rows = [(p[0], a[0], a[0] / p[0], a[1] / p[1], p[2], a[2]) for p, a in pairs]
    return [median(column) for column in zip(*rows, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=float, default=1e6)
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    found = []
    with TemporaryDirectory() as folder:
        path = Path(folder, "returns.csv")
        for decimals in (4, None):
            write(path, int(given.rows), decimals)
            found.append(
                [decimals or "all", path.stat().st_size / 1e6, *compare(path, given.rounds)]
            )
    header = ["Decimals", "File (MB)", "pandas (s)", "aggcvar (s)", "Ratio", "CPU ratio"]
    print_table([*header, "pandas (MB)", "aggcvar (MB)"], found)


if __name__ == "__main__":
    main()
