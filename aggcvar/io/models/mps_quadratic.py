"""Check that an MPS file's quadratic objective has the triangles that its section calls for.

Solvers differ on a file that does not: some add the two entries up, and some halve the one.
"""

import numpy as np
from scipy import sparse

from aggcvar.io.models.builder import Builder, repeats
from aggcvar.io.models.document import LineError, quoted
from aggcvar.io.models.words import first


def settle_squares(builder: Builder, names: list[str], section: str) -> None:
    """Leave one triangle in `builder`."""
    left, right, lines, values = map(np.concatenate, zip(*builder.squares, strict=True))

    def fault(at: int, cause: str) -> LineError:
        pair = f"{quoted(names[left[at]])} and {quoted(names[right[at]])}"
        return LineError(lines[at], f"the entry for {pair} {cause}")

    for at in repeats(left, right)[:1]:
        raise fault(at, "is given twice.")
    if section != "QMATRIX":
        for at in repeats(np.minimum(left, right), np.maximum(left, right))[:1]:
            raise fault(
                at,
                f"is mirrored, but {section} takes one triangle. For both, write QMATRIX.",
            )
        return
    matrix = sparse.csr_array((values, (left, right)), (len(names), len(names)))
    mirrored = matrix[right, left]
    for at in first(np.abs(values - mirrored) > 1e-9 * np.abs(values)):
        cause = f"is {values[at]:.15g}, but its mirror image is {mirrored[at]:.15g}."
        raise fault(at, f"{cause} QMATRIX takes both triangles. For one, write QUADOBJ.")
    kept = left <= right
    builder.squares = [(left[kept], right[kept], lines[kept], values[kept])]
