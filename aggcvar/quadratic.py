"""A model whose objective also has a convex quadratic term."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from aggcvar.arrays import Floats
from aggcvar.checks import checks_keywords
from aggcvar.errors import InputError
from aggcvar.model import LinearProgram, read_matrix

_ROUNDING = 1e-9
"""An eigenvalue this far below 0, in a matrix that is scaled to a diagonal of 1, counts as 0."""
_DENSE_UP_TO = 3000


class QuadraticProgram(LinearProgram):
    """A `LinearProgram` whose objective has ``½·xᵀPx`` added.

    `P` is dense or sparse, and symmetric: give both triangles. It must be positive semidefinite,
    or negative with `maximize`, and the columns must be continuous. The term is certain. It is in
    a result's `objective` and `quadratic`, and in none of its `cvar`, `var`, `mean` and limits.

    >>> from aggcvar import solve
    >>> qp = QuadraticProgram([[4, 0], [0, 4]], [1, 1], A_eq=[[1, 1]], b_eq=[1])
    >>> result = solve(qp, [[0, 2], [1, 2]], level=0.5)
    >>> result.x.round(4), round(result.objective, 4), round(result.quadratic, 4)
    (array([0.625, 0.375]), 2.4375, 1.0625)
    """

    P: sparse.csr_array

    @checks_keywords()
    def __init__(
        self,
        P: Any,
        c: ArrayLike,
        A_ub: Any = None,
        b_ub: ArrayLike | None = None,
        A_eq: Any = None,
        b_eq: ArrayLike | None = None,
        bounds: Any = (0, None),
        *,
        integrality: ArrayLike | None = None,
        names: Iterable[str] | None = None,
        maximize: bool = False,
        constant: float = 0.0,
    ) -> None:
        columns: dict[str, Any] = {"integrality": integrality, "names": names}
        super().__init__(
            c, A_ub, b_ub, A_eq, b_eq, bounds, **columns, maximize=maximize, constant=constant
        )
        self.P = _symmetric(read_matrix(P, "P", self.c.size))
        self._convex: tuple[sparse.csr_array, bool] | None = None
        self._require_convex()

    @classmethod
    def _of(cls, linear: LinearProgram, P: sparse.csr_array, is_convex: bool = False) -> Self:
        """Add a symmetric `P` to a model, which is used up."""
        model = cls.__new__(cls)
        vars(model).update(vars(linear), P=P, _convex=(P, linear.maximize) if is_convex else None)
        return model

    def _require_convex(self) -> None:
        if self._convex and self._convex[0] is self.P and self._convex[1] == self.maximize:
            return
        if (column := _curving_down(-self.P if self.maximize else self.P)) is not None:
            shape, way = ("concave", "up") if self.maximize else ("convex", "down")
            raise InputError(
                f"{self._place()}quadratic term is not {shape}, as it must be to "
                f"{'maximise' if self.maximize else 'minimise'}: it curves {way} along a direction "
                f"that involves {self.names[column]!r}. If it is a rounded covariance, give more "
                "digits."
            )
        self._convex = self.P, self.maximize

    def _place(self) -> str:
        return "The " if self.path is None else f"{self.path}: the "


def matrix_of(model: LinearProgram) -> sparse.csr_array | None:
    """The model's `P`, unless that is all zeros."""
    return model.P if isinstance(model, QuadraticProgram) and model.P.nnz else None


def quadratic_term(model: LinearProgram, x: Floats) -> float | None:
    """``½·xᵀPx``, if the model is quadratic."""
    return (
        float((x * (model.P @ x)).sum()) / 2 + 0.0 if isinstance(model, QuadraticProgram) else None
    )


def require_solvable(model: LinearProgram, relax: bool) -> None:
    """Refuse a quadratic term that is not convex, or that stands beside integer columns."""
    if isinstance(model, QuadraticProgram) and model.P.nnz:
        model._require_convex()
        for column in () if relax else np.flatnonzero(model.integrality)[:1]:
            raise InputError(
                f"{model._place()}quadratic term cannot stand beside integer columns, such as "
                f"{model.names[column]!r}. --relax (relax=True) treats them as continuous."
            )


def _symmetric(matrix: sparse.csr_array) -> sparse.csr_array:
    """Some solvers take one triangle for the whole, so a lone triangle is ambiguous."""
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"P has shape {matrix.shape}, but must be square.")
    apart, roots = (matrix - matrix.T).tocoo(), np.sqrt(np.abs(matrix.diagonal()))
    for at in np.flatnonzero(np.abs(apart.data) > 1e-7 * roots[apart.row] * roots[apart.col])[:1]:
        i, j = int(apart.row[at]), int(apart.col[at])
        raise InputError(
            f"P must be symmetric, but P[{i}, {j}] is {matrix[i, j]:.10g} and P[{j}, {i}] is "
            f"{matrix[j, i]:.10g}. Give both triangles."
        )
    return sparse.csr_array((matrix + matrix.T) / 2) if apart.nnz else matrix


def _curving_down(matrix: sparse.csr_array) -> int | None:
    """A column at which Cholesky's factorisation fails, if there is one."""
    diagonal, lengths = matrix.diagonal(), np.diff(matrix.indptr)
    for column in np.flatnonzero((diagonal <= 0) & (lengths > 0))[:1].tolist():
        return column
    if not (tied := np.flatnonzero(lengths > 1)).size:
        return None
    scales = sparse.diags_array(diagonal[tied] ** -0.5)
    scaled = scales @ matrix[tied][:, tied] @ scales + _ROUNDING * sparse.eye_array(tied.size)
    if tied.size <= _DENSE_UP_TO:
        from scipy.linalg import lapack

        failure = lapack.dpotrf(scaled.toarray(), clean=0)[1]
        return int(tied[failure - 1]) if failure else None
    from scipy.sparse.linalg import splu

    try:
        factor = splu(scaled.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot of exactly 0
        return int(tied[0])
    failures = np.flatnonzero((factor.U.diagonal() <= 0)[factor.perm_c])
    return int(tied[failures[0]]) if failures.size else None
