"""A simplex method for a sparse model with many dense atoms. simplex.c says how it works.

    minimise    costs·z + Σ cap·(atom·(factors × z[columns]) − t)⁺     over each level's atoms
    subject to  lower ≤ (z, matrix @ z) ≤ upper

The last variables are the levels' thresholds `t`, which are in no row.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.scenarios.kernels import library

INSIDE, LOWER, UPPER, HELD = range(4)
"""Where a variable or a row is. One that is held is on no side, but is kept where it is."""

_FLAT = 1e-10
"""A slope that counts as none."""
_SLICE = 5e7
"""The work between two pauses."""
_MORE_ATOMS = 2**16
"""Room for a later solve, which can then use the pages that this one has touched."""


class End(IntEnum):
    OPTIMAL, UNFINISHED = range(2)
    FAILED = 2
    """There is no optimum, or rounding hid it."""
    CROWDED = 3
    """There would have been over the most active kinks, or the factor had no room."""


class Kinks(NamedTuple):
    """The atoms of all levels, one after another. Each level's end at its place in `ends`."""

    table: Floats
    columns: Indices
    factors: Floats
    caps: Floats
    ends: Indices


class _Session:
    """The C struct of one problem, and the arrays that it points into."""

    def __init__(self, *arrays: np.ndarray) -> None:
        self.state, self._arrays = np.empty(library.c.simplex_bytes(), np.uint8), arrays
        library.c.open_simplex(self.state, *arrays)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()  # A copy would point into the original's arrays.


class Simplex:
    """Keeps its vertex from one solve to the next, whatever changes but the matrix.

    Planes are numbered: variables, then rows, then atoms. The first two are the sides.
    """

    def __init__(self, matrix: Any, levels: int, most: int) -> None:
        self._matrix = matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), matrix.data
        self._height, self._variables = matrix.shape[0], matrix.shape[1] + levels
        self._sides, self._most = self._variables + self._height, min(most, self._variables + 2)
        self._values = np.zeros(self._sides)
        self.places = np.where(np.arange(self._sides) < self._variables, HELD, INSIDE)
        self._is_new = True
        self._kinks = np.empty(2 * self._most, np.intp)
        self._tally = np.zeros(3, np.intp)
        """The number of `kinks`, and the last solve's work and steps. The kernel writes them."""
        self._room = matrix.nnz + 5 * self._height + min(self._height**2, 3 * matrix.nnz + 10**6)
        self._reals, self._lines = np.empty(0), np.empty(0, np.int32)
        self._cache, self._cached, self._table = np.empty(0), np.empty(0, np.intp), np.empty(0)
        """Columns of the last table, which the kernel copies, and where it has put each."""
        self._session: _Session | None = None
        self.work, self.steps = 0, 0
        """Over all solves. Work is in multiplications, or what takes as long."""

    @property
    def z(self) -> Floats:
        return self._values[: self._variables]

    @property
    def kinks(self) -> Indices:
        """The atoms that are active."""
        return self._kinks[: self._tally[0]]

    @kinks.setter
    def kinks(self, atoms: Indices) -> None:
        self._kinks[: atoms.size], self._tally[0] = atoms, atoms.size

    @property
    def has_basis(self) -> bool:
        """Whether `prices_of` and `edges` can be asked."""
        return self._session is not None

    def start_from(self, places: Indices) -> None:
        self.places, self._tally[0], self._is_new = places, 0, False

    def solve(self, costs: Floats, sides: Floats, kinks: Kinks) -> Iterator[End]:
        """Yield `UNFINISHED` now and then, and at last the end.

        `sides` has the lower and the upper. The present `kinks` count in the new table.
        """
        state = self._open(costs, sides, kinks)
        if self._is_new:
            library.c.crash_simplex(state)
        self._is_new, end, self._tally[1:] = False, End.UNFINISHED, 0
        while end == End.UNFINISHED:
            yield (end := self._run(_FLAT))

    def sharpen(self) -> bool:
        """From an optimum, go down slopes that seemed flat too. Return whether that soon ends."""
        return self._run(_FLAT / 1000) == End.OPTIMAL

    def objective(self, costs: Floats, caps: Floats) -> float:
        """Its value where a solve has paused; infinite if a side is still broken there."""
        if self._signs[: self._sides].any():
            return np.inf
        excess = np.maximum(self._values[self._sides :], 0)
        return float((costs * self.z).sum() + (caps * excess).sum())

    def restore(self) -> None:
        """Have a paused solve go on within the true sides, which it may have widened a little."""
        assert self._session is not None
        library.c.restore_simplex(self._session.state)

    def row_duals(self, prices: Floats) -> Floats:
        return np.where(self.places == INSIDE, 0.0, prices[: self._sides])[self._variables :]

    def tail_shares(self, caps: Floats) -> Floats:
        """Each atom's multiplier at the optimum."""
        shares = caps * (self._signs[self._sides :] > 0)
        shares[self.kinks] = -self.prices[self._sides + self.kinks]
        return shares

    def prices_of(self, gradient: Floats) -> Floats:
        """Those that the active sides would have, were this the gradient in the first variables."""
        assert self._session is not None
        prices = np.zeros(self._sides)
        prices[: gradient.size] = gradient
        library.c.simplex_prices(self._session.state, prices)
        return prices

    def edges(self, sides: Indices) -> Floats:
        """As rows, the moves of `z` that each leave one active kink, or one of these `sides`."""
        assert self._session is not None
        planes = np.concatenate([self._sides + self.kinks, sides])
        edges = np.empty((planes.size, self._variables))
        library.c.simplex_edges(self._session.state, edges, planes, planes.size)
        return edges

    def _run(self, flat: float) -> End:
        assert self._session is not None
        _, work, steps = self._tally.tolist()
        end = library.c.run_simplex(self._session.state, self._tally, work + _SLICE, flat)
        self.work += int(self._tally[1]) - work
        self.steps += int(self._tally[2]) - steps
        return End(end)

    def _scratch_size(self, atoms: int) -> int:
        """More than `carve` takes of either type. What is never touched takes no memory."""
        return 40 * (self._sides + 200) + 4 * atoms + 13 * self._room + (self._most + 4) ** 2

    def _open(self, costs: Floats, sides: Floats, kinks: Kinks) -> np.ndarray:
        places, (atoms, width) = self.places, kinks.table.shape
        places[(places != INSIDE) & np.isinf(np.where(places == UPPER, sides[1], sides[0]))] = HELD
        values, self.prices, self._signs = np.empty((3, self._sides + atoms))
        values[: self._sides], self._values = self._values[: self._sides], values
        if self._reals.size < self._scratch_size(atoms):
            size = self._scratch_size(atoms + _MORE_ATOMS)
            self._reals, self._lines = library.reserve(size, float), library.reserve(size, np.int32)
        if self._cache.size < atoms * width:
            self._cache = library.scratch(atoms * width)
        if kinks.table is not self._table:
            self._table, self._cached = kinks.table, np.zeros(width + 1, np.intp)
        shape = [self._variables, self._height, atoms, width, kinks.ends.size, self._most]
        shape += [self._room, self.kinks.size]
        self._session = _Session(
            np.array(shape), values, self.prices, self._signs, places, self._kinks, self._reals,
            self._lines, self._cache, self._cached, *self._matrix, *sides, costs, *kinks,
        )  # fmt: skip
        return self._session.state
