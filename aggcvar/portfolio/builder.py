"""A linear program that grows a group of variables or rows at a time."""

from typing import Any

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats, Indices
from aggcvar.model import LinearProgram
from aggcvar.quadratic import QuadraticProgram

Term = tuple[Indices, Any]
"""Variables, and one coefficient for all of them or one for each."""


class ProgramBuilder:
    """``row_lower ≤ matrix @ x ≤ row_upper`` and ``lower ≤ x ≤ upper``."""

    def __init__(self) -> None:
        self._lower, self._upper, self._integer = np.empty(0), np.empty(0), np.empty(0, bool)
        self._row_lower, self._row_upper = np.empty(0), np.empty(0)
        self._entries: list[tuple[Indices, Indices, Floats]] = []

    @property
    def size(self) -> int:
        """The variables so far."""
        return self._lower.size

    def variables(self, count: int, lower: Any, upper: Any, integer: bool = False) -> Indices:
        """Add `count` variables, and return their numbers."""
        first = self._lower.size
        self._lower = np.append(self._lower, np.full(count, lower))
        self._upper = np.append(self._upper, np.full(count, upper))
        self._integer = np.append(self._integer, np.full(count, integer))
        return np.arange(first, first + count)

    def total(self, terms: list[Term], low: float, high: float) -> int:
        """Add one row that sums all the terms, and return its number."""
        return int(self._add(1, terms, low, high)[0])

    def each(self, terms: list[Term], low: Any, high: Any) -> Indices:
        """Add a row for each position in the terms, which are of one length. Return them."""
        return self._add(terms[0][0].size, terms, low, high)

    def homogenise(self) -> Indices:
        """Turn to the variables ``y = κ·x`` for any ``κ ≥ 0``, and return κ (Charnes and Cooper).

        Each side and bound is multiplied by κ, and so becomes a row whose side is 0.
        """
        matrix = sparse.vstack([self._matrix(), sparse.eye_array(self._lower.size)], format="csr")
        lower = np.append(self._row_lower, np.where(self._lower == 0, -np.inf, self._lower))
        upper = np.append(self._row_upper, np.where(self._upper == 0, np.inf, self._upper))
        self._lower = np.where(self._lower >= 0, 0.0, -np.inf)
        self._upper = np.where(self._upper <= 0, 0.0, np.inf)
        self._entries, self._row_lower, self._row_upper = [], np.empty(0), np.empty(0)
        kappa, equal = self.variables(1, 0.0, np.inf), lower == upper
        for sides, chosen, low, high in (
            (lower, equal, 0.0, 0.0),
            (lower, np.isfinite(lower) & ~equal, 0.0, np.inf),
            (upper, np.isfinite(upper) & ~equal, -np.inf, 0.0),
        ):
            rows = self._add(int(chosen.sum()), [(kappa, -sides[chosen])], low, high)
            block = matrix[np.flatnonzero(chosen)].tocoo()
            self._entries.append((rows[block.row], block.col, block.data))
        return kappa

    def maximising(
        self, terms: list[Term], penalty: sparse.csr_array | None = None
    ) -> LinearProgram:
        """Return the program with this objective, less ``½·xᵀ·penalty·x``, which is convex.

        Its rows are named ``r0``, ``r1`` and so on.
        """
        profits = np.zeros(self._lower.size)
        for variables, coefficients in terms:
            profits[variables] += coefficients
        model = LinearProgram._from_ranges(
            profits,
            self._matrix(),
            self._row_lower,
            self._row_upper,
            bounds=np.column_stack([self._lower, self._upper]),
            integrality=self._integer,
            maximize=True,
        )
        return model if penalty is None else QuadraticProgram._of(model, -penalty, is_convex=True)

    def _add(self, count: int, terms: list[Term], low: Any, high: Any) -> Indices:
        rows = self._row_lower.size + np.arange(count)
        self._row_lower = np.append(self._row_lower, np.full(count, low))
        self._row_upper = np.append(self._row_upper, np.full(count, high))
        for term in terms:
            row, column, value = np.broadcast_arrays(rows, *term)
            self._entries.append((row, column, value))
        return rows

    def _matrix(self) -> sparse.csr_array:
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        shape = self._row_lower.size, self._lower.size
        return sparse.csr_array((values.astype(np.float64), (rows, columns)), shape=shape)
