"""Turn the text of an LP file's sections into an array of tokens."""

import re
from dataclasses import replace
from itertools import filterfalse, islice
from math import nan

import numpy as np

from aggcvar.io.models.builder import Builder
from aggcvar.io.models.document import LineError, line_at, quoted, unsupported
from aggcvar.io.models.words import Words, numbers

TOKEN = np.dtype([("kind", "u1"), ("index", "i4"), ("line", "i4"), ("value", "f8")])
"""`index` is a name's column, or a label's place in `Lexer.labels`."""

# A kind is a letter, so that a regular expression can state the grammar.
NAME, LABEL, SIGN, NUMBER, SIGNED, RELATION, FREE = b"vlsnNrf"
_RELATIONS = {"<=": -1, "=<": -1, "<": -1, "=": 0, "==": 0, ">=": 1, "=>": 1, ">": 1}

_DIGITS = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)"
NUMERAL = rf"{_DIGITS}(?:[eE][+-]?[0-9]++)?+"
_LETTER = r"[^\s+\-*^<>=:\[\]]"
_INDEX = r"\[(?:[^\s\[\]]++|\[[^\s\[\]]*+\])*+\]|\([^\s()]*+\)"
_START = r"(?![,;/]|\.?[0-9])[^\s+\-*^<>=:\[\]−–—≤≥]"
_PART = rf"[^\s+\-*^<>=:\[\](−–—≤≥]++|{_INDEX}|\("

# What a name may be, from the format's own rule to that of writers that print any name as it is.
STRICT = rf"(?!\([^\s)]{{0,255}}+(?!\))){_START}(?:{_PART})*+(?<!;)"
HYPHENATED = rf"{STRICT}(?:-(?:{_PART})++)*+(?<!;)"
SPACED = rf"(?!{NUMERAL}(?![^\s*<>=+-])){_LETTER}(?:[^\s<>=\[\]-]++|->?|{_INDEX})*+(?<!:)"

_JOINED = re.compile(rf"\n(?![A-Za-z_][\w.#,]*+(?:\([\w.,]*+\))?\n|{STRICT}\n)(.+)")
_D_EXPONENT = re.compile(rf"(?<!{_LETTER})({_DIGITS})([dD])([+-]?)([0-9]++)(?!{_LETTER})")
_NO_SQUARES = re.compile(r"(?<![^\s+:-])(?:[+-] *+)?\[ *+\](?: *+/ *+2\b)?")
_PRODUCT = unsupported("a quadratic constraint, or a product outside the objective's [ ] / 2")
_KINDS = np.full(256, NAME, np.uint8)
for _initials, _kind in ((b"0123456789.", NUMBER), (b"+-", SIGNED), (b"<>=", RELATION)):
    _KINDS[list(_initials)] = _kind


class Lexer:
    """Numbers the columns in `builder` as it meets them. `name` is one of the three rules."""

    def __init__(self, builder: Builder, name: str) -> None:
        self.labels: list[str] = []
        self.joined: list[str] = []
        """The names that the format's own rule would not take."""
        self._builder, self._name = builder, re.compile(name)
        label = rf"(?<!\S)(?:[^\s:\[]++|{_INDEX})++:" + (r"(?!\S)" if name == SPACED else "")
        times = rf"\*(?<=[0-9. ]\*)(?= *+{_START})"
        self._token = re.compile(rf"({label}|{name}|{NUMERAL}|[<>=]++|[+\n]|-(?!>)|{times})|\S")
        self._is_tight = False

    def tokens(self, line: int, text: str, has_bounds: bool) -> np.ndarray:
        """Writers put spaces between tokens, and splitting there is the quick way."""
        known = len(self._builder.columns)
        if not self._is_tight:
            tokens = self._classified(Words.split(line, text), has_bounds)
            if self._stray(known) is None:
                return tokens
            self._builder.forget(known)
            del self.labels[len(self.labels) - np.count_nonzero(tokens["kind"] == LABEL) :]
        spaced = self._spaced(line, text)
        self._is_tight = spaced.count(" ") > 2 * text.count(" ")
        tokens = self._classified(Words.split(line, spaced), has_bounds)
        if (stray := self._stray(known)) is not None:
            raise LineError(self._builder.lines[self._builder.columns[stray]], _no_name(stray))
        return tokens

    def _classified(self, words: Words, has_bounds: bool) -> np.ndarray:
        """Whatever is nothing else counts as a name."""
        initials = words.byte()
        kinds, values = _KINDS.take(initials), np.ones(len(words))
        signs = np.flatnonzero((kinds == SIGNED) & (words.lengths == 1))
        kinds[signs], values[signs] = SIGN, np.where(initials[signs] == ord("-"), -1, 1)
        kinds[words.spelt("inf")] = kinds[words.spelt("infinity")] = NUMBER
        kinds[(words.byte(words.lengths - 1) == ord(":")) & (words.lengths > 1)] = LABEL
        numeric = np.flatnonzero((kinds == NUMBER) | (kinds == SIGNED))
        relations = np.flatnonzero(kinds == RELATION)
        values[numeric] = words[numeric].convert(numbers)
        values[relations] = words[relations].convert(_senses)
        neither = np.flatnonzero(np.isnan(values))
        kinds[neither], values[neither] = NAME, 1
        for at in words.spelt("nan")[:1]:
            raise LineError(words.lines[at], _no_name(words.text(at)))
        free = words.spelt("free")
        free = free[free > 0]  # and only straight after a name is it the keyword
        is_waiting = (words.lines[free - 1] == words.lines[free]) | (kinds[free - 2] != RELATION)
        is_bound = (kinds[free - 1] == NAME) & is_waiting
        kinds[free[is_bound & has_bounds]] = FREE

        tokens = np.zeros(kinds.size, TOKEN)
        tokens["kind"], tokens["line"], tokens["value"] = kinds, words.lines, values
        names, labels = np.flatnonzero(kinds == NAME), np.flatnonzero(kinds == LABEL)
        tokens["index"][names] = self._builder.number(words[names])
        tokens["index"][labels] = len(self.labels) + np.arange(labels.size)
        self.labels += replace(words[labels], lengths=words.lengths[labels] - 1).texts()
        return tokens

    def _stray(self, known: int) -> str | None:
        """The first of the new names that the rule does not allow."""
        columns = self._builder.columns
        new = filterfalse(str.isidentifier, islice(reversed(columns), len(columns) - known))
        joined = _JOINED.findall("\n".join(["", *new, ""]))[::-1]
        stray = next(filterfalse(self._name.fullmatch, joined), None)
        if stray is None:
            self.joined += joined
        return stray

    def _spaced(self, line: int, text: str) -> str:
        """The text with a space between each two tokens."""
        if " :" in text or "\t:" in text:
            text = re.sub(r"(?<![ \t])[ \t]++:", ":", text)
        if "::" in text and (found := re.search(r"\b[sS][12]::", text)):
            cause = unsupported("special ordered sets (SOS)")
            raise LineError(line_at(line, text, found.start()), cause)
        if "[" in text:
            text = _NO_SQUARES.sub("", text)
        if re.search(r"[dD](?<=[0-9.].)[+-]?[0-9]", text):
            text = self._with_e_exponents(line, text)
        tokens = self._token.findall(text)
        if "" in tokens:
            at = next(each.start() for each in self._token.finditer(text) if not each[1])
            raise LineError(line_at(line, text, at), _cause(text, at))
        spaced = " ".join(tokens)
        if " *" in spaced:  # which may stand between a coefficient and its column
            for product in re.finditer(rf"(?<!\S)(?!{NUMERAL} )\S++ \*", f"? {spaced}"):
                cause = _PRODUCT
                raise LineError(line_at(line, spaced, product.end() - 2), cause)
        return spaced.replace(" *", "")

    def _with_e_exponents(self, line: int, text: str) -> str:
        """``1.5D+02 x`` is a number and a column, but the format allows ``1.5 D + 2 x`` too."""
        columns = {
            letter
            for letter in "dD"
            if letter in self._builder.columns
            or re.search(rf"(?<!{_LETTER}){letter}(?!{_LETTER}|:)", text)
        }

        def rewrite(found: re.Match[str]) -> str:
            mantissa, letter, sign, power = found.groups()
            before = text[max(0, found.start() - 40) : found.start()].rstrip(" \t+-")
            after = text[found.end() : found.end() + 40].lstrip(" \t")
            if not before.endswith(("<", ">", "=")):
                if not sign and not re.match(_LETTER, after):
                    return found[0]  # 3d1 is three times the column d1
                if sign and (letter in columns or ("." not in mantissa and len(power) < 2)):
                    raise LineError(
                        line_at(line, text, found.start()),
                        f"{quoted(found[0])} may be one number, or a term in {letter} and a "
                        "number. Write E for an exponent, or a space before a column.",
                    )
            return f"{mantissa}e{sign}{power}"

        return _D_EXPONENT.sub(rewrite, text)


def parts(name: str) -> list[str]:
    """The columns that the format's own rule finds in what a looser rule took for one name."""
    return [part for part in re.findall(rf"\A[^:\[]++:|{NUMERAL}|({STRICT})", name) if part]


def _senses(words: list[str]) -> list[float]:
    return [_RELATIONS.get(word, nan) for word in words]


def _no_name(word: str) -> str:
    return f"{quoted(word)} is neither a number nor a column's name."


def _cause(text: str, at: int) -> str:
    """Why no token starts at this place."""
    before, after = text[max(0, at - 60) : at], text[at : at + 200]
    word = re.split(r"\s", before)[-1] + after.split()[0]
    if after.startswith("->"):
        return unsupported("indicator constraints")
    if re.match(r"\^|\[[^\[\]*^]*+[*^]", after):
        return _PRODUCT
    if after.split()[0].endswith(";"):
        return f"{quoted(word)} ends in a semicolon, as in lp_solve's format. CPLEX's has none."
    advice = {
        "(": " The format has no parentheses: multiply them out.",
        "[": " A name cannot hold a space, or a bracket that is not closed.",
        ",": " Write a decimal point, no thousands separators, and spaces between names.",
        "*": " A coefficient comes before its column.",
        **dict.fromkeys("−–—≤≥", " Write -, <= and >= in plain characters."),
    }
    return _no_name(word) + advice.get(after[0], "")
