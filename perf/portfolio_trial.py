"""One solver on one problem, in a fresh process on one thread."""

import json
import os
import resource
import signal
import statistics
import subprocess
import sys
import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from perf.portfolio_problems import Problem, factor_problem, judge, published_problem
from perf.portfolio_solvers import SOLVERS

_POOLS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")
_REPEATS, _ENOUGH_SECONDS = 9, 1.5


@dataclass(frozen=True)
class Trial:
    solver: str
    table: str
    size: int
    """Scenarios, or the number of frontiers."""
    assets: int
    cap: float
    backend: str
    folder: str

    def run(self) -> dict[str, Any]:
        """Return the figures, or a `failure`, which is ``"capped"`` if the time ran out."""
        done = subprocess.run(
            [sys.executable, "-m", __name__, json.dumps(asdict(self))],
            env=os.environ | {f"{pool}_NUM_THREADS": "1" for pool in _POOLS},
            cwd=Path(__file__).parents[1],
            capture_output=True,
            text=True,
        )
        if done.returncode == -signal.SIGALRM:
            return {"failure": "capped"}
        if done.returncode:
            print(done.stderr, file=sys.stderr)
            return {"failure": f"failed with exit code {done.returncode}"}
        return json.loads(done.stdout.splitlines()[-1])


def _measure(trial: Trial) -> dict[str, float]:
    """The time is a median where runs are short. It leaves out imports and compiling."""
    if hasattr(os, "sched_setaffinity"):  # HiGHS's threads answer to no variable
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    solve = SOLVERS[trial.solver].solve
    solve(_warm_up(trial), trial.backend)
    problem = _problem(trial)
    times: list[float] = []
    while len(times) < _REPEATS and sum(times) < _ENOUGH_SECONDS:
        signal.setitimer(signal.ITIMER_REAL, trial.cap)  # the default action ends native code too
        started = time.perf_counter()
        weights = solve(problem, trial.backend)
        times.append(time.perf_counter() - started)
        signal.setitimer(signal.ITIMER_REAL, 0)
        if len(times) == 1:
            peak = _peak_mb()  # of the whole process, with its libraries and the returns
    figures = judge(problem, np.asarray(weights))
    return figures | {"seconds": statistics.median(times), "peak_mb": peak}


def _problem(trial: Trial) -> Problem:
    if trial.table == "frontiers":
        return published_problem(Path(trial.folder), trial.size)
    return factor_problem(trial.size, trial.assets, limited=trial.table == "limit")


def _warm_up(trial: Trial) -> Problem:
    if trial.table == "frontiers":
        return _problem(replace(trial, size=1))
    # The band method has kernels that only a large sample loads.
    return _problem(replace(trial, size=50_000 if trial.solver == "aggcvar" else 200, assets=5))


def _peak_mb() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


if __name__ == "__main__":
    print(json.dumps(_measure(Trial(**json.loads(sys.argv[1])))))
