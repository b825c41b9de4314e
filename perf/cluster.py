"""Two one-thread Dask workers against two local threads: ``python -m perf.cluster``."""

import argparse
import pickle
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any
from unittest.mock import patch

from distributed import Client, LocalCluster

import aggcvar
from aggcvar.engine.executor import Threads
from aggcvar.model import LinearProgram
from netlib.measure import load
from perf.report import print_table


def dissect(model: LinearProgram, size: int) -> list[object]:
    """Solve on one thread, and set apart the tasks, which a cluster would take over."""
    plain_map, working = Threads.map, 0.0
    sent: list[int] = []

    def watched_map(self: Threads, task: Callable[[int, int], Any], source: Any) -> Iterator[Any]:
        def timed(start: int, stop: int) -> Any:
            nonlocal working
            began = perf_counter()
            part = task(start, stop)
            if source.size == size:
                sent[-1] += len(pickle.dumps(part, 5))
            working += perf_counter() - began
            return part

        sent.extend([0] * (source.size == size))
        return plain_map(self, timed, source)

    with patch.object(Threads, "map", watched_map):
        seconds = aggcvar.solve(model, size, threads=1).seconds
    megabytes = ", ".join(f"{count / 1e6:.1f}" for count in sent)
    return [f"{size:.0e}", working, seconds - working, 1 - working / seconds, megabytes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=float, default=1e8)
    size, model = int(parser.parse_args().scenarios), load("adlittle")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as workers, Client(workers) as client:
        aggcvar.solve(model, 1e7, executor=client)  # loads the kernels everywhere
        remote = aggcvar.solve(model, size, executor=client)
    local = aggcvar.solve(model, size, threads=2)
    same = remote.objective == local.objective and remote.bound == local.bound
    print_table(
        ["Two threads (s)", "Two workers (s)", "Share of local speed", "Same result"],
        [[local.seconds, remote.seconds, local.seconds / remote.seconds, same]],
    )
    print_table(
        ["N", "Tasks (s)", "Serial (s)", "Serial share", "MB sent back in each full pass"],
        (dissect(model, count) for count in (size // 10, size)),
    )


if __name__ == "__main__":
    main()
