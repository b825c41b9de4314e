"""Split an MPS file into sections and fields, in free format or else in fixed."""

import re
from collections.abc import Callable

from aggcvar.errors import did_you_mean
from aggcvar.io.models.document import Document, quoted, unsupported
from aggcvar.io.models.highs import from_highs, parse
from aggcvar.io.models.mps_sections import LineError, Sections
from aggcvar.model import LinearProgram

_READERS = {
    "NAME": None,
    "OBJSENSE": Sections.read_sense,
    "OBJSENS": Sections.read_sense,
    "OBJNAME": Sections.read_objective_name,
    "ROWS": Sections.read_row,
    "COLUMNS": Sections.read_entries,
    "RHS": Sections.read_sides,
    "RANGES": Sections.read_ranges,
    "BOUNDS": Sections.read_bound,
    "ENDATA": None,
}
_UNSUPPORTED = {
    **dict.fromkeys(["QUADOBJ", "QMATRIX"], "a quadratic objective"),
    "QSECTION": "a quadratic objective or constraint",
    "QCMATRIX": "a quadratic constraint",
    "CSECTION": "a conic constraint",
    **dict.fromkeys(["SOS", "SETS"], "special ordered sets (SOS)"),
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise-linear objective",
    **dict.fromkeys(["LAZYCONS", "DELAYEDROWS"], "lazy constraints"),
    **dict.fromkeys(["USERCUTS", "MODELCUTS"], "user cuts"),
}
_TAKES_A_VALUE = {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME"}
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{14}) (.{8})  (.{22}) \s{0,7}\S{0,8}")
_END = re.compile(r"^[^\S\n]*ENDATA", re.MULTILINE | re.IGNORECASE)


def read_mps(document: Document) -> LinearProgram:
    """Read fixed or free MPS.

    Splitting at spaces serves both formats, until a name holds a space or a card is numbered.
    Where neither way reads the file, the one that got further has met the real fault.
    """
    faults = []
    for split in (str.split, _fixed_fields):
        sections = Sections()
        try:
            _scan(document, split, sections)
        except LineError as fault:
            faults.append((sections.line, fault.line or sections.line, str(fault)))
            continue
        for line, cause in sections.remarks:
            document.remark(line, cause)
        highs = parse(sections.text(), ".mps", document)
        model = from_highs(highs, document, list(sections.columns), sections.constraints)
        model.integrality[:] = sections.integrality()
        return model
    reached, line, cause = max(faults, key=lambda fault: fault[0])
    if reached >= document.last_line() and not _END.search(document.text):
        line, cause = document.last_line(), "the file is cut short: it ends without ENDATA."
    raise document.fault(line, cause)


def _fixed_fields(line: str) -> list[str]:
    """Columns 73 to 80 number the card. A number may spill a little past its field."""
    if not line[:72].strip() or (line[0] != " " and len(line[:72].split()) == 1):
        return line[:72].split() if len(line.rstrip()) <= 80 else line.split()
    card = _FIXED.fullmatch(line.rstrip().ljust(72))
    return [field for field in map(str.strip, card.groups()) if field] if card else line.split()


def _scan(document: Document, split: Callable[[str], list[str]], sections: Sections) -> None:
    section, reader = "NAME", None
    for sections.line, line in enumerate(document.lines(), 1):
        fields = split(line)
        if not fields:
            continue
        if line[0] == "*" or (fields[0] == "*" and not sections.names_a_row(fields[1:2])):
            sections.read_comment(line)
            continue
        if section == "ENDATA":
            raise LineError(f"{quoted(line.strip())} follows ENDATA, and would be ignored.")
        if (len(fields) < 3 or line[0] != " " or reader is None) and _is_header(fields, section):
            section, fields = fields[0].upper(), fields[1:]
            reader = _READERS.get(section)
            if not fields or reader is None:
                continue
        if reader is None or (len(fields) == 1 and section not in _TAKES_A_VALUE):
            raise LineError(_stray(fields, section))
        reader(sections, fields)
    if section != "ENDATA":
        raise LineError("the file ends without ENDATA.")
    sections.finish()


def _is_header(fields: list[str], section: str) -> bool:
    """Free format may indent a header or not indent data, and any word may name a column."""
    word = fields[0].upper()
    if word == "NAME":
        return section in _TAKES_A_VALUE
    if word == "CSECTION":
        return len(fields) in (1, 4)
    if word in _TAKES_A_VALUE or word in ("QSECTION", "QCMATRIX"):
        return len(fields) <= 2
    return len(fields) == 1 and (word in _READERS or word in _UNSUPPORTED)


def _stray(fields: list[str], section: str) -> str:
    if section in _UNSUPPORTED:  # not at its header, since some writers leave empty sections
        return unsupported(f"{_UNSUPPORTED[section]} ({section})")
    found = quoted(" ".join(fields))
    hint = did_you_mean(fields[0], _READERS)
    if section == "NAME":
        return f"expected a section such as ROWS, found {found}.{hint}"
    return f"{found} is neither a section nor a whole line of {section}.{hint}"
