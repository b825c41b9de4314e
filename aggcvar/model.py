"""The linear program whose costs are uncertain."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from aggcvar.arrays import Floats, as_floats, as_vector
from aggcvar.checks import checks_keywords, switch
from aggcvar.errors import InputError

INFINITY = 1e20
"""A bound of this size is no bound, as in MPS files and HiGHS."""


class LinearProgram:
    """``min c·x + constant`` subject to ``A_ub x ≤ b_ub``, ``A_eq x = b_eq`` and `bounds`.

    The arguments are those of `scipy.optimize.linprog`: matrices are dense or sparse, and
    `bounds` is one ``(low, high)`` pair or one per column, with `None` for no bound and
    ``(0, None)`` by default. `names` label the columns, ``x0, x1, …`` by default. With
    `maximize`, `c` holds profits and the tail holds the lowest ones.

    The model is kept as ``row_lower ≤ matrix @ x ≤ row_upper`` and ``lower ≤ x ≤ upper``.

    >>> LinearProgram([1, 2], A_eq=[[1, 1]], b_eq=[1], names=["road", "rail"])
    <LinearProgram: minimise, 1 rows, 2 columns>
    """

    _uncertain: int | None = None
    """How many of the first columns scenarios may touch, if the model's source has chosen."""
    _answer: Callable[[Floats | None], None] | None = None
    """Hands a decision back to that source."""

    @checks_keywords()
    def __init__(
        self,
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
        self.c = as_vector(c, "c").copy()
        width = self.c.size
        if width == 0:
            raise InputError("The model has no columns.")
        inequalities, at_most = _rows(A_ub, b_ub, "ub", width)
        equalities, equal_to = _rows(A_eq, b_eq, "eq", width)
        given = [rows for rows in (inequalities, equalities) if rows is not None]
        self.matrix = sparse.vstack(given, format="csr") if given else sparse.csr_array((0, width))
        self.row_lower = np.concatenate([np.full(at_most.size, -np.inf), equal_to])
        self.row_upper = np.concatenate([at_most, equal_to])
        self.lower, self.upper = read_bounds(bounds, width)
        self.integrality = _integrality(integrality, width)
        self.names = _names(names, width)
        self.row_names = tuple(f"r{row}" for row in range(self.row_lower.size))
        self.maximize = switch(maximize, "maximize")
        self.constant = float(as_vector(constant, "constant", 1)[0])
        self.path: str | None = None

    @classmethod
    def _from_ranges(
        cls,
        c: ArrayLike,
        matrix: Any,
        row_lower: ArrayLike,
        row_upper: ArrayLike,
        *,
        row_names: Iterable[str] | None = None,
        path: str | None = None,
        **columns: Any,
    ) -> Self:
        """Build from two-sided rows, as files state them. `columns` go to the constructor."""
        model = cls(c, **columns)
        model.matrix = read_matrix(matrix, "The matrix", model.c.size)
        model.row_lower = _with_infinities(as_floats(row_lower, "row_lower"))
        model.row_upper = _with_infinities(as_floats(row_upper, "row_upper"))
        model.row_names = tuple(row_names or (f"r{row}" for row in range(model.row_lower.size)))
        model.path = path
        return model

    def __repr__(self) -> str:
        sense = "maximise" if self.maximize else "minimise"
        rows, columns = self.matrix.shape
        return f"<{type(self).__name__}: {sense}, {rows} rows, {columns} columns>"


def _with_infinities(sides: Floats) -> Floats:
    return np.where(np.abs(sides) >= INFINITY, np.copysign(np.inf, sides), sides)


def read_matrix(values: Any, what: str, width: int) -> sparse.csr_array:
    if not sparse.issparse(values):
        values = as_floats(values, what)
        if values.size == 0:
            values = values.reshape(0, width)
    if values.ndim != 2 or values.shape[1] != width:
        raise InputError(
            f"{what} has shape {values.shape}, but needs rows of {width} entries, one per cost."
        )
    matrix = sparse.csr_array(values, copy=True)
    matrix.data = as_floats(matrix.data, what)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        first = np.argmin(np.isfinite(entries.data))
        place = f"{what}[{entries.row[first]}, {entries.col[first]}]"
        raise InputError(f"{place} is {entries.data[first]}; every value must be finite.")
    return matrix


def _rows(matrix: Any, sides: Any, kind: str, width: int) -> tuple[sparse.csr_array | None, Floats]:
    if (matrix is None) != (sides is None):
        raise InputError(f"Give both A_{kind} and b_{kind}, or neither.")
    if matrix is None:
        return None, np.empty(0)
    rows = read_matrix(matrix, f"A_{kind}", width)
    return rows, _with_infinities(as_vector(sides, f"b_{kind}", rows.shape[0]))


def read_bounds(bounds: Any, width: int) -> tuple[Floats, Floats]:
    """Return the lower and upper bounds of `width` columns, given as `linprog` takes them."""
    if hasattr(bounds, "lb"):  # scipy.optimize.Bounds
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    given = (0, None) if bounds is None else bounds
    pairs = as_floats(given, "bounds")  # None becomes NaN
    if pairs.shape not in {(2,), (1, 2), (width, 2)}:
        raise InputError(
            f"bounds has shape {pairs.shape}, but must be one (low, high) pair or {width} of them."
        )
    missing = np.isnan(pairs)
    if missing.any() and any(side is not None for side in np.array(given, dtype=object)[missing]):
        raise InputError("bounds holds a NaN; write None or an infinity for no bound.")
    sides = np.broadcast_to(np.where(missing, [-np.inf, np.inf], pairs), (width, 2))
    return _with_infinities(sides[:, 0]), _with_infinities(sides[:, 1])


def _integrality(integrality: ArrayLike | None, width: int) -> np.ndarray:
    kinds = as_vector(0 if integrality is None else integrality, "integrality")
    if kinds.size not in {1, width} or not np.isin(kinds, (0, 1)).all():
        raise InputError(
            f"integrality must be 0 (continuous) or 1 (integer), once or for each of the {width} "
            "columns. Semi-continuous columns are not supported."
        )
    return np.broadcast_to(kinds == 1, width).copy()


def _names(names: Iterable[str] | None, width: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"x{column}" for column in range(width))
    labels = (names,) if isinstance(names, str) else tuple(map(str, names))
    if len(labels) != width:
        raise InputError(f"names has {len(labels)} entries, but the model has {width} columns.")
    if len(set(labels)) < width:
        [(repeated, _)] = Counter(labels).most_common(1)
        raise InputError(f"The column name {repeated!r} is used more than once.")
    return labels
