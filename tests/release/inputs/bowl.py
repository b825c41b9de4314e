"""A loss for ``aggcvar simulate``."""

import numpy as np


def cost(x, rng, n):
    return np.sum((x - 1) ** 2) + x[0] * rng.standard_normal(n)
