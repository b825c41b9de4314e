"""Vectorized profits for ``aggcvar simulate``."""

import numpy as np


def profits(points, rng, n):
    return rng.standard_normal(n) - np.sum((points - 1) ** 2, axis=1, keepdims=True)
