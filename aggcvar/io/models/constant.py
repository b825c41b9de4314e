"""Undo the way that many writers state the objective's constant: as a column that is fixed."""

import re
from itertools import compress

import numpy as np
from scipy import sparse

from aggcvar.model import LinearProgram
from aggcvar.quadratic import QuadraticProgram

_NAME = r"ONE_VAR_CONSTANT|constant|obj(?:ective)?_?(?:const|constant|offset)|constobj"
_PYOMO_COLUMN, _PYOMO_ROW = "ONE_VAR_CONSTANT", "c_e_ONE_VAR_CONSTANT"


def is_constant_name(name: str) -> bool:
    return re.fullmatch(_NAME, name, re.IGNORECASE) is not None


def remove_constant_column(model: LinearProgram) -> None:
    """Substitute its value for each fixed column that is named as a constant and is in no row.

    Left in, its cost would be perturbed like any other, and a constant is certain.
    Pyomo's may be in rows too, and be fixed by a row of its own.
    """
    names = re.findall(rf"\n({_NAME})(?=\n)", "\n".join(["", *model.names, ""]), re.IGNORECASE)
    for name in names[:4]:
        if len(model.names) > 1:
            _substitute(model, model.names.index(name))


def _substitute(model: LinearProgram, one: int) -> None:
    """In place, since the model may be large."""
    matrix, shift = model.matrix, model.matrix[:, [one]].toarray().ravel()
    value, is_kept = model.lower[one], np.ones(shift.size, bool)
    is_fixed = value == model.upper[one] and not shift.any()
    if model.names[one] == _PYOMO_COLUMN:
        is_alone = (np.diff(matrix.indptr) == 1) & (shift == 1)
        for row in np.flatnonzero(is_alone & (model.row_lower == 1) & (model.row_upper == 1)):
            is_kept[row] = model.row_names[row] != _PYOMO_ROW
        is_fixed = value <= 1 <= model.upper[one] and (
            value == model.upper[one] or not is_kept.all()
        )
        value = 1.0
    if not is_fixed:
        return
    if isinstance(model, QuadraticProgram):
        slopes, others = model.P[[one]].toarray().ravel(), np.delete(np.arange(model.c.size), one)
        slopes[one] /= 2
        model.c, model.P = model.c + slopes * value, model.P[others][:, others]
    model.constant += float(model.c[one] * value)
    for field in ("c", "lower", "upper", "integrality"):
        setattr(model, field, np.delete(getattr(model, field), one))
    model.names = model.names[:one] + model.names[one + 1 :]
    matrix.data[matrix.indices == one] = 0
    matrix.eliminate_zeros()
    matrix.indices -= matrix.indices > one
    starts = matrix.indptr[np.append(True, is_kept)]
    shape = np.count_nonzero(is_kept), len(model.names)
    model.matrix = sparse.csr_array((matrix.data, matrix.indices, starts), shape)
    model.row_lower = (model.row_lower - shift * value)[is_kept]
    model.row_upper = (model.row_upper - shift * value)[is_kept]
    model.row_names = tuple(compress(model.row_names, is_kept))
