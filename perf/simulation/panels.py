"""Small multiples of a study's curves."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd


def draw_panels(
    path: Path, panels: Mapping[str, Mapping[str, pd.Series]], columns: int, x: str, y: str
) -> None:
    """Draw each panel's named curves on logarithmic axes."""
    from matplotlib.figure import Figure

    rows = len(panels) // columns
    figure = Figure(figsize=(2.7 * columns, 2.2 * rows + 0.7), layout="constrained")
    for axes, (title, curves) in zip(
        figure.subplots(rows, columns, squeeze=False).flat, panels.items(), strict=True
    ):
        for label, curve in curves.items():
            axes.loglog(curve.index, curve, label=label)
        axes.set_title(title, fontsize=10)
        axes.grid(alpha=0.3)
        axes.tick_params(labelsize=8)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.supxlabel(x, fontsize=10)
    figure.supylabel(y, fontsize=10)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=80)
