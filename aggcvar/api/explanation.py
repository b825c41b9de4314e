"""The engine's conflicts and rays, in the user's names."""

from collections.abc import Iterator, Sequence

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.causes import Condition, Runaway
from aggcvar.engine.diagnosis import Conflict
from aggcvar.limit import Limit
from aggcvar.model import LinearProgram


def conditions(
    conflict: Conflict, model: LinearProgram, limits: Sequence[Limit], relax: bool
) -> Iterator[Condition]:
    """Limits come first, then rows, and then what is asked of single variables."""
    for k in conflict.limits:
        yield Condition(
            kind="limit", name=str(k + 1), **_sides(limits[k].at_least, limits[k].at_most)
        )
    rows, columns = np.hsplit(conflict.sides, [-conflict.integer.size])
    for i in np.flatnonzero(rows[:, : len(model.row_names)].any(axis=0)):
        sides = np.array([model.row_lower[i], model.row_upper[i]])
        yield Condition(kind="row", name=model.row_names[i], **_used(sides, rows[:, i]))

    width = model.c.size
    bounds, columns = np.array([model.lower, model.upper]), columns[:, :width]
    for j in np.flatnonzero(columns.any(axis=0)):
        yield Condition(kind="bound", name=model.names[j], **_used(bounds[:, j], columns[:, j]))
    # The engine rounds an integer's bounds inward, which is a use of its being whole.
    is_rounded = (
        (columns & (bounds != bounds.round())).any(axis=0) & model.integrality & (not relax)
    )
    for j in np.flatnonzero(conflict.integer[:width] | is_rounded):
        yield Condition(kind="integer", name=model.names[j])


def runaways(ray: Floats, model: LinearProgram) -> Iterator[Runaway]:
    """The fastest come first."""
    ray = ray[: model.c.size]
    for j in np.argsort(-np.abs(ray), kind="stable")[: np.count_nonzero(ray)]:
        yield Runaway(name=model.names[j], rate=float(ray[j] / np.abs(ray).max()))


def _used(sides: Floats, used: np.ndarray) -> dict[str, float | None]:
    """An equality is named as one, whichever way it pushes."""
    used = (used | (sides[0] == sides[1])) & np.isfinite(sides)
    return _sides(*(side if wanted else None for side, wanted in zip(sides, used, strict=True)))


def _sides(at_least: float | None, at_most: float | None) -> dict[str, float | None]:
    sides = {"at_least": at_least, "at_most": at_most}
    return {key: None if side is None else float(side) for key, side in sides.items()}
