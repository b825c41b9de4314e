"""The units that the engine works in, in which every variable and every row is near 1.

HiGHS's tolerances are absolute, so they mean what they should only in such units. Each unit is a
power of two, which changes no digit. Scenarios stay as they are: a `Risk` converts on the way.
"""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.polyhedron import OUTWARD, ROUNDING, Polyhedron
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Risk, Scale
from aggcvar.engine.sizes import guess_sizes
from aggcvar.scenarios.kernels.scaling import scale_rows

FAR = 2.0**20
"""A side this many times the size of its row or variable is left out until it is broken."""

_SPREAD = 2.0**10
"""The largest that a scaled term may be, so that small ones in its row stay visible to HiGHS."""


class Scaling:
    """The user's `x` is ``columns * y``, and a user's row is `rows` times the engine's.

    Integer variables keep their unit, whatever their size.
    """

    def __init__(self, region: Polyhedron, sizes: Floats) -> None:
        self._region, self.sizes = region, sizes
        self.columns = np.where(region.integer, 1.0, np.exp2(np.log2(sizes).round()))
        self._matrix = copy(region.matrix)  # SciPy's constructor would check it all again.
        self.rows, totals, self._matrix.data = scale_rows(
            region.compiled, region.sides, sizes, self.columns, region.integer, _SPREAD
        )
        self._units = np.concatenate([self.rows, self.columns])
        self._reach = FAR * np.concatenate([np.maximum(totals, self.rows), sizes])
        """How far from 0 a side may be, in the user's units, and still be kept."""
        self._applied: tuple[Polyhedron, Polyhedron] | None = None
        """The last region, and what became of it. Another sample's problem has the same."""

    @classmethod
    def of(cls, problem: Problem, last: Self | None = None) -> Self:
        """Return a scaling for `problem`: the `last` one if that will do, as it keeps a basis."""
        region = problem.region
        if last is None or not last._has_matrix_of(region):
            return cls(region, guess_sizes(problem))
        moved = np.abs(region.sides / last._units)[region.sides != last._region.sides]
        if ((moved == 0) | ((moved > 1 / _SPREAD) & (moved < _SPREAD))).all():
            return last
        sizes = guess_sizes(problem)
        return last if np.abs(np.log2(sizes / last.sizes)).max() < 5 else cls(region, sizes)

    def apply(self, problem: Problem) -> Problem:
        """Return `problem` in these units, less its far sides."""
        if self._applied is None or not _are_same(self._applied[0], problem.region):
            near = self.region(problem.region).keeping(~self._are_far(problem.region))
            self._applied = problem.region, near
        region = self._applied[1]

        def scaled(risk: Risk) -> Risk:
            return replace(
                risk,
                factors=risk.factors * self.columns[risk.columns],
                fixed=risk.fixed * self.columns,
                scale=Scale(risk.scale.costs * self.columns, region.smallest_side),
            )

        return replace(problem.restated(scaled, self.columns), region=region)

    def region(self, region: Polyhedron) -> Polyhedron:
        """Return the whole of `region` in these units."""
        scaled = replace(region, matrix=self._matrix, leeway=region.leeway / self.rows)
        return scaled.with_sides(region.sides / self._units)

    def breaks_far_sides(self, region: Polyhedron, x: Floats) -> bool:
        """Whether the user's decision `x` is outside a side that was left out."""
        far = self._are_far(region)
        if not far.any():
            return False
        values = np.append(region.matrix @ x, x)
        room = np.append(ROUNDING * region.terms(x), np.zeros(x.size))
        return bool((far & (OUTWARD * (values - region.sides) > room)).any())

    def first_far_side(self, region: Polyhedron, ray: Floats) -> Floats | None:
        """Return where the user's direction `ray` meets a side that was left out, if it does."""
        speeds = np.append(region.matrix @ ray, ray)
        noise = np.append(ROUNDING * region.terms(ray), np.zeros(ray.size))
        meets = self._are_far(region) & (OUTWARD * speeds > noise)
        if not meets.any():
            return None
        return ray * (region.sides[meets] / np.broadcast_to(speeds, meets.shape)[meets]).min()

    def reaching(self, x: Floats) -> Self:
        """Return a scaling that keeps the sides as far out as the user's decision `x` is."""
        wider = type(self)(self._region, np.maximum(self.sizes, self._sizes_at(self._region, x)))
        wider._reach = np.maximum(wider._reach, self._reach * np.abs(x / self.sizes).max())
        return wider

    def for_integers(self, region: Polyhedron, x: Floats) -> Self:
        """Return this scaling of a relaxation, whose optimum is `x`, for `region` itself."""
        sizes = np.maximum(self.sizes, np.maximum(np.abs(x) / _SPREAD, region.integer))
        whole = type(self)(region, sizes)
        whole._reach = np.maximum(whole._reach, self._reach)
        return whole

    def around(self, region: Polyhedron, x: Floats) -> Self:
        """Return the scaling in which the user's decision `x` is itself near 1."""
        revised = type(self)(region, self._sizes_at(region, x))
        revised._reach = np.maximum(revised._reach, self._reach)
        return revised

    def resized(self, region: Polyhedron, factor: float, x: Floats) -> Self:
        """Return the scaling of `factor` times these sizes, or the user's `x` where it is more."""
        return type(self)(region, np.maximum(self.sizes * factor, np.abs(x)))

    def _sizes_at(self, region: Polyhedron, x: Floats) -> Floats:
        """Each variable's size, or if more, that at which it would first matter to a row."""
        lower, upper = region.sides[:, : self.rows.size]
        matrix, needs = region.matrix, np.maximum(region.terms(x), np.maximum(lower, -upper))
        needs = needs.repeat(np.diff(matrix.indptr))
        needed = needs > 0
        steps = np.full(x.size, np.inf)
        ratios = needs[needed] / np.abs(matrix.data[needed])
        np.minimum.at(steps, matrix.indices[needed], ratios)
        usual = np.abs(x / self.sizes).max() or 1.0
        sizes = np.maximum(np.where(steps < np.inf, steps, 0.0), np.abs(x))
        sizes = np.where(sizes > 0, sizes, usual * self.sizes)
        most = np.abs(region.sides[:, self.rows.size :]).max(axis=0)
        return np.maximum(np.minimum(sizes, np.where(most > 0, most, np.inf)), region.integer)

    def _are_far(self, region: Polyhedron) -> np.ndarray:
        return (OUTWARD * region.sides > self._reach) & np.isfinite(region.sides)

    def _has_matrix_of(self, region: Polyhedron) -> bool:
        old, new = self._region.matrix, region.matrix
        return np.array_equal(self._region.integer, region.integer) and (
            old is new or (old.shape == new.shape and not (old != new).nnz)
        )


def _are_same(old: Polyhedron, new: Polyhedron) -> bool:
    pairs = (old.sides, new.sides), (old.integer, new.integer), (old.leeway, new.leeway)
    return all(np.array_equal(*pair) for pair in pairs)
