"""Steps by sequential quadratic programming, which the methods with gradients share.

A step is the best of a quadratic model, within the region and the linearised limits. A line search
shortens it until it lowers the objective plus a price on each limit's excess, and the change of the
gradient then updates the model's curvature.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from aggcvar.arrays import Floats
from aggcvar.simulation.region import Region

FARTHEST = 1e40
"""A search that runs this far has no minimum, and must stop before anything overflows."""
STIFFNESS = 1e6
"""How much more than the objective a limit weighs when no step can meet it."""

State = TypeVar("State")


@dataclass(frozen=True)
class Model:
    """The objective, then each limit's excess over its cap, to first order about `x`."""

    x: Floats
    values: Floats
    slopes: Floats
    """A row for each value, along `Moves.basis`."""


@dataclass(frozen=True)
class Step:
    move: Floats
    """Along `Moves.basis`."""
    multipliers: Floats
    """Of the limits."""
    walls: Floats
    """The normals of the region's inequalities that the move ends on."""
    wall_gain: float
    """What the objective gains by reaching them: 0 if `x` is on them already."""
    feasible: bool
    """Whether the move meets the linearised limits."""


class Moves:
    """Coordinates for the moves that keep every equality, in units of the region's scale."""

    def __init__(self, region: Region) -> None:
        self.region = region
        axes = np.diag(region.scale)[:, region.scale > 0]
        equal = region.row_lower == region.row_upper
        tied = _unit_rows(region.rows[equal] @ axes)
        self.basis = axes @ null_space(tied) if tied.size else axes
        self.size = self.basis.shape[1]
        rows = np.vstack([np.eye(region.size), region.rows])
        rows = np.vstack([rows, -rows])
        sides = np.concatenate([region.upper, region.row_upper, -region.lower, -region.row_lower])
        lengths = np.linalg.norm(rows @ self.basis, axis=1)
        kept = np.isfinite(sides) & (lengths > 1e-12 * np.linalg.norm(rows @ axes, axis=1))
        self._rows, self._sides = rows[kept] / lengths[kept, None], sides[kept] / lengths[kept]
        self._normals = self._rows @ self.basis

    def apply(self, x: Floats, move: Floats) -> Floats:
        """The point that a move leads to, cleared of rounding."""
        region, moved = self.region, x + self.basis @ move
        near = 1e-9 * np.abs(moved - x)
        moved = np.where(moved - region.lower <= near, region.lower, moved)
        return region.project(np.where(region.upper - moved <= near, region.upper, moved))

    def best(self, model: Model, metric: Floats) -> Step:
        """Minimise ``slope·s + ½ sᵀ·metric·s``, for a positive definite `metric`."""
        slope, excess, count = model.slopes[0], model.values[1:], len(model.values) - 1
        slack = np.maximum(self._sides - self._rows @ model.x, 0.0)
        normals = np.vstack([model.slopes[1:], self._normals])
        eigenvalues, axes = np.linalg.eigh(metric)
        root = axes / np.sqrt(np.maximum(eigenvalues, 1e-14 * eigenvalues.max(initial=0.0)))
        free = -root @ (root.T @ slope)
        # With s = free + root·z, the model is ½|z|² and a constant.
        rows, shortfall = -normals @ root, normals @ free - np.concatenate([-excess, slack])
        z, prices = _least_distance(rows, shortfall)
        worth = float(np.linalg.norm(slope) + abs(eigenvalues[:1].sum())) or 1.0
        sizes = np.abs(excess) + np.linalg.norm(model.slopes[1:], axis=1)
        feasible = z is not None and bool((prices[:count] * sizes <= STIFFNESS * worth).all())
        if not feasible:
            give = np.eye(len(rows), count) * sizes / np.sqrt(STIFFNESS * worth)
            z, prices = _least_distance(np.hstack([rows, give]), shortfall)
        move = np.zeros(self.size) if z is None else free + root @ z[: self.size]
        walls = prices[count:]
        return Step(move, prices[:count], self._normals[walls > 0], float(walls @ slack), feasible)


def _unit_rows(rows: Floats) -> Floats:
    lengths = np.linalg.norm(rows, axis=1)
    return rows[lengths > 0] / lengths[lengths > 0, None]


def _least_distance(rows: Floats, sides: Floats) -> tuple[Floats | None, Floats]:
    """The shortest z with ``rows @ z ≥ sides`` if there is one, and the rows' multipliers.

    Lawson and Hanson's reduction to non-negative least squares, which is accurate near |z| = 1.
    """
    lengths, prices = np.linalg.norm(rows, axis=1), np.zeros(len(rows))
    if not (sides > 0).any():
        return np.zeros(rows.shape[1]), prices
    if (sides[lengths == 0] > 0).any():
        return None, prices
    kept = lengths > 0
    rows, sides = rows[kept] / lengths[kept, None], sides[kept] / lengths[kept]
    target, reach = np.eye(rows.shape[1] + 1)[-1], sides.max()
    for _ in range(3):
        system = np.vstack([rows.T, sides / reach])
        shares = nnls(system, target, maxiter=50 * len(sides))[0]
        residual = system @ shares - target
        room = float(residual @ residual)  # 1 / (1 + |z|²)
        if room > 1e-2:
            prices[kept] = shares * (reach / room) / lengths[kept]
            return residual[:-1] * (reach / room), prices
        if room < 1e-24:
            break
        reach /= np.sqrt(room)
    return None, prices


@dataclass(frozen=True)
class Trial(Generic[State]):
    x: Floats
    move: Floats
    share: float
    """Of the whole step."""
    values: Floats
    state: State
    accepted: bool


def merit(values: Floats, prices: Floats) -> float:
    return float(values[0] + prices @ np.maximum(values[1:], 0.0))


def promise(model: Model, move: Floats, prices: Floats) -> float:
    """How far the merit falls over `move`, to first order."""
    change = model.slopes @ move
    excess = np.maximum(model.values[1:], 0.0) - np.maximum(model.values[1:] + change[1:], 0.0)
    return float(prices @ excess - change[0])


def line_search(
    evaluate: Callable[[Floats], tuple[Floats, State]],
    moves: Moves,
    model: Model,
    metric: Floats,
    step: Step,
    prices: Floats,
    tries: int,
) -> Trial[State]:
    """Return the first trial that keeps part of its promise, or else the last and shortest."""
    before, promised = merit(model.values, prices), promise(model, step.move, prices)

    def attempt(move: Floats, share: float) -> Trial[State]:
        x = moves.apply(model.x, move)
        values, state = evaluate(x)
        accepted = before - merit(values, prices) > max(0.05 * share * promised, 0.0)
        return Trial(x, move, share, values, state, accepted)

    trial = attempt(step.move, 1.0)
    if not trial.accepted and step.feasible and step.multipliers.any():
        # A good step along a curved limit breaks it in second order (the Maratos effect).
        bent = replace(model, values=trial.values - model.slopes @ step.move)
        if (corrected := attempt(moves.best(bent, metric).move, 1.0)).accepted:
            return corrected
    for _ in range(tries - 1):
        if trial.accepted or promised <= 0:
            break
        fall = trial.share * promised
        vertex = fall / (2 * (merit(trial.values, prices) - before + fall))
        share = trial.share * min(max(vertex, 0.1), 0.5)
        trial = attempt(share * step.move, share)
    return trial


def bfgs(matrix: Floats, move: Floats, change: Floats) -> Floats:
    """Powell's damped update. It starts from zero, which is right for a linear loss."""
    found = float(move @ change)
    if found > 0 and not matrix.any():
        # Unlike a multiple of the identity, this is right however the variables are scaled.
        matrix = np.diag(change**2 + 1e-12 * float(change @ change)) * (0.1 / found)
    image = matrix @ move
    expected = float(move @ image)
    if expected <= 0:
        return matrix
    if found < 0.1 * expected:
        change = image + 0.9 * expected / (expected - found) * (change - image)
        found = 0.1 * expected
    return matrix + np.outer(change, change / found) - np.outer(image, image / expected)
