"""Memory of a gradient through p stages, plain and structured: Tables 4.1 and 4.2 of Feng.

    python -m perf.simulation.tape_memory [--plot FILE]

Memory is the scratch space that XLA assigns to the compiled gradient. Time is its fastest run.
"""

import argparse
import timeit
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from aggcvar.arrays import Floats
from aggcvar.simulation import dynamic, separable
from perf.report import print_table

POINT = np.linspace(-1, 1, 200)
STAGES = [10, 30, 50, 100, 150]
PAPER = {
    "dynamic": ([29.27, 87.71, 146.17, 292.3, 438.43], [3.56, 3.62, 3.68, 3.85, 3.99]),
    "separable": ([48.55, 214.73, 473.07, 1232.21, 2547.3], [13.55, 13.58, 13.6, 13.68, 13.72]),
}
"""Megabytes: plain, then structured."""
PAPERS_SPEED_UP = {
    "dynamic": [1.19, 1.15, 1.13, 1.14, 1.13],
    "separable": [1.58, 1.47, 1.64, 1.74, 16.06],
}


def pull(y: Any, i: Any) -> Any:
    """Every pair of coordinates interacts, so that a stage has 200² intermediate values."""
    apart = y[:, None] - y[None, :] + 0.01 * i
    return (jnp.sin(apart) * jnp.exp(-(apart**2))).mean(axis=1)


def euler(y: Any, x: Any, i: Any) -> Any:
    return y + 0.1 * pull(y, i)


def compiled_gradient(case: str, count: int, structured: bool) -> Any:
    def plain(x: Any) -> Any:
        def stage(y: Any, i: Any) -> tuple[Any, None]:
            return euler(y, x, i) if case == "dynamic" else y + pull(x, i), None

        return jax.lax.scan(stage, x if case == "dynamic" else 0 * x, jnp.arange(count))[0]

    ours = dynamic(euler, count) if case == "dynamic" else separable(pull, count)
    inner: Any = ours if structured else plain
    with jax.enable_x64(True):
        return jax.jit(jax.grad(lambda x: (inner(x) ** 2).sum())).lower(POINT).compile()


def megabytes(gradient: Any) -> float:
    return gradient.memory_analysis().temp_size_in_bytes / 1e6


def seconds(gradient: Any) -> float:
    with jax.enable_x64(True):
        return min(timeit.repeat(lambda: gradient(POINT).block_until_ready(), number=1, repeat=15))


def plot(measured: dict[str, Floats], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, case in zip(figure.subplots(1, 2, sharey=True), PAPER, strict=True):
        for index, name in enumerate(["plain", "structured"]):
            axes.semilogy(STAGES, measured[case][index], f"C{index}o-", label=name)
            axes.semilogy(STAGES, PAPER[case][index], f"C{index}:", label=f"{name}, paper")
        axes.set(title=case, xlabel="stages")
    figure.axes[0].set_ylabel("MB")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", help="where to save a PNG")
    path, measured = parser.parse_args().plot, {}
    for case, paper in PAPER.items():
        pairs = [[compiled_gradient(case, n, ours) for n in STAGES] for ours in (False, True)]
        memory, times = (
            np.array([list(map(cost, row)) for row in pairs]) for cost in (megabytes, seconds)
        )
        measured[case] = memory
        columns: dict[str, Any] = {
            f"Stages, {case}": STAGES,
            "Plain MB": memory[0],
            "Structured MB": memory[1],
            "Ratio": memory[0] / memory[1],
            "Paper's ratio": np.divide(paper[0], paper[1]),
            "Speed-up": times[0] / times[1],
            "Paper's speed-up": PAPERS_SPEED_UP[case],
        }
        print_table(list(columns), zip(*columns.values(), strict=True))
    if path:
        plot(measured, path)


if __name__ == "__main__":
    main()
