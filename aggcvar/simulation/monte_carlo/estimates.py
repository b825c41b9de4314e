"""What one sample says of a mean-CVaR at a point: its value, its gradient and their errors."""

import math
from dataclasses import dataclass

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.risk import cvar, var
from aggcvar.simulation.derivatives.sample import Sample
from aggcvar.simulation.estimate import standard_error


@dataclass(frozen=True)
class Estimate:
    draws: int
    value: float
    error: float
    """The standard error of `value`."""
    gradient: Floats
    covariance: Floats
    """That of `gradient`, times the number of draws."""
    threshold: float
    frequency: float
    """The share of the draws that counted as the tail."""


def lagrangian_covariance(estimates: list[Estimate], multipliers: Floats) -> Floats:
    """Each loss has draws of its own, so the covariances add."""
    covariances = [each.covariance for each in estimates]
    return np.tensordot(np.append(1.0, multipliers) ** 2, covariances, 1)


def mean_cvar(losses: Floats, tail: float, mean_weight: float) -> float:
    return mean_weight * float(losses.mean()) + (1 - mean_weight) * cvar(losses, tail=tail)


def estimate(
    sample: Sample,
    x: Floats,
    basis: Floats,
    tail: float,
    mean_weight: float,
    threshold: float | None = None,
    centred: bool = True,
) -> Estimate:
    """Use the tail above `threshold`, or the sample's own. Derivatives are along `basis`.

    The number of draws in the tail is divided out, so its noise is no part of the gradient's.
    `centred` removes it from the covariance too, as the paper's (24) does not.
    """
    losses = sample.values(x)
    n = losses.size
    if threshold is None or not (losses >= threshold).any():
        threshold = var(losses, tail=tail)
        above, tied = losses > threshold, losses == threshold
        inside = above + tied * max(n * tail - above.sum(), 0.0) / tied.sum()
    else:
        inside = (losses >= threshold).astype(np.float64)
    frequency = float(inside.mean())
    weights = mean_weight + (1 - mean_weight) * inside / frequency
    rows = np.flatnonzero(weights)
    gradients = sample.derivatives(x, losses, rows)[0] @ basis
    terms = weights[rows, None] * gradients
    gradient = terms.sum(axis=0) / n
    if centred and tail < 1:
        # A draw that enters the tail pushes out one at VaR, whose gradient this estimates.
        lowest = np.flatnonzero(inside[rows])
        lowest = lowest[np.argsort(losses[rows[lowest]])[: math.ceil(lowest.size / 3)]]
        terms -= np.outer(weights[rows] - mean_weight, gradients[lowest].mean(axis=0))
    mean = terms.sum(axis=0) / n
    terms -= mean
    covariance = (terms.T @ terms + (n - rows.size) * np.outer(mean, mean)) / n
    value = float(losses[0] + weights @ (losses - losses[0]) / n)
    error = standard_error(losses, tail, mean_weight)
    return Estimate(n, value, error, gradient, covariance, threshold, frequency)
