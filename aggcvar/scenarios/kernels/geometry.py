"""Small dense linear algebra that gives the same bits everywhere, as LAPACK does not.

Vectors are the rows of a matrix.
"""

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.scenarios.kernels import library


def dot_products(left: Floats, right: Floats) -> Floats:
    """Return ``left @ right.T``."""
    left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
    out = np.zeros((len(left), len(right)))
    library.c.dot_products(out, left, len(left), right, *right.shape)
    return out


def orthonormal(vectors: Floats, least: float) -> Floats:
    """Overwrite `vectors` with a basis of their span, taking them in order.

    One is passed over unless `least` of its length is new.
    """
    return vectors[: library.c.orthonormalise(vectors, *vectors.shape, least)]


def project(point: Floats, rows: Floats, sides: Floats, slack: float) -> Floats | None:
    """The nearest ``y`` with ``rows @ y ≤ sides + slack``, or `None` if rounding hides it."""
    nearest, size = point.copy(), point.size
    scratch, active = np.empty(2 * (size + 1) ** 2), np.empty(size, np.intp)
    found = library.c.project(nearest, scratch, active, rows, sides, *rows.shape, slack)
    return nearest if found else None
