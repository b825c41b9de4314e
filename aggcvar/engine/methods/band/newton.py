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
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Point
from aggcvar.engine.run import Run
from aggcvar.scenarios import kernels
from aggcvar.scenarios.kernels import geometry

# Numbers of scenarios, for each free direction and a few more.
_MOST_NEAR, _LEAST_NEAR = 24, 4
"""Near VaR, from which the Hessian is estimated."""
_CROSSING = 3
"""Once a step takes fewer across VaR, the kinks outweigh the curvature."""
_ISOLATED, _ISOLATED_IF_CHEAP, _ISOLATED_IF_WIDE = 6, 10, 4
"""These become blocks of their own, to hold the master's `x` there: more where blocks are cheap."""

WIDE_FROM = 1000
"""Random columns, from which each block slows a master."""

_STEPS = 6
_SHARES = np.array([1, 1 / 2, 1 / 4, 1 / 16, 0])
_MOST_ENTRIES = 2**24
"""Of the dense matrix that says how each direction moves each row."""


@dataclass(frozen=True)
class Near:
    """The scenarios within `reach` of VaR. The `departures` from their `mean` are weighted."""

    mean: Floats
    departures: Floats
    reach: float
    density: float

    @classmethod
    def of(cls, trial: Trial, k: int, size: int) -> Self | None:
        """The nearest `size` of risk `k`, or `None` if they all tie."""
        atoms, threshold = trial.bands[k].atoms, trial.thresholds[k]
        if not 0 < size < atoms.singles:
            return None
        distances = np.abs(trial.losses[k][: atoms.singles] - threshold)
        nearest = np.argpartition(distances, size)[:size]
        reach, masses = float(distances[nearest].max()), atoms.masses[nearest]
        if not (reach > 1e-12 * abs(threshold) and masses.any()):
            return None
        rows, shares = atoms.rows[nearest], masses / masses.sum()
        mean = kernels.product(rows.T, shares)
        rows -= mean
        rows *= np.sqrt(shares)[:, None]
        return cls(mean, rows, reach, masses.sum() / reach / 2)


class TailMean:
    """A band's gradient from point to point. Only the atoms that have crossed VaR are read."""

    def __init__(self, band: Band) -> None:
        self._above = np.zeros(band.atoms.masses.size, bool)
        self._sum, self._mass = np.zeros(band.sample.width), 0.0

    def at(self, trial: Trial, k: int, near: Near) -> tuple[Floats, int]:
        """Also count the atoms that have crossed since the last call."""
        atoms, tail = trial.bands[k].atoms, trial.bands[k].tail
        above = trial.losses[k] > trial.thresholds[k]
        crossed = np.flatnonzero(above != self._above)
        has_joined = above[crossed].astype(np.intp)
        left, joined = kernels.group_sums(atoms.rows, atoms.masses, crossed, has_joined, 2)
        self._above = above
        self._sum += joined - left
        self._mass += (atoms.masses[crossed] * (2 * has_joined - 1)).sum()
        return (self._sum + (tail - self._mass) * near.mean) / tail, crossed.size


class Newton:
    """Keeps the directions that masters have left free."""

    def __init__(self, run: Run, bands: Sequence[Band]) -> None:
        self._run, self._bands = run, bands
        self._known = np.empty((0, run.problem.region.lower.size))
        self._freedom = run.master.freedom
        self._tails = [TailMean(band) for band in bands]

    @classmethod
    def of(cls, run: Run, bands: Sequence[Band]) -> Self | None:
        """`None` if there are limits, or a quadratic term that diagonal.py has no steps for."""
        is_straight = run.problem.objective.quadratic is None or run.is_diagonal
        return cls(run, bands) if bands and is_straight and not run.problem.limits else None

    def improve(
        self, trial: Trial, outer: Trial | None = None, inside: bool = True
    ) -> Trial | None:
        """Descend to a feasible point, if the sample is large enough to be smooth.

        `outer` is the last master's point, unless that master was of another sample or problem.
        After a change of the problem, `trial` may not be `inside` the region.
        """
        run, problem = self._run, trial.problem
        if problem.objective.quadratic is not None:
            return None
        if trial.point.is_ray or (outer and outer.point.is_ray):
            return None
        count = max(self._freedom, run.master.freedom) + 8
        sizes = [_near_count(band, count) for band in self._bands]
        if sum(sizes) < _LEAST_NEAR * count or count * problem.region.sides.size > _MOST_ENTRIES:
            return None
        if outer is None and run.master.freedom == 0:  # A vertex is likely to stay the optimum.
            return None
        trial = trial.at_var()
        nears = [near for k, size in enumerate(sizes) if (near := Near.of(trial, k, size))]
        if len(nears) < len(sizes):
            return None

        gradient, _ = self._gradient(trial, nears)
        free = run.master.free_directions(gradient, count)
        toward = [] if outer is None else [outer.point.x - trial.point.x]
        self._known = _whitened(problem, nears, np.vstack([free, *toward, self._known[:count]]))
        return self._descend(trial, inside, gradient, nears, count) if len(self._known) else None

    def isolate(self, trial: Trial) -> None:
        """Give the atoms that are nearest to VaR at this point blocks of their own."""
        master = self._run.master
        count = _ISOLATED_IF_CHEAP if master.kind == "simplex" else _ISOLATED
        if any(band.sample.width >= WIDE_FROM for band in self._bands):
            count = _ISOLATED_IF_WIDE
        count *= max(self._freedom, master.freedom) + 4
        for band, losses, threshold in zip(
            self._bands, trial.losses, trial.thresholds, strict=True
        ):
            band.isolate(losses, threshold, count // len(self._bands))

    def _descend(
        self, trial: Trial, inside: bool, gradient: Floats, nears: Sequence[Near], count: int
    ) -> Trial | None:
        """In the known directions the Hessian is a multiple of the identity.

        So the best step is the feasible one that is nearest to ``−gradient / curvature``.
        """
        problem, basis = trial.problem, self._known
        weights, curvature = problem.objective.weights, _curvatures(problem, nears).sum()
        reach = max(near.reach for near in nears)
        slopes, room = _sides_met(problem.region, trial.point.x, basis, reach)
        for _ in range(_STEPS):
            self._run.clock.check()
            ideal = kernels.product(basis, gradient) / -curvature
            room = np.maximum(room, 0.0) if inside else room
            if (step := geometry.project(ideal, slopes, room, slack=1e-9)) is None:
                break
            point = Point(trial.point.x + kernels.product(basis.T, step))
            end = Trial.at(problem, trial.bands, point, np.full(weights.size, np.nan))
            share = trial.best_step(end, _SHARES, weights) if inside else 1.0
            if not share:
                break
            inside = True
            trial = end if share == 1 else trial.toward(end, share).at_var()
            gradient, crossed = self._gradient(trial, nears)
            if crossed < _CROSSING * count:
                break
            room = room - share * kernels.product(slopes, step)
        return trial if inside else None

    def _gradient(self, trial: Trial, nears: Sequence[Near]) -> tuple[Floats, int]:
        found = [tail.at(trial, k, nears[k]) for k, tail in enumerate(self._tails)]
        means, crossed = zip(*found, strict=True)
        return trial.problem.objective.costs(means), sum(crossed)


def _near_count(band: Band, count: int) -> int:
    thinner_side = min(band.tail, 1 - band.tail) * band.sample.size
    return min(_MOST_NEAR * count, int(0.6 * thinner_side), band.atoms.singles - 1)


def _curvatures(problem: Problem, nears: Sequence[Near]) -> Floats:
    pairs = zip(problem.objective.terms, nears, strict=True)
    return np.array([weight * near.density / risk.tail for (weight, risk), near in pairs])


def _whitened(problem: Problem, nears: Sequence[Near], directions: Floats) -> Floats:
    """The same span, by directions whose moves of the loss are uncorrelated, of variance 1.

    One that moves no loss would have no end, so each counts a little for its own length.
    """
    curvatures, used = _curvatures(problem, nears), np.abs(directions).sum(axis=0) > 0
    moves, parts = [], np.sqrt(curvatures / curvatures.sum())
    for risk, near, part in zip(problem.risks, nears, parts, strict=True):
        moving = np.flatnonzero(used[risk.columns])
        amounts = directions[:, risk.columns[moving]] * (risk.factors[moving] * part)
        moves.append(geometry.dot_products(amounts, near.departures.take(moving, axis=1)))
    ridge, count = 1e-4 * problem.risks[0].scale.unit, sum(each.shape[1] for each in moves)
    both = geometry.orthonormal(
        np.hstack([*moves, ridge * directions.compress(used, axis=1)]), least=1e-4
    )
    whitened = np.zeros((len(both), used.size))
    whitened[:, used] = both[:, count:] / ridge
    return whitened


def _sides_met(region: Polyhedron, x: Floats, basis: Floats, reach: float) -> tuple[Floats, Floats]:
    """The region as ``slopes @ step ≤ room``, less the sides that no step of `reach` nears."""
    slopes = np.vstack([region.matrix @ basis.T, basis.T])
    room = region.room(x)
    matters = (np.abs(slopes).max(axis=1) * reach > 1e-13) | (room < -1e-6)
    sides, places = np.nonzero((room < np.inf) & matters)
    return slopes[places] * OUTWARD[sides], room[sides, places]
