"""Test the conditions for an optimum on one sample, and size the next."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.special import chdtri, ndtri

from aggcvar.arrays import Floats
from aggcvar.simulation.monte_carlo.estimates import Estimate, lagrangian_covariance
from aggcvar.simulation.sqp import Model, Step

NEGLIGIBLE = 0.1
"""A gain below this share of the objective's standard error is not worth a test's refusal."""


@dataclass(frozen=True)
class Hotelling:
    """The squared length of the Lagrangian's gradient, in units of its own noise."""

    statistic: float
    freedom: int

    def quantile(self, confidence: float) -> float:
        return float(chdtri(self.freedom, 1 - confidence)) if self.freedom else 0.0

    def passes(self, confidence: float) -> bool:
        return self.statistic <= self.quantile(confidence)

    def next_size(self, n: int, confidence: float) -> float:
        """The sample on which a gradient of this length would just be significant."""
        return n * self.quantile(confidence) / self.statistic if self.statistic else math.inf

    @property
    def signal(self) -> float:
        """The share of the gradient that is not noise, as James and Stein would shrink it."""
        return max(1 - self.freedom / self.statistic, 0.0) if self.statistic else 0.0


def hotelling(
    estimates: list[Estimate], slope: Floats, held: Floats, step: Step, metric: Floats
) -> Hotelling:
    """Test `slope` along the moves that keep the constraints whose normals are `held`.

    A gradient without noise, as under an additive shock, would never pass. So a multiple of the
    metric joins the covariance, and excuses a gradient whose step gains next to nothing.
    """
    n, lengths = estimates[0].draws, np.linalg.norm(held, axis=1)
    normals = held[lengths > 0] / lengths[lengths > 0, None]
    free = null_space(normals) if normals.size else np.eye(slope.size)
    deviation = estimates[0].error * math.sqrt(n) + 1e-9 * abs(estimates[0].value)
    noise = lagrangian_covariance(estimates, step.multipliers) + NEGLIGIBLE * deviation * metric
    eigenvalues, axes = np.linalg.eigh(free.T @ noise @ free)
    along = slope @ free @ axes
    floor = 1e-14 * (eigenvalues.max(initial=0.0) + along @ along) + 1e-300
    statistic = max(n - free.shape[1], 1) * (along**2 / np.maximum(eigenvalues, floor)).sum()
    return Hotelling(float(statistic), free.shape[1])


def complementary(estimates: list[Estimate], model: Model, step: Step) -> bool:
    """Whether `x` lies, up to noise, on each constraint that has a price.

    The paper leaves this out, and so may stop well inside a limit that binds.
    """
    errors = np.array([each.error for each in estimates])
    distances = np.maximum(np.abs(model.values[1:]) - 4 * errors[1:], 0.0)
    gain = step.wall_gain + float(step.multipliers @ distances)
    return gain <= NEGLIGIBLE * errors[0] + 1e-9 * abs(estimates[0].value)


def thresholds_fit(estimates: list[Estimate], tails: Floats, n: int, confidence: float) -> bool:
    """Whether each tail holds as many draws as it should."""
    seen = np.array([each.frequency for each in estimates])
    allowed = ndtri((1 + confidence) / 2) * np.sqrt(np.abs(seen * (1 - seen)) / n)
    return bool((np.abs(seen - tails) <= allowed + 1e-9).all())
