"""The smoothed CVaR of a sample, as a function of its losses alone.

It is ``min_t t + mean(p(L − t)) / tail``, where ``p(z) = (z + ε)² / 4ε`` on ``|z| ≤ ε`` and
``z⁺`` elsewhere. The threshold t is solved for exactly, which takes it out of Newton's method.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from aggcvar.arrays import Floats
from aggcvar.risk import var


@dataclass(frozen=True)
class Smoothed:
    """``mean_weight·mean + (1 − mean_weight)·smoothed CVaR``, and its derivatives in the losses."""

    value: float
    weights: Floats
    """The first derivatives, which sum to 1."""
    bends: Floats
    """The second derivatives at a fixed threshold: 0 outside the band ``|L − t| < ε``."""


def smooth(losses: Floats, tail: float, width: float, mean_weight: float = 0.0) -> Smoothed:
    """Smooth the kink over ``±width``. That raises a CVaR by at most ``width / (4·tail)``."""
    n, mean = losses.size, float(losses.mean())
    if tail == 1:
        return Smoothed(mean, np.full(n, 1 / n), np.zeros(n))
    centre = var(losses, tail=tail)
    scaled = (losses - centre) / width
    shift = _threshold(scaled, n * tail)
    z = scaled - shift
    slopes = _slopes(z)
    hinges = np.where(z >= 1, z, slopes**2)
    cvar = centre + width * (shift + float(hinges.sum()) / (n * tail))
    share = (1 - mean_weight) / (n * tail)
    return Smoothed(
        mean_weight * mean + (1 - mean_weight) * cvar,
        mean_weight / n + share * slopes,
        np.where(np.abs(z) < 1, share / (2 * width), 0.0),
    )


def band_hessian(gradients: Floats, bends: Floats) -> Floats:
    """The Hessian in `x` that the kink contributes, given a row of `gradients` for each loss.

    Eliminating the threshold is a Schur complement, which here centres the band's gradients.
    """
    band = bends > 0
    centred = gradients[band] - (gradients[band].mean(axis=0) if band.any() else 0.0)
    return (centred.T * bends[band]) @ centred


def tail_depth(losses: Floats, tail: float) -> float:
    """A natural unit for the width: CVaR less VaR, or the deviation where the tail is flat."""
    excess = np.maximum(losses - var(losses, tail=tail), 0.0)
    return float(excess.mean()) / tail or float((losses - losses[0]).std())


def _slopes(z: Floats) -> Floats:
    return np.clip((z + 1) / 2, 0.0, 1.0)


def _threshold(scaled: Floats, count: float) -> float:
    """Where the slopes sum to `count`. That is within a width of VaR, which is 0 in `scaled`."""
    near = scaled[np.abs(scaled) < 3]
    wanted = count - np.count_nonzero(scaled >= 3)

    def surplus(shift: float) -> float:
        return float(_slopes(near - shift).sum()) - wanted

    # VaR treats masses that differ by rounding as equal, so the root may sit on either end.
    if surplus(1.0) >= 0:
        return 1.0
    return -1.0 if surplus(-1.0) <= 0 else brentq(surplus, -1.0, 1.0, xtol=1e-15)
