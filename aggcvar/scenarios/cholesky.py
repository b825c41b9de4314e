"""The square root of a covariance matrix, which may be singular.

LAPACK's last bits depend on its threads, and a tie between pivots would turn those bits into
another sample altogether.
"""

import numpy as np

from aggcvar.arrays import Floats

_NEGLIGIBLE = 1e-13


def root(correlations: Floats) -> Floats:
    """Return ``L``, of as many columns as the rank, with ``L Lᵀ`` equal to a semidefinite matrix.

    The diagonal holds ones and zeros. For any other matrix the product is off, so check it.
    """
    size = len(correlations)
    columns, left = np.zeros((size, size)), np.diag(correlations).copy()
    waiting, rank = np.ones(size, bool), 0
    # A negative remainder shows how large the noise is, and nothing smaller is signal.
    while (largest := left.max()) > max(_NEGLIGIBLE, -left.min()):
        # The first pivot that is large enough: stable like the largest, but unmoved by ties.
        pivot = int(np.argmax(left >= largest / np.e))
        column = correlations[pivot] - np.einsum("k,kj", columns[:rank, pivot], columns[:rank])
        columns[rank] = waiting * column / np.sqrt(left[pivot])
        left -= columns[rank] ** 2
        left[pivot], waiting[pivot] = 0.0, False
        rank += 1
    return columns[:rank].T
