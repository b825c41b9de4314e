"""Newton's method on a large sparse model with a quadratic term and independent costs.

The Hessian of CVaR is then nearly diagonal: each cost's variance, over ``CVaR − VaR``. A step in
all directions at once is a quadratic program as sparse as the model, and takes less than a master.
Like newton.py, this proves nothing: it says where to cut the blocks.
"""

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats
from aggcvar.engine.atoms import Atoms
from aggcvar.engine.masters import Unsuited
from aggcvar.engine.masters.quadratic import minimise
from aggcvar.engine.methods.band.trial import Trial
from aggcvar.engine.risk import Point
from aggcvar.engine.run import Run
from aggcvar.scenarios import kernels
from aggcvar.scenarios.samples import subsample
from aggcvar.scenarios.source import Source

_STEPS = 4
_SEEN = 400
"""Scenarios, from which the variances are estimated."""
_SHARES = np.array([1, 0.7, 1 / 2, 1 / 4, 1 / 10, 0])
_MOST_FILL = 8
"""The factor of a step's equations, over the model's own nonzeros and sides."""


class Diagonal:
    """The problem has one CVaR, a quadratic term and no limits."""

    def __init__(self, run: Run, sample: Source) -> None:
        [(self._weight, self._risk)] = run.problem.objective.terms
        self._run, self._seen = run, Atoms.of(subsample(sample, _SEEN, run.clock.check))
        self._variances = np.zeros(self._risk.fixed.size)
        self._variances[self._risk.columns] = self._seen.rows.var(axis=0) * self._risk.factors**2

    def first_point(self) -> Point | None:
        """The best mean and variance, or `None` if the model or the costs do not suit."""
        spread = np.sqrt(self._variances.sum()) / 2  # were every variable of its usual size
        if not spread or not (point := self._step(0 * self._variances, self._seen.mean(), spread)):
            return None
        variance = kernels.product(self._seen.rows, self._risk.amounts(point)).var()
        apart = (self._variances * point.x**2).sum()
        return point if apart / 2 < variance < 2 * apart else None

    def improve(self, trial: Trial) -> Trial:
        [band], problem, tail = trial.bands, trial.problem, self._risk.tail
        trial, share = trial.at_var(), 1.0
        for _ in range(_STEPS):
            scenario = band.atoms.mean_from(trial.losses[0], trial.thresholds[0], tail)
            spread = (scenario * self._risk.amounts(trial.point)).sum() - trial.thresholds[0]
            if share < 0.25 or not spread > 0:
                break
            if (point := self._step(trial.point.x, scenario, spread)) is None:
                break
            end = Trial.at(problem, trial.bands, point, np.full(1, np.nan))
            share = trial.best_step(end, _SHARES, problem.objective.weights)
            trial = trial.toward(end, share).at_var()
        return trial

    def _step(self, x: Floats, scenario: Floats, spread: float) -> Point | None:
        problem, curvatures = self._run.problem, self._weight * self._variances / spread
        region, unit = problem.region, problem.scale.unit
        costs = (problem.objective.costs([scenario]) - curvatures * x) / unit
        hessian = (
            sparse.diags_array(curvatures, format="csr") + problem.objective.quadratic
        ) / unit
        most = _MOST_FILL * (region.matrix.nnz + region.sides.size + hessian.nnz - x.size)
        try:
            found = minimise(hessian, costs, region, self._run.clock, {}, 1e-8, most)
        except Unsuited:
            return None
        if found is None:
            return None
        lower, upper = found.binds[:, -x.size :]
        # No basis counts the free directions. The quadratic term holds its share of each.
        is_free = ~(lower | upper)
        face = is_free.sum() - found.binds[:, : -x.size].any(axis=0).sum()
        shares = (curvatures / unit / np.maximum(hessian.diagonal(), 1e-300))[is_free]
        self._run.master.freedom = int(max(face, 0) * shares.sum() / max(shares.size, 1))
        return Point(np.where(lower, region.lower, np.where(upper, region.upper, found.x)))
