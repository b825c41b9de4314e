"""Copy the model out of a `Highs` object."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from aggcvar.errors import InputError
from aggcvar.io.models.builder import with_triangle
from aggcvar.io.models.document import quoted, unsupported
from aggcvar.model import LinearProgram

_SEMI = (highspy.HighsVarType.kSemiContinuous, highspy.HighsVarType.kSemiInteger)


def from_highs(highs: highspy.Highs) -> LinearProgram:
    try:
        return _copied(highs)
    except InputError as error:
        raise InputError(f"The Highs object: {error}") from None


def _copied(highs: highspy.Highs) -> LinearProgram:
    if highs.getNumLinearObjectives():
        raise InputError(unsupported("multiple objectives"))
    lp = highs.getLp()
    names, kinds = _filled(lp.col_names_, lp.num_col_, "x"), lp.integrality_
    for name, kind in zip(names, kinds, strict=False):
        if kind in _SEMI:
            raise InputError(unsupported(f"a semi-continuous column, {quoted(name)}"))
    model = LinearProgram._from_ranges(
        lp.col_cost_,
        _matrix(lp),
        lp.row_lower_,
        lp.row_upper_,
        bounds=np.column_stack([lp.col_lower_, lp.col_upper_]),
        integrality=[int(kind != highspy.HighsVarType.kContinuous) for kind in kinds] or None,
        names=names,
        row_names=_filled(lp.row_names_, lp.num_row_, "r"),
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        constant=lp.offset_ + 0.0,  # not −0
    )
    if not highs.getHessianNumNz():
        return model
    hessian, shape = highs.getModel().hessian_, (lp.num_col_, lp.num_col_)
    starts = np.pad(hessian.start_, (0, lp.num_col_ - hessian.dim_), "edge")
    arrays = np.array(hessian.value_, float), np.array(hessian.index_, np.int32), starts
    return with_triangle(model, sparse.tril(sparse.csc_array(arrays, shape)))


def _filled(names: list[str], count: int, prefix: str) -> list[str]:
    """HiGHS lets any of the names be missing."""
    taken = set(names)
    filled = names + [""] * (count - len(names))
    for index, name in enumerate(filled):
        if not name:
            filled[index] = f"{prefix}{index}"
            while filled[index] in taken:
                filled[index] += "_"
    return filled


def _matrix(lp: Any) -> Any:
    entries = lp.a_matrix_
    by_column = entries.format_ == highspy.MatrixFormat.kColwise
    layout = sparse.csc_array if by_column else sparse.csr_array
    arrays = np.array(entries.value_, float), np.array(entries.index_, np.int32), entries.start_
    return layout(arrays, shape=(lp.num_row_, lp.num_col_))
