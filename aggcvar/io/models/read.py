"""Tell a model's format by its content, and read it."""

import os
import re
import warnings
from pathlib import Path

import highspy

from aggcvar.errors import InputError, InputWarning
from aggcvar.io.models.document import Document, quoted
from aggcvar.io.models.highs import from_highs
from aggcvar.io.models.lp import read_lp
from aggcvar.io.models.mps import read_mps
from aggcvar.io.models.pyomo import without_constant_column
from aggcvar.io.netlib.catalogue import canonical_name
from aggcvar.io.text import label, open_text
from aggcvar.model import LinearProgram

SIZE_LIMIT = 10**9
"""Bytes of text, once unpacked. Netlib's largest model has 5 million."""

_MOST_WARNINGS = 10
_HEAD = 2**16
_STATEMENT = re.compile(r"^[^\S\n]*+([^\s*\\].*)", re.MULTILINE)
_MPS = re.compile(r"(?i)(name|rows|objsense?|objname)\b")
_LP = re.compile(r"(?i)((min|max)(imi[sz]e|imum)?|subject\s+to|such\s+that|st|s\.t)\b")
_LP_SOLVE = re.compile(r"(?i)/[*/]|(min|max)\w*\s*:.*;")
_EMPS = re.compile(r"^NAME.*\n( *\d++){5,} *\n", re.MULTILINE)


def read_model(source: str | os.PathLike[str] | highspy.Highs) -> LinearProgram:
    """Read a model from a path, from standard input (``"-"``) or from a `highspy.Highs` object.

    A file is fixed or free MPS or CPLEX's LP format, gzipped or not, whatever its extension.
    A `Highs` object is copied and left as it was. Nothing is dropped in silence: a fault, or a
    feature beyond linear rows and integer columns, raises `InputError` with its line and cause.

    >>> highs = highspy.Highs()
    >>> road = highs.addVariable(ub=4, obj=2, name="road")
    >>> read_model(highs).names
    ('road',)
    """
    if isinstance(source, highspy.Highs):
        return from_highs(source, Document("The Highs object", ""))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A model is read from a path or a highspy.Highs object, not {type(source).__name__}. "
            "Have your modelling tool write an MPS or LP file."
        )
    document = Document(label(source), _text(source))
    model = without_constant_column(_parse(document))
    model.path = os.fspath(source)
    for remark in document.remarks[:_MOST_WARNINGS]:
        warnings.warn(remark, InputWarning, stacklevel=2)
    if (more := len(document.remarks) - _MOST_WARNINGS) > 0:
        warnings.warn(f"{document.name}: {more:,} more warnings.", InputWarning, stacklevel=2)
    return model


def _text(path: str | os.PathLike[str]) -> str:
    try:
        with open_text(path, SIZE_LIMIT) as stream:
            text = "".join(iter(lambda: stream.read(2**22), ""))
    except InputError as error:
        name = canonical_name(Path(path).name)
        if name and not os.path.lexists(path):
            raise InputError(f"{error} To get Netlib's, run `aggcvar fetch {name}`.") from None
        raise
    return text.rstrip("\x1a")  # DOS ends a file with Ctrl-Z


def _parse(document: Document) -> LinearProgram:
    text = document.text
    first = _STATEMENT.search(text)
    if first is None:
        cause = "holds only comments" if text.strip() else "is empty"
        raise document.fault(1, f"the file {cause}.")
    if (zero := text.find("\0")) >= 0:
        raise document.fault(document.line_at(zero), "it holds a zero byte; the file is damaged.")
    if packed := _EMPS.search(text, 0, _HEAD):
        raise document.fault(
            document.line_at(packed.start(1)),
            "this is Netlib's packed emps format, not MPS. "
            f"Run `aggcvar fetch {canonical_name(Path(document.name).name) or 'NAME'}` instead.",
        )
    line, statement = document.line_at(first.start()), first[1].rstrip()
    if _LP_SOLVE.match(statement):
        raise document.fault(
            line, "this looks like lp_solve's LP format. Write MPS or CPLEX's LP format instead."
        )
    if _MPS.match(statement):
        return read_mps(document)
    if _LP.match(statement):
        return read_lp(document)
    raise document.fault(
        line,
        f"{quoted(statement)} does not begin a model. "
        "An MPS file begins with NAME or ROWS, and an LP file with Minimize or Maximize.",
    )
