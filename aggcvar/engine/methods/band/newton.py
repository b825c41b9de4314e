"""Find where the optimum over a band is by Newton's method, so that one master can prove it.

Over many scenarios CVaR is all but smooth. There,

    gradient = the average cost in the tail
    Hessian  = the loss's density at VaR / tail × the covariance of the costs near VaR

A master has no curvature but what its blocks give it, and takes a dozen solves to learn what this
says at once. Its basis does say which sides bind, though, so the steps keep to the few directions
that it leaves free. Nothing here is part of a proof: it only says where to split the blocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.methods.band.band import Band
from aggcvar.engine.methods.band.trial import Trial
from aggcvar.engine.polyhedron import OUTWARD, Polyhedron
from aggcvar.engine.risk import Point, Risk
from aggcvar.engine.run import Run
from aggcvar.scenarios import kernels
from aggcvar.scenarios.kernels import geometry

# Numbers of scenarios, for each free direction and a few more.
_MOST_NEAR, _LEAST_NEAR = 24, 4
"""Near VaR, from which the Hessian is estimated."""
_CROSSING = 3
"""Once a step takes fewer across VaR, the kinks outweigh the curvature."""
_ISOLATED = 10
"""These become blocks of their own, which is enough to hold the master's `x` there."""

_WIDEST_ISOLATED = 1000
"""Columns. Beyond that, so many dense blocks slow one master by more than they spare others."""
_STEPS = 6
_SHARES = np.array([1, 1 / 2, 1 / 4, 1 / 16, 0])
_MOST_ENTRIES = 2**22
"""Of the dense matrix that says how each direction moves each row."""


class Newton:
    """Keeps the directions that masters have left free."""

    def __init__(self, run: Run, band: Band) -> None:
        self._run, self._band = run, band
        self._known = np.empty((0, run.problem.region.lower.size))
        self._freedom = run.master.freedom
        self._above = np.zeros(band.atoms.masses.size, bool)
        self._above_sum, self._above_mass = np.zeros(band.sample.width), 0.0

    @classmethod
    def of(cls, run: Run, bands: Sequence[Band]) -> Self | None:
        """`None` unless the problem has one CVaR and no limits."""
        return cls(run, bands[0]) if len(bands) == 1 and not run.problem.limits else None

    def improve(
        self, trial: Trial, outer: Trial | None = None, inside: bool = True
    ) -> Trial | None:
        """Descend to a feasible point, if the sample is large enough to be smooth.

        `outer` is the last master's point, unless that master was of another sample or problem.
        After a change of the problem, `trial` may not be `inside` the region.
        """
        run, band, region = self._run, self._band, trial.problem.region
        if trial.point.is_ray or (outer and outer.point.is_ray):
            return None
        count = max(self._freedom, run.master.freedom) + 8
        thinner_side = min(band.tail, 1 - band.tail) * band.sample.size
        size = min(_MOST_NEAR * count, int(0.6 * thinner_side), band.atoms.singles - 1)
        if size < _LEAST_NEAR * count or count * region.sides.size > _MOST_ENTRIES:
            return None
        if outer is None and run.master.freedom == 0:  # A vertex is likely to stay the optimum.
            return None
        trial = trial.at_var()
        if (near := _Near.of(band, trial, size)) is None:
            return None

        scenario, _ = self._tail_mean(trial, near)
        free = run.master.free_directions(trial.problem.objective.costs([scenario]), count)
        toward = [] if outer is None else [outer.point.x - trial.point.x]
        directions = np.vstack([free, *toward, self._known[:count]])
        self._known = near.whitened(directions, trial.problem.risks[0])
        return self._descend(trial, inside, scenario, near, count) if len(self._known) else None

    def isolate(self, trial: Trial) -> None:
        """Give the atoms that are nearest to VaR at this point blocks of their own."""
        if self._band.sample.width > _WIDEST_ISOLATED:
            return
        count = _ISOLATED * (max(self._freedom, self._run.master.freedom) + 4)
        self._band.isolate(trial.losses[0], trial.thresholds[0], count)

    def _descend(
        self, trial: Trial, inside: bool, scenario: Floats, near: "_Near", count: int
    ) -> Trial | None:
        """In the known directions the Hessian is a multiple of the identity.

        So the best step is the feasible one that is nearest to ``−gradient / curvature``.
        """
        problem, basis = trial.problem, self._known
        [(weight, risk)] = problem.objective.terms
        curvature = weight * near.density / risk.tail
        slopes, room = _sides_met(problem.region, trial.point.x, basis, near.reach)
        for _ in range(_STEPS):
            self._run.clock.check()
            gradient = problem.objective.linear + weight * risk.costs(scenario)
            ideal = kernels.product(basis, gradient) / -curvature
            room = np.maximum(room, 0.0) if inside else room
            if (step := geometry.project(ideal, slopes, room, slack=1e-9)) is None:
                break
            point = Point(trial.point.x + kernels.product(basis.T, step))
            end = Trial.at(problem, trial.bands, point, np.array([np.nan]))
            share = trial.best_step(end, _SHARES, np.array([weight])) if inside else 1.0
            if not share:
                break
            inside = True
            trial = end if share == 1 else trial.toward(end, share).at_var()
            scenario, crossed = self._tail_mean(trial, near)
            if crossed < _CROSSING * count:
                break
            room = room - share * kernels.product(slopes, step)
        return trial if inside else None

    def _tail_mean(self, trial: Trial, near: "_Near") -> tuple[Floats, int]:
        """Also count the atoms that have crossed VaR since the last call. Only those are read."""
        atoms, tail = self._band.atoms, self._band.tail
        above = trial.losses[0] > trial.thresholds[0]
        crossed = np.flatnonzero(above != self._above)
        has_joined = above[crossed].astype(np.intp)
        left, joined = kernels.group_sums(atoms.rows, atoms.masses, crossed, has_joined, 2)
        self._above = above
        self._above_sum += joined - left
        self._above_mass += (atoms.masses[crossed] * (2 * has_joined - 1)).sum()
        return (self._above_sum + (tail - self._above_mass) * near.mean) / tail, crossed.size


@dataclass(frozen=True)
class _Near:
    """The scenarios within `reach` of VaR. The `departures` from their `mean` are weighted."""

    mean: Floats
    departures: Floats
    reach: float
    density: float

    @classmethod
    def of(cls, band: Band, trial: Trial, size: int) -> Self | None:
        """The nearest `size`, or `None` if they all tie."""
        distances = np.abs(trial.losses[0][: band.atoms.singles] - trial.thresholds[0])
        nearest = np.argpartition(distances, size)[:size]
        reach, masses = float(distances[nearest].max()), band.atoms.masses[nearest]
        if not reach > 1e-12 * abs(trial.thresholds[0]):
            return None
        rows, shares = band.atoms.rows[nearest], masses / masses.sum()
        mean = kernels.product(rows.T, shares)
        return cls(mean, (rows - mean) * np.sqrt(shares)[:, None], reach, masses.sum() / reach / 2)

    def whitened(self, directions: Floats, risk: Risk) -> Floats:
        """The same span, by directions whose moves of the loss are uncorrelated, of variance 1.

        One that moves no loss would have no end, so each counts a little for its own length.
        """
        moves = geometry.dot_products(directions[:, risk.columns] * risk.factors, self.departures)
        ridge = 1e-4 * risk.scale.unit
        both = geometry.orthonormal(np.hstack([moves, ridge * directions]), least=1e-4)
        return both[:, len(self.departures) :] / ridge


def _sides_met(region: Polyhedron, x: Floats, basis: Floats, reach: float) -> tuple[Floats, Floats]:
    """The region as ``slopes @ step ≤ room``, less the sides that no step of `reach` nears."""
    slopes = np.vstack([region.matrix @ basis.T, basis.T])
    room = region.room(x)
    matters = (np.abs(slopes).max(axis=1) * reach > 1e-13) | (room < -1e-6)
    sides, places = np.nonzero((room < np.inf) & matters)
    return slopes[places] * OUTWARD[sides], room[sides, places]
