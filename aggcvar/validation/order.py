"""Find out whether runs of consecutive rows are fair samples of their table."""

from collections.abc import Callable, Iterator, Sequence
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
_GLANCE = 2500
"""Rows of each run."""


@np.errstate(over="ignore", invalid="ignore")
def find_order(
    source: Source,
    amounts: Floats,
    runs: Sequence[Span],
    check: Callable[[], None],
    glance: bool = False,
) -> Order:
    """Look at each key that rows might be ordered by, in one pass. `amounts` give the loss.

    A history wanders, however far, so its keys fall about as often as they rise. A sorted key
    does nearly always the one or the other. A `glance` at some rows finds that too, but may miss
    what makes runs uneven.
    """
    picked = _spread((0, source.size), PROBES)
    probes = _keys(source, source.take(picked), picked, amounts)
    steps = np.diff(probes, axis=0)
    rarer, commoner = np.sort([(steps > 0).sum(axis=0), (steps < 0).sum(axis=0)], axis=0)
    if source.probabilities is not None:
        commoner[-1] = 0  # a history's probabilities often fall with age
    if ((rarer == 0) & (commoner >= 11)).any():  # by chance, under once in 1e8
        return "sorted"
    uneven = _uneven(source, amounts, runs, probes, check, glance)
    if (uneven & (9 * rarer < commoner)).any():
        return "sorted"
    return "uneven" if uneven.any() else "mixed"


def _spread(span: Span, most: int) -> Indices:
    """Rows from all over the span, in step with no season."""
    start, size = span[0], span[1] - span[0]
    edges = start + np.arange(min(most, size) + 1) * size // min(most, size)
    return np.random.default_rng(start).integers(edges[:-1], edges[1:])


def _looked_at(
    source: Source, runs: Sequence[Span], glance: bool
) -> Iterator[tuple[int, Rows, Indices]]:
    """Rows of one run at a time, with that run's number and their own."""
    if glance:
        for k, run in enumerate(runs):
            places = _spread(run, _GLANCE)
            yield k, source.take(places), places
        return
    for start, stop in source.spans():
        rows = source.read(start, stop)
        for k, (first, last) in enumerate(np.clip(runs, start, stop).tolist()):
            yield k, rows[first - start : last - start], np.arange(first, last)


def _keys(source: Source, rows: Rows, places: Indices, amounts: Floats) -> Floats:
    """The columns, and each row's loss, sum, largest entry, length and probability."""
    values = np.asarray(rows, float)
    keys = [values, values @ amounts, values.sum(axis=1), values.max(axis=1)]
    keys.append(np.linalg.norm(values, axis=1))
    if source.probabilities is not None:
        keys.append(source.probabilities[places])
    return np.column_stack(keys)


def _uneven(
    source: Source,
    amounts: Floats,
    runs: Sequence[Span],
    probes: Floats,
    check: Callable[[], None],
    glance: bool,
) -> np.ndarray:
    """Whether each key's mean, or its spread, differs among the runs far more than by chance.

    Were the rows shuffled, ``Σ size·(run's mean − mean)² / variance`` would be chi-square.
    """
    origin = np.median(probes, axis=0)
    unit = np.ptp(probes, axis=0)
    unit = np.where(unit > 0, unit, 1.0)
    sums = np.zeros((3, len(runs), origin.size))  # of the first, second and fourth powers
    sizes = np.zeros((len(runs), 1))
    for k, rows, places in _looked_at(source, runs, glance):
        for low, high in cut(places.size, max(2**16 // origin.size, 16)):
            z = (_keys(source, rows[low:high], places[low:high], amounts) - origin) / unit
            squares = z * z
            sums[:, k] += z.sum(axis=0), squares.sum(axis=0), (squares * squares).sum(axis=0)
        sizes[k] += places.size
        check()
    means = sums.sum(axis=1) / sizes.sum()
    between = (sizes * (sums[:2] / sizes - means[:2, None]) ** 2).sum(axis=1)
    variances = means[1:] - means[:2] ** 2 + 1e-12 * means[1:]  # the last term outweighs rounding
    return (between > chdtri(len(runs) - 1, FALSE_ALARMS / between.size) * variances).any(axis=0)
