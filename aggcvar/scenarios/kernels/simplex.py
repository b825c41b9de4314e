"""A simplex method for small models with many dense atoms. simplex.c says how it works.

    minimise    costs·z + Σ cap·(atom·(factors × z[columns]) − t)⁺     over each level's atoms
    subject to  lower ≤ (z, matrix @ z) ≤ upper

The last variables are the levels' thresholds `t`, which are in no row.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.scenarios.kernels import library
from aggcvar.scenarios.kernels.geometry import dot_products

INSIDE, LOWER, UPPER, HELD = range(4)
"""Where a variable or a row is. One that is held is on no side, but is kept where it is."""


class End(IntEnum):
    OPTIMAL, UNFINISHED = range(2)
    FAILED = 2
    """There is no optimum, or rounding hid it."""
    CROWDED = 3
    """The basis would have had over the most rows."""


class Kinks(NamedTuple):
    """The atoms of all levels, one after another. Each level's end at its place in `ends`."""

    table: Floats
    caps: Floats
    ends: Indices
    columns: Indices
    factors: Floats


class Simplex:
    """Keeps its vertex from one run to the next, whatever changes but the matrix.

    Planes are numbered: variables, then rows, then atoms.
    """

    def __init__(self, matrix: Any, levels: int, most: int) -> None:
        self._matrix = matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), matrix.data
        self._variables = matrix.shape[1] + levels
        self._sides, self._most = self._variables + matrix.shape[0], min(most, self._variables + 2)
        self.z = np.zeros(self._variables)
        self.places = np.where(np.arange(self._sides) < self._variables, HELD, INSIDE)
        self._inverse = np.empty((self._most, self._most))
        self._basics, self._active = np.empty((2, self._most), np.intp)
        self._size, self._table = 0, np.empty((0, 0))
        self.work = 0
        """Over all runs, in multiplications or what takes as long."""

    @property
    def active(self) -> Indices:
        """The rows and atoms that make up the basis."""
        return self._active[: self._size]

    @property
    def basics(self) -> Indices:
        """The variables that they determine."""
        return self._basics[: self._size]

    @property
    def inverse(self) -> Floats:
        """How each of the `basics` moves, as one of the `active` rises by 1."""
        return self._inverse[: self._size, : self._size]

    @property
    def kink_count(self) -> int:
        """The atoms among the `active`."""
        return int(np.count_nonzero(self.active >= self._sides))

    def normals(self, kinks: Kinks) -> Floats:
        """Of the `active` planes, as rows."""
        normals, (starts, indices, entries) = np.zeros((self._size, self._variables)), self._matrix
        places = np.flatnonzero(self.active < self._sides)
        rows = self.active[places] - self._variables
        lengths = starts[rows + 1] - starts[rows]
        picked = np.repeat(starts[rows + 1] - lengths.cumsum(), lengths) + np.arange(lengths.sum())
        normals[places.repeat(lengths), indices[picked]] = entries[picked]
        places = np.flatnonzero(self.active >= self._sides)
        atoms = self.active[places] - self._sides
        normals[places[:, None], kinks.columns] = kinks.table[atoms] * kinks.factors
        normals[places, np.searchsorted(kinks.ends, atoms, "right") - kinks.ends.size] = -1.0
        return normals

    def edges(self, planes: Indices, normals: Floats) -> Floats:
        """As rows, the moves of `z` that each leave one of these planes, and keep to the rest."""
        edges, own = np.zeros((planes.size, self._variables)), planes < self._variables
        moves = np.where(own[:, None], 0.0, planes[:, None] == self.active)
        moves[own] = -normals[:, planes[own]].T
        edges[:, self.basics] = dot_products(moves, self.inverse)
        edges[own, planes[own]] = 1.0
        return edges

    def run(self, costs: Floats, sides: Floats, kinks: Kinks, budget: float) -> End:
        """Go on for at most about `budget` more work. `sides` has the lower and the upper."""
        self._adapt(sides, kinks.table)
        (atoms, width), levels = kinks.table.shape, kinks.ends.size
        planes = self._sides + atoms
        values, self.prices = np.empty((2, planes))
        self._signs, tally = np.empty(atoms), np.array([self._size, 0])
        values[: self._variables] = self.z
        scratch = (
            np.empty(4 * planes + 4 * self._variables + 2 + width * atoms),
            np.empty(self._variables + width + planes, np.intp),
        )
        shape = np.array([self._variables, self._sides, atoms, width, levels, self._most])
        end = library.c.run_simplex(
            values, self.prices, self._signs, self._inverse, self.places, self._basics,
            self._active, tally, *scratch, shape, *self._matrix, *sides, costs,
            kinks.table, kinks.columns, kinks.factors, kinks.caps, kinks.ends, budget,
        )  # fmt: skip
        self.z, self._size = values[: self._variables], int(tally[0])
        self.work += int(tally[1])
        return End(end)

    def row_duals(self) -> Floats:
        return self.prices[self._variables : self._sides]

    def tail_shares(self, caps: Floats) -> Floats:
        """Each atom's multiplier at the optimum."""
        shares, kinks = caps * (self._signs > 0), self.active[self.active >= self._sides]
        shares[kinks - self._sides] = -self.prices[kinks]
        return shares

    def _adapt(self, sides: Floats, table: Floats) -> None:
        """Let go of the sides that are no longer there, and of other atoms' kinks."""
        places = self.places
        is_gone = (places != INSIDE) & np.isinf(np.where(places == UPPER, sides[1], sides[0]))
        places[is_gone] = HELD
        rows = places[self._variables :]
        rows[rows == HELD] = INSIDE
        kept = self._variables + np.flatnonzero(rows)
        if table is self._table:
            kept = np.append(kept, self.active[self.active >= self._sides])
        self._size, self._table = kept.size, table
        self._active[: kept.size] = kept
