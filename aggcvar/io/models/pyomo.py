"""Undo Pyomo's way of writing the objective's constant."""

import numpy as np

from aggcvar.model import LinearProgram

_COLUMN = "ONE_VAR_CONSTANT"
_ROW = "c_e_ONE_VAR_CONSTANT"


def without_constant_column(model: LinearProgram) -> LinearProgram:
    """Substitute 1 for the column that Pyomo fixes at 1, by its bounds or by a row of its own.

    Left in, its cost would be perturbed like any other, and a constant is certain.
    """
    if _COLUMN not in model.names or len(model.names) == 1:
        return model
    one = model.names.index(_COLUMN)
    columns = np.delete(np.arange(model.c.size), one)
    others, shift = model.matrix[:, columns], model.matrix[:, [one]].toarray().ravel()
    fixing = (
        np.array([name == _ROW for name in model.row_names], dtype=bool)
        & (np.diff(others.indptr) == 0)
        & (shift == 1)
        & (model.row_lower == 1)
        & (model.row_upper == 1)
    )
    lower, upper = model.lower[one], model.upper[one]
    if not (lower <= 1 <= upper and (lower == upper or fixing.any())):
        return model
    rows = np.flatnonzero(~fixing)
    return LinearProgram._from_ranges(
        model.c[columns],
        others[rows],
        (model.row_lower - shift)[rows],
        (model.row_upper - shift)[rows],
        bounds=np.column_stack([model.lower, model.upper])[columns],
        integrality=model.integrality[columns],
        names=[model.names[column] for column in columns],
        row_names=[model.row_names[row] for row in rows],
        maximize=model.maximize,
        constant=model.constant + model.c[one],
    )
