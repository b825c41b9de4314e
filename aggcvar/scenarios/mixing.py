"""The factor ``√(df/χ²)`` that turns normal draws into Student-t ones, by inversion.

As a function of the normal quantile of its uniform, the factor is so smooth that a few pieces of
polynomial give it to 1e-10 for any ``df > 1``, with no rejection, logarithm or exponential.
"""

import numpy as np

from aggcvar.arrays import Floats

# As in kernels/elliptical.c, which evaluates the pieces.
_REACH = 6.4  # 32-bit uniforms have normal quantiles within ±6.34
_PIECES, _TERMS = 128, 8
_STEP = 2 * _REACH / _PIECES


def tabulate(df: float) -> Floats:
    """Return each piece's coefficients, highest first, in a variable from −1 to 1."""
    from scipy import special

    nodes = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
    z = (np.arange(_PIECES) + (nodes[:, None] + 1) / 2) * _STEP - _REACH
    nearer = special.ndtr(-np.abs(z))  # the smaller tail keeps its digits
    gamma = np.where(
        z < 0, special.gammaincinv(df / 2, nearer), special.gammainccinv(df / 2, nearer)
    )
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes), np.sqrt(df / 2 / gamma)).T)
