"""Guess how large each variable will be, in a way that follows any change of the user's units.

In a well-scaled row, the terms ``|a_ij|·size_j`` and the side are all alike. Taking logarithms
makes that a least-squares fit, as in Curtis and Reid's scaling. The matrix and the costs fix the
ratios of the sizes, and the sides and bounds fix their level. A side such as 1e10 often stands
for infinity and one such as 1e-12 for zero, so the fit heeds only those near the largest side
that forces the variables away from zero.
"""

from dataclasses import dataclass, replace

import numpy as np

from aggcvar.arrays import Floats, Indices, sum_by
from aggcvar.engine.polyhedron import Polyhedron
from aggcvar.engine.problem import Problem
from aggcvar.scenarios.kernels.sparse import balance, joined_rows

_COSTS = 1 / 16
"""The weight of a cost in the fit, next to a matrix entry: costs differ for good reasons too."""
_IGNORED = 1 / 1024
"""The weight of a term that is too small to matter in its row."""
_APART = 10.0
"""Terms or sides that differ by this power of two are not of one kind."""
_NOISE = 1e-9
"""Other solvers take any matrix entry up to this size for 0."""
_BIG_M = 1e-5
"""The share of a big-M's term that counts. Next to it, only the last two digits are noise."""


def without_noise(problem: Problem) -> Problem:
    """Drop the matrix entries that are only rounding, such as the 6e-17 of ``cos(π/2)``.

    Taken at its word, ``x + 6e-17·y ≤ 0`` would hold `y` at 0. But a variable in tiny units has
    entries just as small, so one goes only if the rest of the model says that its term is too.

    A big-M is no measure of that: without its first entry, ``1e-11·x ≤ 1e5·y`` would let `x` run
    with its switch off.
    """
    matrix = problem.region.matrix
    entries = np.abs(matrix.data)
    if entries.min(initial=1.0) > _NOISE:
        return problem
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    discounts = np.where(_are_big_ms(problem.region, rows), _BIG_M, 1.0)

    def are_negligible(terms: Floats) -> np.ndarray:
        largest = np.zeros(matrix.shape[0])
        np.maximum.at(largest, rows, terms * discounts)
        return terms <= _NOISE * largest[rows]

    doubted = (entries <= _NOISE) & are_negligible(entries)
    if not doubted.any():
        return problem
    sizes = guess_sizes(problem, np.where(doubted, _IGNORED**2, 1.0))
    matrix = matrix.copy()
    matrix.data[doubted & are_negligible(entries * sizes[matrix.indices])] = 0.0
    matrix.eliminate_zeros()
    return replace(problem, region=replace(problem.region, matrix=matrix))


def _are_big_ms(region: Polyhedron, rows: Indices) -> np.ndarray:
    """Which entries are an integer's, in a row that its integers cannot break by themselves."""
    matrix, height = region.matrix, region.row_lower.size
    is_whole = region.integer[matrix.indices] & (np.abs(matrix.data) > _NOISE)
    bounds = np.where(is_whole, np.array([region.lower, region.upper])[:, matrix.indices], 0.0)
    least, most = (sum_by(rows, ends, height) for ends in np.sort(bounds * matrix.data, axis=0))
    rounding = 1e-12 * sum_by(rows, np.abs(matrix.data) * is_whole, height)
    holds = (region.row_lower <= least + rounding) & (most - rounding <= region.row_upper)
    return is_whole & holds[rows]


def guess_sizes(problem: Problem, trust: Floats | float = 1.0) -> Floats:
    """Return a positive size for each variable, which is within its bounds where they allow.

    `trust` is the weight of each matrix entry in the fit.
    """
    region, width = problem.region, problem.region.lower.size

    # Sides are terms of one more variable, whose size is 1. They count from the second fit on.
    limits = [np.inf, *(risk.limit for risk in problem.limits)]
    lower, upper = np.append(region.sides, np.array([[-np.inf] * len(limits), limits]), axis=1)
    sides = np.append(lower, np.where(lower == upper, 0.0, upper))
    given = np.flatnonzero(np.isfinite(sides) & (sides != 0))
    rows, values = given % lower.size, sides[given]
    forces = (values > 0) == (given < lower.size)
    forces |= (lower == upper)[rows]
    terms = _terms(problem, trust, rows, values)
    logs, means = terms.fit(np.zeros(width + 1))

    first = terms.rows.size - rows.size
    groups = joined_rows(terms.rows[:first], terms.columns[:first], terms.height, width)
    places = _places(terms.values[first:] - means[rows], groups[rows], forces)
    is_small = (places < 0) & forces & (lower != upper)[rows]
    terms.importance[first:] = np.where(places > 0, 0.0, np.where(is_small, _IGNORED, 1.0))
    logs, means = terms.fit(logs)

    small = terms.values + logs.take(terms.columns) < (means - _APART / 2).take(terms.rows)
    if small.any():
        terms.importance[small] *= _IGNORED
        logs, _ = terms.fit(logs)

    least = np.maximum(region.lower, -region.upper)
    most = np.maximum(np.abs(region.lower), np.abs(region.upper))
    sizes = np.minimum(np.exp2(logs[:width].clip(-500, 500)), np.where(most > 0, most, np.inf))
    return np.maximum(sizes, np.maximum(np.where(least < np.inf, least, 0.0), region.integer))


@dataclass(frozen=True)
class _Terms:
    """Entries of a matrix, as powers of two, each with its weight in the fit."""

    rows: Indices
    columns: Indices
    values: Floats
    importance: Floats
    height: int

    def fit(self, logs: Floats) -> tuple[Floats, Floats]:
        """Bring each term near its row's mean, and return those too. The last size stays."""
        return balance(self.rows, self.columns, self.values, self.importance, self.height, logs)


def _terms(problem: Problem, trust: Floats | float, sided: Indices, sides: Floats) -> _Terms:
    """The matrix, a row for each variable's bounds, and for each loss's costs or curvature.

    Last, with no importance yet, come the `sides` of the rows that are `sided`.
    """
    matrix = problem.region.matrix
    height, width = matrix.shape
    costs = np.array([problem.scale.costs, *(risk.scale.costs for risk in problem.limits)])
    if problem.objective.quadratic is not None:
        costs = np.vstack([costs, np.sqrt(problem.scale.squares)])
    losses, priced = np.nonzero(costs)
    own = np.repeat(np.arange(height), np.diff(matrix.indptr))
    rows = np.concatenate([own, height + np.arange(width), height + width + losses, sided])
    columns = np.concatenate([matrix.indices, np.arange(width), priced, np.full(sided.size, width)])
    values = np.concatenate([matrix.data, np.ones(width), costs[losses, priced], sides])
    importance = np.repeat(
        [1.0, _COSTS / len(costs), 0.0], [own.size + width, losses.size, sided.size]
    )
    importance[: own.size] = trust
    stored = slice(None) if values.all() else values != 0
    values = np.log2(np.abs(values, out=values)[stored])
    return _Terms(
        rows[stored], columns[stored], values, importance[stored], height + width + len(costs)
    )


def _places(levels: Floats, groups: Indices, forces: np.ndarray) -> Indices:
    """Say whether each side is far below (< 0), near (0) or far above (> 0) its group's size.

    Levels that are not `_APART` form a cluster. A group's size is that of its highest cluster
    with a side that `forces`, or else that of its lowest.
    """
    order = np.lexsort((levels, groups))
    breaks = (np.diff(levels[order]) > _APART) | (np.diff(groups[order]) != 0)
    clusters = np.zeros(levels.size, np.intp)
    clusters[order[1:]] = np.cumsum(breaks)
    home = np.full(groups.max(initial=0) + 1, levels.size)
    np.minimum.at(home, groups, clusters)
    np.maximum.at(home, groups[forces], clusters[forces])
    return clusters - home[groups]
