"""Read CPLEX's LP format. HiGHS names the line of bad syntax; this finds what it lets through."""

import re
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from aggcvar.errors import did_you_mean
from aggcvar.io.models.document import Document, quoted, unsupported
from aggcvar.io.models.highs import LARGEST, SMALLEST, from_highs, parse
from aggcvar.model import INFINITY, LinearProgram

_LETTER = r"[^\s+\-*^<>=:\[\]]"
_WORD = re.compile(f"{_LETTER}+")
_DIGITS = r"(?:\d++\.?\d*+|\.\d++)"
_NUMBER = re.compile(rf"(?<!{_LETTER}){_DIGITS}(?:[eE][+-]?\d+)?")
_D_EXPONENT = re.compile(rf"(?<!{_LETTER})({_DIGITS})([dD])([+-]?)(\d++)(?!{_LETTER})")
_HEADER = re.compile(
    r"\n[^\S\n]*+(?:(?P<bounds>bounds?)|(?P<binary>bin|binary|binaries)"
    r"|(?P<general>gen|generals?|integers?)|(?P<semi>semis?|semi-continuous)|(?P<end>end)"
    r"|(?P<other>(?:general|lazy) constraints|user cuts|pwlobj))"
    r"(?=[^\S\n]*+(?:\n|\Z)|[^\S\n]++(?!free\b)[^<>=:+*-])",  # else it names a column or a row
    re.IGNORECASE,
)
_UNSUPPORTED = {  # each behind a mark that is much quicker to look for
    "[": (r"\[[^\[\]*^]*+[*^]", "a quadratic objective or constraint"),
    "->": (r"->", "indicator constraints"),
    "::": (r"\b[sS][12]\s*::", "special ordered sets (SOS)"),
}
_NOT_A_NAME = re.compile(r"^[,;]|;$|[−–—≤≥]|^(nan|inf|infinity)$", re.IGNORECASE)


def read_lp(document: Document) -> LinearProgram:
    """Read an LP file. Its text is changed only within lines, so that HiGHS's numbers hold."""
    document.text = re.sub(r"\\.*", "", document.text)
    if not document.text.isascii():
        document.text = re.sub(r"[^\S\n]", " ", document.text)
    document.text = _with_e_exponents(document)
    sections = list(_sections(document.text))
    _refuse_unsupported(document, sections)
    highs = parse([document.text, "\n"], ".lp", document, lambda text: _locate(text, document))
    lp = highs.getLp()
    if not lp.num_col_:
        raise document.fault(document.last_line(), "the model has no columns.")
    for name in filter(_NOT_A_NAME.search, lp.col_names_):
        raise document.fault(
            _line_of(name, document), f"{quoted(name)} is neither a number nor a column's name."
        )
    if not np.isfinite([*lp.col_cost_, lp.offset_]).all():
        line = _line_of_number(document, "{}", lambda size: size >= INFINITY)
        raise document.fault(line, f"a cost is too large; the limit is {INFINITY:g}.")
    model = from_highs(highs, document)
    _check_binaries(model, document, sections)
    if sections:
        _check_keywords(model, document, sections[0][1])
        _check_declared(model, document, sections[0][1])
    return model


def _sections(text: str) -> Iterator[tuple[str, int, int]]:
    """The kind, start and end of each section after the constraints."""
    headers = list(_HEADER.finditer(text))
    ends = [header.start() for header in headers[1:]] + [len(text)]
    for header, end in zip(headers, ends, strict=False):
        yield header["other"] or str(header.lastgroup), header.end(), end


def _refuse_unsupported(document: Document, sections: list[tuple[str, int, int]]) -> None:
    text = document.text
    for mark, (pattern, feature) in _UNSUPPORTED.items():
        if mark in text and (found := re.search(pattern, text)):
            raise document.fault(document.line_at(found.start()), unsupported(feature))
    for kind, start, end in sections:
        first = _WORD.search(text, start, end)
        if first and kind not in ("bounds", "binary", "general"):
            causes = {
                "semi": unsupported(f"a semi-continuous column, {quoted(first[0])}"),
                "end": f"{quoted(first[0])} follows End, and would be ignored.",
            }
            cause = causes.get(kind, unsupported(f"a section of {kind}"))
            raise document.fault(document.line_at(first.start()), cause)


def _with_e_exponents(document: Document) -> str:
    """HiGHS reads ``1.5D+02 x`` as ``1.5 D + 2 x``, which the format allows too."""
    text = document.text
    if not re.search(r"[dD](?<=[\d.].)[+-]?\d", text):
        return text
    columns = {d for d in "dD" if re.search(rf"(?<!{_LETTER}){d}(?!{_LETTER}|\s*:)", text)}

    def rewrite(found: re.Match[str]) -> str:
        mantissa, letter, sign, power = found.groups()
        before = text[max(0, found.start() - 40) : found.start()].rstrip(" \t+-")
        after = text[found.end() : found.end() + 40].lstrip(" \t")
        if not before.endswith(("<", ">", "=")):
            if not sign and not _WORD.match(after):
                return found[0]  # 3d1 is three times the column d1
            if sign and (letter in columns or ("." not in mantissa and len(power) < 2)):
                raise document.fault(
                    document.line_at(found.start()),
                    f"{quoted(found[0])} may be one number, or a term in {letter} and a number. "
                    "Write E for an exponent, or a space before a column.",
                )
        return f"{mantissa}e{sign}{power}"

    return _D_EXPONENT.sub(rewrite, text)


def _check_binaries(
    model: LinearProgram, document: Document, sections: list[tuple[str, int, int]]
) -> None:
    """HiGHS lets a bound turn a binary column into a general integer; other solvers do not."""
    wide = {model.names[j] for j in np.flatnonzero((model.lower < 0) | (model.upper > 1))}
    for kind, start, end in sections:
        for word in _WORD.finditer(document.text, start, end) if kind == "binary" else ():
            if word[0] in wide:
                cause = f"{quoted(word[0])} is binary, but has a bound outside 0 to 1."
                raise document.fault(document.line_at(word.start()), cause)


def _check_keywords(model: LinearProgram, document: Document, start: int) -> None:
    """Listed among the integers, a column called ``bin`` would make those after it binary."""
    for name in model.names:
        header = _HEADER.fullmatch(f"\n{name}")
        if header and not header["end"]:
            begins_line = re.compile(rf"\n[^\S\n]*({re.escape(name)})(?!{_LETTER})")
            if found := begins_line.search(document.text, start):
                cause = f"{quoted(name)} is both a column and a section. Rename it, or write MPS."
                raise document.fault(document.line_at(found.start(1)), cause)


def _check_declared(model: LinearProgram, document: Document, start: int) -> None:
    """Find the columns that only the sections from `start` on mention.

    The format allows them, and linopy writes its unused variables so. One counts as a misspelling
    when it resembles a column that those sections leave out.
    """
    entries = np.bincount(model.matrix.indices, minlength=model.c.size)
    idle = [model.names[j] for j in np.flatnonzero((entries == 0) & (model.c == 0))]
    if not idle:
        return
    used = set(_WORD.findall(_NUMBER.sub(" ", document.text[:start])))
    listed: dict[str, int] = {}
    for word in _WORD.finditer(document.text, start):
        listed.setdefault(word[0], word.start())
    left_out = list(islice((name for name in model.names if name not in listed), 10_000))
    undeclared = [name for name in idle if name not in used and name in listed]
    for name in undeclared[:20]:
        line = document.line_at(listed[name])
        cause = f"the column {quoted(name)} is in neither the objective nor a constraint."
        if hint := did_you_mean(name, left_out):
            raise document.fault(line, f"{cause}{hint} If not, give it a cost of 0.")
        if name == undeclared[0]:
            others = f" So are {len(undeclared) - 1:,} more." if undeclared[1:] else ""
            document.remark(line, cause + others)


def _line_of(name: str, document: Document) -> int:
    whole = re.search(rf"(?<![^\W\d]){re.escape(name)}(?!{_LETTER})", document.text)
    return document.line_at(whole.start() if whole else document.text.find(name))


def _locate(complaint: str, document: Document) -> int | None:
    """HiGHS checks the sizes of numbers after parsing, when it no longer knows their lines."""
    coefficient = rf"{{}}[^\S\n]*{_LETTER}"
    if "at/above" in complaint:
        return _line_of_number(document, coefficient, lambda size: size >= LARGEST)
    if "at/below" in complaint:
        return _line_of_number(document, coefficient, lambda size: 0 < size <= SMALLEST)
    if "bound of" in complaint:
        wrong_way = r"(?:<=?\s*-|=<\s*-|>=?\s*\+?|(?<![<>=])=++\s*[+-]?)\s*{}"
        return _line_of_number(document, wrong_way, lambda size: size >= INFINITY)
    return None


def _line_of_number(
    document: Document, context: str, wanted: Callable[[float], bool]
) -> int | None:
    """The line of the first wanted number that stands as ``{}`` does in the pattern `context`."""
    pattern = context.format(rf"((?>{_NUMBER.pattern})|\binf(?:inity)?\b)")
    for found in re.finditer(pattern, document.text, re.IGNORECASE | re.ASCII):
        if wanted(float(found[1])):
            return document.line_at(found.start(1))
    return None
