"""Memory of a gradient through p stages, plain and structured: Tables 4.1 and 4.2 of Feng.

    python -m perf.simulation.tape_memory [--plot FILE]

The figures are the scratch space that XLA assigns to the compiled gradient, so nothing is run.
"""

import argparse
from typing import Any

import jax
import jax.numpy as jnp

from aggcvar.simulation import dynamic, separable
from perf.report import print_table

SIZE = 200
STAGES = [10, 30, 50, 100, 150]
PAPER = {
    "dynamic": ([29.27, 87.71, 146.17, 292.3, 438.43], [3.56, 3.62, 3.68, 3.85, 3.99]),
    "separable": ([48.55, 214.73, 473.07, 1232.21, 2547.3], [13.55, 13.58, 13.6, 13.68, 13.72]),
}
"""Megabytes: plain, then structured."""


def pull(y: Any, i: Any) -> Any:
    """Every pair of coordinates interacts, so that a stage has SIZE² intermediate values."""
    apart = y[:, None] - y[None, :] + 0.01 * i
    return (jnp.sin(apart) * jnp.exp(-(apart**2))).mean(axis=1)


def euler(y: Any, x: Any, i: Any) -> Any:
    return y + 0.1 * pull(y, i)


def gradient_bytes(case: str, count: int, structured: bool) -> int:
    def plain(x: Any) -> Any:
        def stage(y: Any, i: Any) -> tuple[Any, None]:
            return euler(y, x, i) if case == "dynamic" else y + pull(x, i), None

        return jax.lax.scan(stage, x if case == "dynamic" else 0 * x, jnp.arange(count))[0]

    ours = dynamic(euler, count) if case == "dynamic" else separable(pull, count)
    inner: Any = ours if structured else plain
    with jax.enable_x64(True):
        gradient = jax.jit(jax.grad(lambda x: (inner(x) ** 2).sum()))
        analysis: Any = gradient.lower(jnp.zeros(SIZE)).compile().memory_analysis()
    return analysis.temp_size_in_bytes


def plot(measured: dict[str, list[list[float]]], path: str) -> None:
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
        measured[case] = [
            [gradient_bytes(case, count, structured) / 1e6 for count in STAGES]
            for structured in (False, True)
        ]
        print_table(
            [f"Stages, {case}", "Plain MB", "Structured MB", "Ratio", "Paper's ratio"],
            (
                [count, plain, ours, plain / ours, before / after]
                for count, plain, ours, before, after in zip(
                    STAGES, *measured[case], *paper, strict=True
                )
            ),
        )
    if path:
        plot(measured, path)


if __name__ == "__main__":
    main()
