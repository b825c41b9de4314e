"""The variable metric: the gradient's covariance, corrected where curvature shows through noise.

Covariance stands for curvature only along directions that have noise. It says nothing of a loss
such as ``f(x) + noise``, so changes of the gradient between samples correct it, as in L-BFGS.
"""

from collections import deque

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.simulation.monte_carlo.estimates import Estimate, lagrangian_covariance
from aggcvar.simulation.sqp import bfgs

RIDGE = 0.1
"""The share of a diagonal that keeps the covariance well conditioned."""
CLEAR = 25.0
"""A change of the gradient counts if its square is this many times that of its noise."""
MEMORY = 20
SUDDEN = 100.0
"""A fall of the multipliers beyond this factor takes the curvature down with it."""


class Metric:
    def __init__(self, variable: bool) -> None:
        self._scale = self._usual = 0.0
        """The mean curvature, and what it was when a step last met the limits."""
        self._variable = variable
        self._shares: Floats | float = 1e-10
        """The largest part of the gradient's mean square that each variable has ever had."""
        self._multipliers: Floats | None = None
        self._secants: deque[tuple[Floats, Floats]] = deque(maxlen=MEMORY)

    def learn(
        self, move: Floats, before: list[Estimate], after: list[Estimate], multipliers: Floats
    ) -> None:
        """Take note of the estimates at the two ends of a move."""
        changes = [new.gradient - old.gradient for old, new in zip(before, after, strict=True)]
        change = np.append(1.0, multipliers) @ changes
        noise = sum(
            float(np.trace(lagrangian_covariance(ends, multipliers))) / ends[0].draws
            for ends in (before, after)
        )
        if self._variable and change @ change > CLEAR * noise:
            self._secants.append((move, np.array(changes)))

    def rescale(self, ratio: float, feasible: bool) -> None:
        """Take note of the curvature that a step met, as a `ratio` to what was expected."""
        self._scale *= max(ratio, 0.25)
        if 0 < ratio < 0.02:  # the older secants come from somewhere far steeper
            for _ in range(len(self._secants) // 2):
                self._secants.popleft()
        if feasible:
            # Limits out of reach have vast multipliers, whose curvature must not outlive them.
            self._scale = self._usual = min(self._scale, max(ratio, 1.0) * self._usual)

    def matrix(self, estimates: list[Estimate], multipliers: Floats) -> Floats:
        """The paper adds the gradient's square, which changes only the length of the step."""
        covariance = lagrangian_covariance(estimates, multipliers)
        gradient, trace = estimates[0].gradient, float(np.trace(covariance))
        if not self._scale:
            self._scale = self._usual = 4 * float(np.linalg.norm(gradient)) or 1.0
        self._follow(estimates, multipliers)
        shape = np.eye(gradient.size)
        # Rounding in the differences must not pass for noise.
        if self._variable and trace > 1e-10 * float(gradient @ gradient):
            squares = covariance.diagonal() + gradient**2
            self._shares = np.maximum(self._shares, squares / squares.sum())
            shape = gradient.size * (covariance / trace + RIDGE * np.diag(self._shares))
        matrix = self._scale * shape
        for move, changes in self._secants:
            change = np.append(1.0, multipliers) @ changes
            if move @ change > 1e-6 * np.linalg.norm(move) * np.linalg.norm(change):
                matrix = bfgs(matrix, move, change)
        return matrix

    def _follow(self, estimates: list[Estimate], multipliers: Floats) -> None:
        """Near a limit that can barely be met, multipliers and curvature inflate each other.

        Left behind, that curvature would excuse any gradient from the stopping test.
        """
        before, self._multipliers = self._multipliers, multipliers
        if before is None:
            return
        sizes = [
            np.sqrt(np.trace(each.covariance) + each.gradient @ each.gradient) for each in estimates
        ]
        now, then = (float(np.append(1.0, each) @ sizes) for each in (multipliers, before))
        if 0 < SUDDEN * now < then:
            self._scale *= SUDDEN * now / then
            self._usual = min(self._usual, self._scale)
