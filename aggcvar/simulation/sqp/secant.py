"""Learn curvature from the change of a gradient."""

import numpy as np

from aggcvar.arrays import Floats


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
