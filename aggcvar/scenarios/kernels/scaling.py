"""The sizes of a model's variables, and the units of its rows. scaling.c says how they are found.

`sides` has the lower and then the upper ones, each of the rows and then the variables.
"""

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.scenarios.kernels import library
from aggcvar.scenarios.kernels.sparse import Matrix

_COSTS = 1 / 16
"""The weight of a cost in the fit, next to a matrix entry: costs differ for good reasons too."""


def fit_sizes(
    matrix: Matrix, sides: Floats, costs: Floats, caps: Floats, weights: Floats | None
) -> Floats:
    """Return the sizes that make the terms of each row alike, to about two digits.

    Each row of `costs` counts too, with its cap for a side. `weights` are those of the entries.
    """
    (height, width), terms = matrix.shape, matrix.arrays[2].size + costs.size
    logs = np.zeros(width + 1)
    [scratch] = library.borrow(3 * terms + 25 * (height + width + len(costs) + 1))
    library.c.fit_sizes(
        logs, scratch, *matrix.arrays, height, width, weights, *sides, costs, caps, len(costs),
        _COSTS / len(costs),
    )  # fmt: skip
    return np.exp2(logs[:width].clip(-500, 500))


def scale_rows(
    matrix: Matrix, sides: Floats, sizes: Floats, units: Floats, integer: np.ndarray, spread: float
) -> tuple[Floats, Floats, Floats]:
    """Given the variables' `units`, return the rows', which are powers of two.

    Also return the sum of each row's terms at these `sizes`, and the entries in both units.
    """
    (rows, totals), entries = np.empty((2, matrix.shape[0])), np.empty(matrix.arrays[2].size)
    library.c.scale_rows(
        rows, totals, entries, *matrix.arrays, rows.size, *sides, sizes, units, integer, spread
    )
    return rows, totals, entries
