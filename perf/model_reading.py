"""Reading a large model, against highspy: ``python -m perf.model_reading [--megabytes 100]``.

Each reader runs in a fresh process. The time is that of the read, and the memory is the peak of the
whole process, imports included. This needs Linux.
"""

import argparse
import json
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import highspy
import numpy as np
from scipy import sparse

from perf.report import print_table

SHAPES = {"long columns": (20, 10), "short columns": (2, 2)}
"""Entries in a column, and columns to a row. Names cost more than numbers, so both are timed."""

_READERS = {
    "aggcvar": "from aggcvar import read_model as read",
    "highspy": "import highspy; highs = highspy.Highs(); highs.silent(); read = highs.readModel",
}
_TIMED = """
import sys, time
wall, cpu = time.perf_counter(), time.process_time()
outcome = read(sys.argv[1])
print([time.perf_counter() - wall, time.process_time() - cpu])
assert "Error" not in str(outcome)
print(open("/proc/self/status").read())
"""


def write(path: Path, width: int, entries: int, columns_to_a_row: int) -> None:
    """HiGHS writes it, in the format that the extension names."""
    rng, height = np.random.default_rng(0), width // columns_to_a_row
    rows, starts = rng.integers(height, size=width * entries), np.arange(width + 1) * entries
    values = rng.integers(1, 100_000, rows.size) / 64
    matrix = sparse.csc_array((values, rows, starts), (height, width))
    matrix.sum_duplicates()
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = width, height
    lp.col_cost_ = rng.integers(1, 100_000, width) / 64
    lp.col_lower_, lp.col_upper_ = np.zeros(width), rng.choice([10, np.inf], width)
    lp.row_lower_, lp.row_upper_ = rng.integers(1, 100, height), np.full(height, np.inf)
    lp.col_names_ = [f"ship_{j // 1000}_{j % 1000}" for j in range(width)]
    lp.row_names_ = [f"demand_{i}" for i in range(height)]
    stored = lp.a_matrix_
    stored.start_, stored.index_, stored.value_ = matrix.indptr, matrix.indices, matrix.data
    highs = highspy.Highs()
    highs.silent()
    highs.passModel(lp)
    highs.writeModel(str(path))


def measure(reader: str, path: Path, clock: int) -> tuple[float, float]:
    """Seconds and megabytes."""
    command = [sys.executable, "-c", _READERS[reader] + _TIMED, str(path)]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    [peak] = re.findall(r"VmHWM:\s*(\d+)", output)
    return json.loads(output.partition("\n")[0])[clock], int(peak) * 1024 / 1e6


def compare(folder: Path, megabytes: float, rounds: int, clock: int) -> Iterator[list[object]]:
    for kind in ("MPS", "LP"):
        for shape, sizes in SHAPES.items():
            path, width = folder / f"model.{kind.lower()}", 20_000
            write(path, width, *sizes)
            write(path, int(width * megabytes * 1e6 / path.stat().st_size), *sizes)
            runs = [[measure(reader, path, clock) for reader in _READERS] for _ in range(rounds)]
            seconds, memory = np.median(runs, axis=0).T.tolist()
            figures = [*seconds, seconds[0] / seconds[1], *memory, memory[0] / memory[1]]
            yield [f"{kind}, {shape}", path.stat().st_size / 1e6, *figures]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=100.0)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    given = parser.parse_args()
    header = ["aggcvar (s)", "highspy (s)", "Ratio", "aggcvar (MB)", "highspy (MB)", "Ratio"]
    with TemporaryDirectory() as folder:
        rows = compare(Path(folder), given.megabytes, given.rounds, given.cpu)
        print_table(["File", "Size (MB)", *header], rows)


if __name__ == "__main__":
    main()
