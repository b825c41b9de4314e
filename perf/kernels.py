"""Values a second on one core, ours against NumPy's: ``python -m perf.kernels``."""

import argparse
from collections.abc import Callable
from statistics import median
from timeit import timeit

import numpy as np

from aggcvar.scenarios.multipliers import Multiplier
from aggcvar.scenarios.perturbed import PerturbedCosts
from perf.report import print_table

VALUES, ROUNDS = 2**21, 101


def compare(name: str, rival: str) -> list[object]:
    """Both write to the cache. They take turns, so that a busy neighbour slows them alike."""
    ours = PerturbedCosts(np.ones(64), Multiplier.parse(name), VALUES // 64, seed=0).generate
    draw: Callable[..., object] = getattr(np.random.Generator(np.random.PCG64DXSM(0)), rival)
    buffer = np.empty(2**14)
    ours()
    times = [
        (timeit(ours, number=1), timeit(lambda: draw(out=buffer), number=VALUES // buffer.size))
        for _ in range(ROUNDS)
    ]
    rates = [VALUES / median(column) / 1e6 for column in zip(*times, strict=True)]
    return [name, rates[0], f"`{rival}`", rates[1], median(b / a for a, b in times)]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rivals = {"uniform": "random", "mixture": "standard_normal", "normal": "standard_normal"}
    rivals["lognormal"] = "standard_normal"
    print_table(
        ["Multiplier", "Million values/s", "PCG64DXSM's", "Million values/s", "Ratio"],
        (compare(*pair) for pair in rivals.items()),
    )


if __name__ == "__main__":
    main()
