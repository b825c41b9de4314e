"""Find out whether runs of consecutive rows are fair samples of their table."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from scipy.special import chdtri

from aggcvar.arrays import Floats, Indices, Rows
from aggcvar.scenarios.source import Source, Span, cut

Order = Literal["mixed", "uneven", "sorted"]

FALSE_ALARMS = 1e-3
"""The share of shuffled tables whose runs may count as uneven."""
PROBES = 256
"""Rows that are read for a trend. They lie far apart, so a nearly sorted key looks sorted."""


@np.errstate(over="ignore", invalid="ignore")
def find_order(
    source: Source, amounts: Floats, runs: Sequence[Span], check: Callable[[], None]
) -> Order:
    """Look at each key that rows might be ordered by, in one pass. `amounts` give the loss.

    A history wanders, however far, so its keys fall about as often as they rise. A sorted key
    does nearly always the one or the other.
    """
    count = min(PROBES, source.size)
    edges = np.arange(count + 1) * source.size // count
    picked = np.random.default_rng(0).integers(edges[:-1], edges[1:])  # in step with no season
    probes = _keys(source, source.take(picked), picked, amounts)
    steps = np.diff(probes, axis=0)
    rarer, commoner = np.sort([(steps > 0).sum(axis=0), (steps < 0).sum(axis=0)], axis=0)
    if source.probabilities is not None:
        commoner[-1] = 0  # a history's probabilities often fall with age
    if ((rarer == 0) & (commoner >= 11)).any():  # by chance, under once in 1e8
        return "sorted"
    uneven = _uneven(source, amounts, runs, probes, check)
    if (uneven & (9 * rarer < commoner)).any():
        return "sorted"
    return "uneven" if uneven.any() else "mixed"


def _keys(source: Source, rows: Rows, places: Indices, amounts: Floats) -> Floats:
    """The columns, and each row's loss, sum, largest entry, length and probability."""
    values = np.asarray(rows, float)
    keys = [values, values @ amounts, values.sum(axis=1), values.max(axis=1)]
    keys.append(np.linalg.norm(values, axis=1))
    if source.probabilities is not None:
        keys.append(source.probabilities[places])
    return np.column_stack(keys)


def _uneven(
    source: Source, amounts: Floats, runs: Sequence[Span], probes: Floats, check: Callable[[], None]
) -> np.ndarray:
    """Whether each key's mean, or its spread, differs among the runs far more than by chance.

    Were the rows shuffled, ``Σ size·(run's mean − mean)² / variance`` would be chi-square.
    """
    origin = np.median(probes, axis=0)
    unit = np.ptp(probes, axis=0)
    unit = np.where(unit > 0, unit, 1.0)
    sums = np.zeros((3, len(runs), origin.size))  # of the first, second and fourth powers
    for start, stop in source.spans():
        rows = source.read(start, stop)
        for k, (first, last) in enumerate(np.clip(runs, start, stop).tolist()):
            for low, high in cut(last - first, max(2**16 // origin.size, 16)):
                places = np.arange(first + low, first + high)
                z = (_keys(source, rows[places - start], places, amounts) - origin) / unit
                squares = z * z
                sums[:, k] += z.sum(axis=0), squares.sum(axis=0), (squares * squares).sum(axis=0)
        check()
    sizes = np.diff(runs)
    means = sums.sum(axis=1) / source.size
    between = (sizes * (sums[:2] / sizes - means[:2, None]) ** 2).sum(axis=1)
    variances = means[1:] - means[:2] ** 2 + 1e-12 * means[1:]  # the last term outweighs rounding
    return (between > chdtri(len(runs) - 1, FALSE_ALARMS / between.size) * variances).any(axis=0)
