"""A table on disk against one product with it: ``python -m perf.large_table [--gigabytes 4]``."""

import argparse
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

import aggcvar
from perf.process import run_solve
from perf.report import print_table

WIDTH, CHUNK = 100, 50_000


def write(folder: Path, gigabytes: float) -> tuple[Path, Path]:
    """A budget to share out, and Student-t losses with one common factor."""
    rng, size = np.random.default_rng(0), int(gigabytes * 1e9 / 8 / WIDTH) // CHUNK * CHUNK
    model, table = folder / "budget.lp", folder / "losses.npy"
    total = " + ".join(f"x{j}" for j in range(WIDTH))
    model.write_text(f"Minimize\n cost: {total}\nSubject To\n budget: {total} = 1\nEnd\n")
    loadings, spreads = rng.normal(0.01, 0.004, WIDTH), rng.uniform(0.008, 0.02, WIDTH)
    losses = np.lib.format.open_memmap(table, "w+", np.float64, (size, WIDTH))
    for start in range(0, size, CHUNK):
        own, common = rng.standard_normal((CHUNK, WIDTH)), rng.standard_normal((CHUNK, 1))
        factor = np.sqrt(4 / rng.chisquare(4, (CHUNK, 1)))
        losses[start : start + CHUNK] = (own * spreads + common * loadings) * factor
    losses.flush()
    return model, table


def product_seconds(table: Path) -> float:
    """BLAS on one thread, over a fresh mapping of the file, as a solve has."""
    with threadpool_limits(1):
        start = perf_counter()
        np.load(table, mmap_mode="r") @ np.ones(WIDTH)
        return perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=4.0)
    gigabytes = parser.parse_args().gigabytes
    with TemporaryDirectory() as folder:
        model, table = write(Path(folder), gigabytes)
        private = run_solve(model, "--scenario-file", table).private_mb
        aggcvar.solve(model, np.load(table, mmap_mode="r")[:100_000])  # loads the kernels
        rounds = []
        for _ in range(3):
            result, product = aggcvar.solve(model, table, threads=1), product_seconds(table)
            ratio = (result.seconds - result.lp_seconds) / product
            rounds.append((result.seconds, result.lp_seconds, product, ratio))
    print_table(
        ["GB", "Private (MB)", "Solve (s)", "LP (s)", "Product (s)", "(Solve − LP) / product"],
        [[gigabytes, private, *map(median, zip(*rounds, strict=True))]],
    )


if __name__ == "__main__":
    main()
