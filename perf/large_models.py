"""Large sparse models, beside another release: ``python -m perf.large_models [--against FOLDER]``.

Each solve has a process of its own and one thread. ``pip install --no-deps --target FOLDER`` puts
the other release where this can find it.
"""

import argparse
import multiprocessing
import os
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from perf.report import print_table

NETLIB = ("czprob", "80bau3b", "d2q06c", "dfl001")


class Outcome(NamedTuple):
    seconds: float
    in_lp: float
    objective: float | None
    status: str


def battery(hours: int = 8_760, size: int = 1_000, seed: int = 7) -> tuple[Any, Any]:
    """A retailer buys each hour's power at an uncertain price, and can store some of it.

    The columns are each hour's purchase, charge, discharge and stored energy.
    """
    import aggcvar

    rng = np.random.default_rng(seed)
    day = np.sin(2 * np.pi * (np.arange(hours) - 9) / 24)
    noise = rng.standard_normal((size, hours))
    for hour in range(1, hours):
        noise[:, hour] = 0.9 * noise[:, hour - 1] + 0.436 * noise[:, hour]
    spikes = (rng.random((size, hours)) < 0.003) * rng.exponential(400, (size, hours))
    prices = (60 + 15 * day) * np.exp(0.35 * noise) + spikes
    one = sparse.eye_array(hours)
    change = one - sparse.eye_array(hours, k=-1)
    model = aggcvar.LinearProgram(
        np.zeros(4 * hours),
        A_eq=sparse.block_array([[one, -one, one, None], [None, -0.92 * one, one / 0.92, change]]),
        b_eq=np.r_[100 + 25 * day, np.zeros(hours)],
        bounds=np.repeat([(-200, 200), (0, 60), (0, 60), (0, 240)], hours, axis=0),
    )
    return model, np.c_[prices, np.zeros((size, 3 * hours))]


def _solve(path: Path | None, release: Path | None) -> Outcome:
    """A Netlib model at 1e5 scenarios, or else the battery. aggcvar is not imported until now."""
    if release:
        sys.path.insert(0, str(release))
    import aggcvar

    if release and not Path(aggcvar.__file__).is_relative_to(release):
        raise SystemExit(f"{release} holds no aggcvar.")
    warnings.simplefilter("ignore")
    model, scenarios = (aggcvar.read_model(path), 10**5) if path else battery()
    started = time.perf_counter()
    result = aggcvar.solve(model, scenarios, threads=1)
    seconds = time.perf_counter() - started
    return Outcome(seconds, result.lp_seconds, result.objective, result.status)


def timed(path: Path | None, release: Path | None = None) -> Outcome:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_solve, path, release).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=lambda text: Path(text).resolve(), metavar="FOLDER")
    against = parser.parse_args().against
    from aggcvar.io.netlib.fetch import save_model

    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    rows, ratios = [], []
    with TemporaryDirectory() as folder:
        paths = {name: save_model(name, Path(folder)) for name in NETLIB}
        for name, path in {**paths, "battery": None}.items():
            ours = timed(path)
            row = [name, ours.status, f"{ours.objective:.8g}", ours.seconds, ours.in_lp]
            if against:
                other = timed(path, against)
                ratios.append(other.seconds / ours.seconds)
                row += [f"{other.objective:.8g}", other.seconds, ratios[-1]]
            rows.append(row)
    header = ["Model", "Status", "Objective", "Seconds", "In masters"]
    print_table(header + ["The other's objective", "Its seconds", "Ratio"] * bool(against), rows)
    if against:
        print(f"The geometric mean of the ratios is {geometric_mean(ratios):.3g}.")


if __name__ == "__main__":
    main()
