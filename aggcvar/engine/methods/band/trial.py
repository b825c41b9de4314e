"""A point as the atoms see it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.methods.band.band import Band
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Point
from aggcvar.engine.run import Figures
from aggcvar.scenarios.kernels import selection


@dataclass(frozen=True)
class Trial:
    """A point with a threshold for each risk, and the losses that each band's atoms have there.

    All three are linear, so a trial between two others needs no pass over the rows.
    """

    problem: Problem
    bands: Sequence[Band]
    point: Point
    thresholds: Floats
    losses: Sequence[Floats]

    @classmethod
    def at(cls, problem: Problem, bands: Sequence[Band], point: Point, thresholds: Floats) -> Self:
        """A threshold that is NaN becomes the atoms' VaR."""
        losses, known = [], {}
        for risk, band in zip(problem.risks, bands, strict=True):
            amounts = risk.amounts(point)
            if (key := (id(band.atoms.rows), amounts.tobytes())) not in known:
                known[key] = band.losses(amounts)  # Levels may hold the same whole table.
            losses.append(known[key])
        thresholds = thresholds.copy()
        for k in np.flatnonzero(np.isnan(thresholds)).tolist():
            thresholds[k] = bands[k].atoms.var(losses[k], bands[k].tail)
        return cls(problem, bands, point, thresholds, losses)

    def at_var(self) -> Self:
        """The same point, with the atoms' VaRs as thresholds."""
        pairs = zip(self.bands, self.losses, strict=True)
        thresholds = np.array([band.atoms.var(losses, band.tail) for band, losses in pairs])
        return type(self)(self.problem, self.bands, self.point, thresholds, self.losses)

    def toward(self, other: Self, step: float) -> Self:
        """The trial that lies `step` of the way to `other`."""
        if step in (0.0, 1.0):
            return other if step else self
        point = Point(_mix(self.point.x, other.point.x, step))
        losses = [_mix(a, b, step) for a, b in zip(self.losses, other.losses, strict=True)]
        thresholds = _mix(self.thresholds, other.thresholds, step)
        return type(self)(self.problem, self.bands, point, thresholds, losses)

    def estimate(self) -> Figures:
        """The figures over the atoms. Each CVaR is ``t + E[(L − t)⁺] / tail`` at the threshold."""
        offsets = [risk.offset(self.point) for risk in self.problem.risks]
        cvars = self._excesses(self, np.ones(1))[0] + self.thresholds + offsets
        objective = self.problem.objective.value(self.point, cvars)
        return Figures(self.point, objective, cvars, self.thresholds)

    def best_step(self, other: Self, steps: Floats, prices: Floats) -> float:
        """The one of `steps` toward `other` that has the least merit at these prices."""
        move = Point(other.point.x - self.point.x, is_ray=True)
        rises = other.thresholds - self.thresholds + [r.offset(move) for r in self.problem.risks]
        slope = self.problem.merit(move, rises, prices)
        merits = slope * steps + self._excesses(other, steps) @ prices
        if self.problem.objective.quadratic is not None:
            merits += [self.problem.objective.curved(self.point.x + s * move.x) for s in steps]
        return float(steps[np.argmin(merits)])

    def _excesses(self, other: Self, steps: Floats) -> Floats:
        """``E[(L − t)⁺] / tail``, by step and by risk."""
        excesses = np.empty((steps.size, len(self.bands)))
        for k, band in enumerate(self.bands):
            ends = self.losses[k], other.losses[k], self.thresholds[k], other.thresholds[k]
            excesses[:, k] = selection.excess_between(*ends, band.atoms.masses, steps) / band.tail
        return excesses


def _mix(start: Floats, end: Floats, step: float) -> Floats:
    return start + step * (end - start)
