"""Parse text with HiGHS, and copy the model out of a `Highs` object."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from aggcvar.errors import InputError
from aggcvar.io.models.document import Document, quoted, unsupported
from aggcvar.model import LinearProgram

SMALLEST, LARGEST = 1e-9, 1e15
"""HiGHS drops a matrix entry up to the one size, and refuses one from the other."""

_COMPLAINTS = (highspy.HighsLogType.kWarning, highspy.HighsLogType.kError)
_SEMI = (highspy.HighsVarType.kSemiContinuous, highspy.HighsVarType.kSemiInteger)
_HARMLESS = re.compile(r"coefficients are summed|inconsistent bounds|at/below")


def parse(
    pieces: Iterable[str],
    suffix: str,
    document: Document,
    locate: Callable[[str], int | None] = lambda message: None,
) -> highspy.Highs:
    """Have HiGHS read the text in `pieces`. `locate` finds the line of a complaint that has none.

    It warns and reports success where it has dropped part of a model, so a warning is a fault
    unless it is known to be harmless.
    """
    log = []

    def listen(event: Any) -> None:
        if event.data_out.log_type in _COMPLAINTS:
            log.append(event.message)

    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    highs.cbLogging.subscribe(listen)
    try:
        with TemporaryDirectory(prefix="aggcvar-") as folder:
            path = Path(folder, f"model{suffix}")
            with path.open("w", encoding="utf-8", newline="\n") as stream:
                stream.writelines(pieces)
            status = highs.readModel(str(path))
    except OSError as error:
        cause = f"cannot write the temporary copy that HiGHS reads: {error.strerror or error}."
        raise document.fault(None, cause) from None
    except UnicodeDecodeError:  # HiGHS cut a long complaint in the middle of a character
        status = highspy.HighsStatus.kError
    for message in log:
        line, cause = _explain(message.replace(str(path), "the file"))
        line = line or locate(message)
        if "not shown" in message:  # any of them could be of a dropped term
            line, first = _explain(log[0].replace(str(path), "the file"))
            cause = f"{first} Mend this and its like: HiGHS has more warnings than it will show."
        if not _HARMLESS.search(message) or message.startswith("ERROR"):
            raise document.fault(line, cause)
        document.remark(line, cause)
    if status == highspy.HighsStatus.kError:
        raise document.fault(None, "HiGHS cannot read it, and names no cause.")
    return highs


def _explain(message: str) -> tuple[int | None, str]:
    """Reduce a compiler-style report, with its excerpt of the file, to a line and a sentence."""
    headline = re.sub(r"^(WARNING|ERROR):", "", message).strip().partition("\n")[0]
    advice = re.findall(r"^ *= help: (.*)", message, re.MULTILINE)
    place = re.search(r"--> the file:(\d+)", message)
    cause = " ".join("; ".join([headline[:200], *advice]).split())
    cause = cause.replace("is ignored", "would be ignored").rstrip(".")
    cause = cause.replace("HighsSparseMatrix User matrix matrix", "the matrix")
    if "found end of file" in cause:
        cause = f"the file is cut short: {cause}"
    printable = "".join(letter if letter.isprintable() else "?" for letter in cause)
    return int(place[1]) if place else None, f"{printable}."


def from_highs(
    highs: highspy.Highs,
    document: Document,
    names: Sequence[str] | None = None,
    row_names: Sequence[str] | None = None,
) -> LinearProgram:
    """Copy the model that `highs` holds, under its own names unless others are given."""
    if highs.getHessianNumNz():
        raise document.fault(None, unsupported("a quadratic objective"))
    if highs.getNumLinearObjectives():
        raise document.fault(None, unsupported("multiple objectives"))
    lp = highs.getLp()
    names = names or _filled(lp.col_names_, lp.num_col_, "x")
    kinds = lp.integrality_
    for name, kind in zip(names, kinds, strict=False):
        if kind in _SEMI:
            raise document.fault(None, unsupported(f"a semi-continuous column, {quoted(name)}"))
    try:
        return LinearProgram._from_ranges(
            lp.col_cost_,
            _matrix(lp),
            lp.row_lower_,
            lp.row_upper_,
            bounds=np.column_stack([lp.col_lower_, lp.col_upper_]),
            integrality=[int(kind != highspy.HighsVarType.kContinuous) for kind in kinds] or None,
            names=names,
            row_names=row_names or _filled(lp.row_names_, lp.num_row_, "r"),
            maximize=lp.sense_ == highspy.ObjSense.kMaximize,
            constant=lp.offset_ + 0.0,  # not −0
        )
    except InputError as error:
        raise document.fault(None, str(error)) from None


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
