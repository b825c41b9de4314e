"""Guess how large each variable will be, in a way that follows any change of the user's units."""

from dataclasses import replace

import numpy as np

from aggcvar.arrays import Floats, Indices, sum_by
from aggcvar.engine.polyhedron import Polyhedron
from aggcvar.engine.problem import Problem
from aggcvar.scenarios.kernels.scaling import fit_sizes

_DOUBTED = 2.0**-20
"""The weight in the fit of an entry that may be only rounding."""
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
    sizes = guess_sizes(problem, np.where(doubted, _DOUBTED, 1.0))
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


def guess_sizes(problem: Problem, trust: Floats | None = None) -> Floats:
    """Return a positive size for each variable, which is within its bounds where they allow.

    `trust` is the weight of each matrix entry in the fit.
    """
    region = problem.region
    costs = [problem.scale.costs, *(risk.scale.costs for risk in problem.limits)]
    caps = [np.inf, *(risk.limit for risk in problem.limits)]
    if problem.objective.quadratic is not None:
        costs, caps = [*costs, np.sqrt(problem.scale.squares)], [*caps, np.inf]
    sizes = fit_sizes(region.compiled, region.sides, np.array(costs), np.array(caps), trust)
    least = np.maximum(region.lower, -region.upper)
    most = np.maximum(np.abs(region.lower), np.abs(region.upper))
    sizes = np.minimum(sizes, np.where(most > 0, most, np.inf))
    return np.maximum(sizes, np.maximum(np.where(least < np.inf, least, 0.0), region.integer))
