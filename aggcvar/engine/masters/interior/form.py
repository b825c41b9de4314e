"""A problem and its blocks as the interior-point method takes them.

    minimise    ½·uᵀ·quadratic·u + costs·u + Σ weight·caps·η      over the objective's terms
    subject to  lower ≤ (u, matrix @ u) ≤ upper
                η ≥ table @ u[columns] + offsets,  η ≥ 0          for each risk

`u` has the variables that are not fixed, and then each risk's threshold. The last rows are the
limits, whose activity also has their ``caps·η``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats, Indices
from aggcvar.engine.blocks import Blocks
from aggcvar.engine.problem import Problem


@dataclass(frozen=True)
class Atoms:
    """One risk's blocks in its unit, less a `mean` that has moved to the costs.

    The table's last column is all −1.
    """

    table: Floats
    offsets: Floats
    caps: Floats
    mean: Floats


class Form:
    """All but the blocks, so it is cheap to make and to judge."""

    def __init__(self, problem: Problem) -> None:
        self.problem, region, risks = problem, problem.region, problem.risks
        is_free = region.lower != region.upper
        self.free, self.held = np.flatnonzero(is_free), np.where(is_free, 0.0, region.lower)
        self.size = self.free.size + len(risks)
        places = np.cumsum(is_free) - 1
        self._varying = [is_free[risk.columns] & (risk.factors != 0) for risk in risks]
        self.columns: list[Indices] = [
            np.append(places[risk.columns[varies]], self.free.size + k)
            for k, (risk, varies) in enumerate(zip(risks, self._varying, strict=True))
        ]
        self.unit = problem.scale.unit
        self.units = np.array([risk.scale.unit for risk in risks])
        self.weights = problem.objective.weights * self.units[: problem.first_limit] / self.unit

        matrix = region.matrix if is_free.all() else region.matrix[:, self.free]
        has_side = np.isfinite(region.row_lower) | np.isfinite(region.row_upper)
        self.rows = np.flatnonzero(has_side & (np.diff(matrix.indptr) > 0))
        matrix = matrix[self.rows]
        sure = np.zeros((len(problem.limits), self.size))
        for row, k in enumerate(range(problem.first_limit, len(risks))):
            sure[row, : self.free.size] = risks[k].fixed[self.free] / self.units[k]
            sure[row, self.free.size + k] = 1.0
        shape = self.rows.size, self.size
        self.matrix = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape)
        if problem.limits:
            self.matrix = sparse.vstack([self.matrix, sparse.csr_array(sure)], format="csr")

        self.quadratic = None
        if (quadratic := problem.objective.quadratic) is not None:
            self.quadratic = sparse.csr_array(quadratic[self.free][:, self.free] / self.unit)
            self.quadratic.resize(self.size, self.size)
        self.lower, self.upper = self._sides()

    def atoms(self, blocks: Sequence[Blocks]) -> list[Atoms]:
        made = []
        for risk, these, varies in zip(self.problem.risks, blocks, self._varying, strict=True):
            mean = these.masses @ these.means / these.masses.sum() * (risk.limit is None)
            table = np.empty((these.masses.size, np.count_nonzero(varies) + 1))
            for at in range(0, len(table), 256):  # Each piece stays in the cache.
                rows = these.means[at : at + 256] - mean
                rows *= risk.factors / risk.scale.unit
                table[at : at + 256, :-1] = rows if varies.all() else rows[:, varies]
            table[:, -1] = -1.0
            held = risk.factors * self.held[risk.columns] / risk.scale.unit
            offsets = these.means @ held - mean @ held if held.any() else np.zeros(len(table))
            caps = these.caps(risk.tail)  # A share needs some room to lie inside.
            made.append(Atoms(table, offsets, np.maximum(caps, 1e-10 * caps.mean()), mean))
        return made

    def costs(self, atoms: Sequence[Atoms]) -> tuple[Floats, float]:
        """Those of `u`, and the objective's constant."""
        objective = self.problem.objective
        slopes = objective.tangent(self.held)[0] - objective.linear
        linear = objective.costs([each.mean for each in atoms[: self.weights.size]])
        thresholds = np.append(self.weights, np.zeros(len(self.problem.limits)))
        constant = float(linear @ self.held) + objective.curved(self.held)
        return np.append((linear + slopes)[self.free] / self.unit, thresholds), constant / self.unit

    def x(self, u: Floats) -> Floats:
        """The model's variables."""
        x = self.held.copy()
        x[self.free] = u[: self.free.size]
        return x

    def _sides(self) -> tuple[Floats, Floats]:
        region, limits = self.problem.region, self.problem.limits
        taken, open_ = (region.matrix @ self.held)[self.rows], np.full(len(self.columns), np.inf)
        most = [((risk.limit or 0.0) - risk.fixed @ self.held) / risk.scale.unit for risk in limits]
        lower = [region.lower[self.free], -open_, region.row_lower[self.rows] - taken]
        upper = [region.upper[self.free], open_, region.row_upper[self.rows] - taken, most]
        return np.concatenate([*lower, -open_[: len(limits)]]), np.concatenate(upper)
