"""Newton's equations of the interior-point method, as one dense system of the smaller dimension.

    (quadratic + H)·du + matrixᵀ·v + tableᵀ·dλ = r₁
    matrix·du − Θ·v                            = r₂
    table·du − dλ / D                          = −ρ       for each risk

`H`, `Θ` and `D` are diagonal. With many atoms `dλ` is eliminated, which leaves a row for each
random column. With few, `du` is, which leaves a row for each atom. Either takes one `syrk`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from aggcvar.arrays import Floats, Indices
from aggcvar.engine.masters.base import Unsuited
from aggcvar.engine.masters.interior.elimination import Elimination
from aggcvar.engine.masters.interior.form import Form
from aggcvar.engine.masters.interior.products import gram, mixed_gram

_SINGLE_FROM = 5e7
"""Multiplications. A larger product is worth taking mostly in single precision."""


class Equations:
    """What the blocks have no say in: which nodes are eliminated, and which way is cheaper."""

    def __init__(self, form: Form, eliminates: bool = True) -> None:
        self._form = form
        matrix, quadratic, size = form.matrix, form.quadratic, form.size
        self._curvatures = np.zeros(size) if quadratic is None else quadratic.diagonal()
        across = None if quadratic is None else quadratic - sparse.diags_array(self._curvatures)
        links = sparse.block_array(
            [
                [sparse.csr_array((size, size)) if across is None else across, matrix.T],
                [matrix, None],
            ],
            format="csr",
        )
        has_side = (np.isfinite(form.lower) | np.isfinite(form.upper)) & (form.lower != form.upper)
        has_side[:size] |= self._curvatures > 0
        wanted = np.full(has_side.size, not eliminates)
        wanted[np.concatenate([np.empty(0, np.intp), *form.columns])] = True
        wanted[has_side.size - len(form.problem.limits) :] = True
        signs = np.where(np.arange(has_side.size) < size, 1.0, -1.0) * has_side
        self.elimination = Elimination(links, signs, wanted)

        kept = self.elimination.kept
        self.width = int(np.searchsorted(kept, size))
        """The kept variables. The other kept nodes are rows."""
        self.columns = [np.searchsorted(kept, columns) for columns in form.columns]
        filled = self.elimination.pattern()
        inner = (filled.row < self.width) & (filled.col < self.width)
        self._is_diagonal = bool((filled.row == filled.col)[inner].all()) and not (
            self.elimination.links[: self.width, : self.width].nnz
        )
        self.is_curved = has_side[kept[: self.width]]
        """Which kept variables have an entry on the diagonal."""
        self.is_curved[filled.row[inner]] = True

    def cheapest(self, counts: Sequence[int]) -> "Equations":
        """These, or those that eliminate nothing.

        To eliminate a row ties its variables together, which rules out a factor by atoms.
        """
        (height, width), by_columns = self._form.matrix.shape, self.multiplications(counts)[0]
        if self._is_diagonal or (height + sum(counts)) ** 2 * width > by_columns:
            return self
        return min(self, self._whole, key=lambda each: min(each.multiplications(counts)))

    @cached_property
    def _whole(self) -> "Equations":
        return Equations(self._form, eliminates=False)

    def multiplications(self, counts: Sequence[int]) -> tuple[float, float]:
        """For so many atoms of each risk, those of a factor by columns and of one by atoms."""
        nodes = self.elimination.kept.size
        by_columns = sum(n * c.size**2 / 2 for n, c in zip(counts, self.columns, strict=True))
        rows = sum(counts) + nodes - self.width
        by_atoms = rows**2 * self.width / 2 + (rows + np.count_nonzero(~self.is_curved)) ** 3 / 3
        return by_columns + nodes**3 / 3, by_atoms if self._is_diagonal else np.inf

    def over(self, tables: Sequence[Floats], is_careful: bool) -> "System":
        by_columns, by_atoms = self.multiplications([len(table) for table in tables])
        return (
            ByAtoms(self, tables) if by_atoms < by_columns else ByColumns(self, tables, is_careful)
        )

    def diagonal(self, stiffness: Floats, give: Floats) -> Floats:
        """From `H` and `Θ`."""
        return np.append(stiffness + self._curvatures, -give)


class System(ABC):
    """The equations over some atoms. `factor` comes before any number of calls to `solve`."""

    def __init__(self, equations: Equations, tables: Sequence[Floats]) -> None:
        self._equations, self._elimination, self._tables = equations, equations.elimination, tables
        self._width, self._columns = equations.width, equations.columns
        self._lower_rows = self._elimination.links[self._width :].toarray()
        self.is_rough = False
        """Whether single precision has a part."""
        self.share = 1.0
        """About how many variables the atoms hold in place, more than bounds and curvature do."""

    def factor(
        self, stiffness: Floats, give: Floats, weights: Sequence[Floats], extra: Sequence[Floats]
    ) -> None:
        """The first three are `H`, `Θ` and `D`. Each limit's row has `extra` in its columns."""
        diagonal, width = self._equations.diagonal(stiffness, give), self._width
        taken, diagonal = self._elimination.complement(diagonal), diagonal[self._elimination.kept]
        rows = self._lower_rows.copy()
        rows[:, width:][np.diag_indices(len(rows))] += diagonal[width:]
        for back, values in enumerate(reversed(extra), start=1):
            rows[-back, self._columns[-back]] += values
        entries = np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)
        if taken is not None:
            below, inner = taken.row >= width, (taken.row < width) & (taken.col < width)
            rows[taken.row[below] - width, taken.col[below]] -= taken.data[below]
            entries = taken.row[inner], taken.col[inner], -taken.data[inner]
        self._weights = weights
        self._factor(diagonal[:width], entries, rows[:, :width], -rows[:, width:])

    def solve(
        self, sides: Floats, shifts: Sequence[Floats]
    ) -> tuple[Floats, list[Floats], list[Floats]]:
        """From ``(r₁, r₂)`` and each `ρ`, to ``(du, v)``, each ``table·du`` and each `dλ`."""
        reduced = self._elimination.reduce(sides)
        values, moves, shares = self._solve(reduced[: self._width], reduced[self._width :], shifts)
        return self._elimination.extend(values, sides), moves, shares

    def _moves(self, du: Floats) -> list[Floats]:
        return [table @ du[at] for table, at in zip(self._tables, self._columns, strict=True)]

    @abstractmethod
    def _factor(
        self, diagonal: Floats, entries: tuple[Indices, Indices, Floats], rows: Floats, give: Floats
    ) -> None:
        """The kept variables have this `diagonal` and more `entries`; the kept rows `give`."""

    @abstractmethod
    def _solve(
        self, first: Floats, second: Floats, shifts: Sequence[Floats]
    ) -> tuple[Floats, list[Floats], list[Floats]]:
        """`solve`, for the kept nodes alone."""


class ByColumns(System):
    """The atoms add ``tableᵀ·D·table`` to the variables' part."""

    def __init__(self, equations: Equations, tables: Sequence[Floats], is_careful: bool) -> None:
        super().__init__(equations, tables)
        self._links = self._elimination.links[: self._width, : self._width].toarray(order="F")
        self._singles = [
            None
            if is_careful or table.size * table.shape[1] < 2 * _SINGLE_FROM
            else table.astype(np.float32)
            for table in tables
        ]
        self.is_rough = any(single is not None for single in self._singles)

    def _factor(
        self, diagonal: Floats, entries: tuple[Indices, Indices, Floats], rows: Floats, give: Floats
    ) -> None:
        square = self._links.copy(order="F")
        square[entries[:2]] += entries[2]
        square[np.diag_indices(self._width)] += diagonal
        own = square.diagonal().copy()
        for table, single, at, weights in zip(
            self._tables, self._singles, self._columns, self._weights, strict=True
        ):
            _add_at(
                square,
                at,
                gram(table, np.sqrt(weights))
                if single is None
                else mixed_gram(table, single, np.sqrt(weights)),
            )
        self.share = float((1 - own / np.maximum(square.diagonal(), 1e-300)).sum())
        self._saddle = _Saddle(square, rows, give)

    def _solve(
        self, first: Floats, second: Floats, shifts: Sequence[Floats]
    ) -> tuple[Floats, list[Floats], list[Floats]]:
        for table, at, weights, shift in zip(
            self._tables, self._columns, self._weights, shifts, strict=True
        ):
            first[at] -= (weights * shift) @ table
        du, v = self._saddle.solve(first, second)
        moves = self._moves(du)
        shares = [
            w * (move + shift) for w, move, shift in zip(self._weights, moves, shifts, strict=True)
        ]
        return np.append(du, v), moves, shares


class ByAtoms(System):
    """Atoms are rows like the others. A variable with no diagonal is left to the border."""

    def __init__(self, equations: Equations, tables: Sequence[Floats]) -> None:
        super().__init__(equations, tables)
        self._starts = np.cumsum([len(self._lower_rows), *map(len, tables)])
        self._rows = np.zeros((self._starts[-1], self._width))
        for start, table, at in zip(self._starts, tables, self._columns, strict=False):
            self._rows[start : start + len(table), at] = table
        self._flat = np.flatnonzero(~equations.is_curved)

    def _factor(
        self, diagonal: Floats, entries: tuple[Indices, Indices, Floats], rows: Floats, give: Floats
    ) -> None:
        diagonal = diagonal.copy()
        diagonal[entries[0]] += entries[2]
        self._rows[: len(rows)] = rows
        self._ease = self._equations.is_curved / np.maximum(diagonal, 1e-20)
        square = gram(self._rows.T, np.sqrt(self._ease))
        own = np.arange(len(rows), len(square))
        softness = 1 / np.concatenate([np.empty(0), *self._weights])
        square[: len(rows), : len(rows)] += give
        square[own, own] += softness
        self.share = min(float((1 - softness / square[own, own]).sum()), self._width)
        self._saddle = _Saddle(square, -self._rows[:, self._flat].T, np.diag(diagonal[self._flat]))

    def _solve(
        self, first: Floats, second: Floats, shifts: Sequence[Floats]
    ) -> tuple[Floats, list[Floats], list[Floats]]:
        sides = self._rows @ (self._ease * first) + np.concatenate([-second, *shifts])
        prices, flat = self._saddle.solve(sides, -first[self._flat])
        du = self._ease * (first - prices @ self._rows)
        du[self._flat] = flat
        v, *shares = np.split(prices, self._starts[:-1])
        return np.append(du, v), self._moves(du), shares


class _Saddle:
    """``[[square, borderᵀ], [border, −give]]``, of which the upper triangles are read."""

    def __init__(self, square: Floats, border: Floats, give: Floats) -> None:
        self._first, self._border = _cholesky(square), border
        if len(border):
            self._border = (
                blas.dtrsm(1.0, self._first, border.T, trans_a=1) if square.size else border.T
            )
            self._second = _cholesky(give + self._border.T @ self._border)

    def solve(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        if not first.size:
            return first, lapack.dpotrs(self._second, -second)[0] if second.size else second
        half = blas.dtrsv(self._first, first, trans=1)
        if second.size:
            second = lapack.dpotrs(self._second, half @ self._border - second)[0]
            half -= self._border @ second
        return blas.dtrsv(self._first, half), second


def _cholesky(square: Floats) -> Floats:
    """Rows that depend on others make the matrix singular, so its diagonal grows till it is not."""
    diagonal = square.diagonal().copy()
    for growth in (1e-15, 1e-12, 1e-9, 1e-6):
        square[np.diag_indices(diagonal.size)] = diagonal * (1 + growth) + growth * 1e-3
        factor, failure = lapack.dpotrf(square, clean=0)
        if not failure:
            return factor
    raise Unsuited


def _add_at(square: Floats, at: Indices, upper: Floats) -> None:
    """Add an upper triangle in these rows and columns, of which the last is the highest."""
    if np.array_equal(at[:-1], np.arange(at.size - 1)):
        square[: at.size - 1, : at.size - 1] += upper[:-1, :-1]
        square[at, at[-1]] += upper[:, -1]
    else:
        square[np.ix_(at, at)] += upper + np.triu(upper, 1).T
