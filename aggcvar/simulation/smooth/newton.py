"""Damped Newton steps on a `Program`, by sequential quadratic programming."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.simulation.smooth.program import Expansion, Point, Program
from aggcvar.simulation.sqp import FARTHEST, Model, Moves, bfgs, line_search, promise

LONGEST_REACH = 1e5
"""The least damping, as the length of a step without curvature: more would cost precision."""

Ending = Literal["solved", "stuck", "tired"]


class Newton:
    """What one solve teaches the next: the point, the multipliers, the curvature, the damping."""

    def __init__(self, moves: Moves, x: Floats, limits: int) -> None:
        self.x, self.multipliers = x, np.zeros(limits)
        self.overshoot = 0.0
        """The largest excess over a limit at `x`, in units of the solve's precision."""
        self._moves, self._prices, self._reach = moves, np.zeros(limits), 0.25
        self._secant = np.zeros((moves.size, moves.size))

    def solve(
        self,
        program: Program,
        point: Point,
        enough: Callable[[Point], float],
        iterations: int,
        report: Callable[[Floats, float], None],
    ) -> tuple[Point, Ending]:
        """Step until less than `enough` is left to gain."""
        moves, values = self._moves, program.values(point)
        previous: Expansion | None = None
        move = np.zeros(moves.size)

        def evaluate(x: Floats) -> tuple[Floats, Point]:
            trial = program.evaluate(x)
            return program.values(trial), trial

        for _ in range(iterations):
            expansion = program.expand(point, self.multipliers, previous)
            model = Model(point.x, values, expansion.slopes @ moves.basis)
            hessian = self._hessian(expansion, previous, move)
            longest = LONGEST_REACH * self._distance(point.x)
            # Damping would hide how much is left, so the test is made without it.
            step = moves.best(model, _damped(hessian, model, longest))
            precision = self._precision(program, model)
            self.overshoot = (values[1:] / precision).max(initial=0.0)
            if promise(model, step.move, step.multipliers) <= enough(point):
                self.multipliers = step.multipliers
                if self.overshoot <= 1 or not step.feasible:
                    return point, "solved"
            metric = _damped(hessian, model, self._reach)
            step = moves.best(model, metric)
            self.multipliers = step.multipliers
            self._prices = np.maximum(1.5 * step.multipliers, self._prices / 4)
            trial = line_search(evaluate, moves, model, metric, step, self._prices, 20)
            if not trial.accepted or np.abs(trial.x).max() > FARTHEST:
                return point, "stuck"
            self._reach = min(self._reach * (8 if trial.share == 1 else trial.share**0.5), longest)
            point, values, move, previous = trial.state, trial.values, trial.move, expansion
            self.x, self.overshoot = point.x, (values[1:] / precision).max(initial=0.0)
            report(point.x, values[0])
        return point, "tired"

    def _distance(self, x: Floats) -> float:
        """The region's size in units of its scale, which without bounds only `x` can tell."""
        region = self._moves.region
        return float(np.abs(x[np.isinf(region.upper - region.lower)]).max(initial=1.0))

    def _precision(self, program: Program, model: Model) -> Floats:
        precision = 1e-9 * np.linalg.norm(model.slopes[1:], axis=1) * self._distance(model.x)
        precision[: len(program.widths) - 1] += 1e-3 * program.widths[1:]
        return precision + 1e-12 * np.abs(model.values[1:]) + 1e-300

    def _hessian(self, expansion: Expansion, previous: Expansion | None, move: Floats) -> Floats:
        basis = self._moves.basis
        if expansion.rest is not None:
            hessian = basis.T @ (expansion.band + expansion.rest) @ basis
        else:
            if previous is not None:
                change = np.append(1.0, self.multipliers) @ (expansion.carried - previous.slopes)
                self._secant = bfgs(self._secant, move, change @ basis)
            hessian = basis.T @ expansion.band @ basis + self._secant
        # Mirrored, negative curvature sends the step downhill and not to a saddle.
        eigenvalues, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        return (axes * np.abs(eigenvalues)) @ axes.T


def _damped(hessian: Floats, model: Model, reach: float) -> Floats:
    damping = float(np.linalg.norm(model.slopes[0])) / reach + 1e-13 * float(np.trace(hessian))
    return hessian + (damping or 1.0) * np.eye(len(hessian))
