"""CVaR from samples: many at once for a search, and one with its interval for the result."""

import math

import numpy as np
from scipy.special import stdtrit

from aggcvar.arrays import Floats
from aggcvar.risk import MASS_SLACK, var

CONFIDENCE = 0.95


def row_risks(losses: Floats, tail: float) -> tuple[Floats, Floats]:
    """The VaR and the CVaR of each row, as `aggcvar.var` and `aggcvar.cvar` define them."""
    n = losses.shape[1]
    rank = max(n - 1 - math.floor(n * tail * MASS_SLACK), 0)
    worst = np.partition(losses, rank, axis=1)[:, rank:]
    return worst[:, 0], worst[:, 0] + (worst - worst[:, :1]).sum(axis=1) / (n * tail)


def cvar_with_interval(losses: Floats, tail: float) -> tuple[float, tuple[float, float]]:
    """The sample's CVaR, and an asymptotic `CONFIDENCE` interval for the true one.

    CVaR is the mean of ``VaR + (L − VaR)⁺ / tail``, and VaR's own error is of second order.
    Only the draws in the tail inform the variance, so they set the degrees of freedom.
    """
    threshold = var(losses, tail=tail)
    excess = np.maximum(losses - threshold, 0.0) / tail
    value = threshold + float(excess.mean())
    quantile = stdtrit(max(losses.size * tail - 1, 1), (1 + CONFIDENCE) / 2)
    margin = float(quantile * excess.std(ddof=1)) / math.sqrt(losses.size)
    return value, (value - margin, value + margin)


def standard_error(losses: Floats, tail: float, mean_weight: float = 0.0) -> float:
    """That of the sample's mean-CVaR, to which the error of VaR adds only in second order."""
    excess = losses - var(losses, tail=tail)
    terms = mean_weight * excess + (1 - mean_weight) * np.maximum(excess, 0.0) / tail
    return float(terms.std()) / math.sqrt(losses.size)


def differ_in_shape(first: Floats, second: Floats) -> np.ndarray:
    """For each pair of rows of common draws, whether one differs by half the range of all.

    Between nearby points that is a jump. Noise that only grows steeply keeps its shape.
    """
    ranges = [np.ptp(rows, axis=1, keepdims=True) for rows in (first, second)]
    is_large = np.ptp(first - second, axis=1) > np.max(ranges) / 2
    if not is_large.any():
        return is_large
    one, other = (np.where(sizes > 0, sizes, np.inf) for sizes in ranges)
    return is_large & (np.ptp(first / one - second / other, axis=1) > 0.5)
