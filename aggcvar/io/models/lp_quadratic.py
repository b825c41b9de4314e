"""Take the quadratic terms, ``[ 2 x ^ 2 + x * y ] / 2``, out of an LP file's objective."""

import re
from collections.abc import Callable

import numpy as np

from aggcvar.io.models.builder import Builder
from aggcvar.io.models.document import LineError, line_at, quoted
from aggcvar.io.models.lp_tokens import NUMERAL, STRICT

_OPENING = re.compile(r"(?<![^\s+:-])\[(?=\s|$|[^\[\]*^]*+[*^]|[^\s\[\]]*+\[)")
_CLOSING = re.compile(r"\s*+\](\s*+/\s*+2(?:\.0*+)?(?![^\s+-]))?")


class Brackets:
    """Passes the objective's text on to `feed`, with each bracket as its columns at a cost of 0.

    So those get their numbers in the file's order, and their names are checked like any others.
    """

    def __init__(self, builder: Builder, rule: str, feed: Callable[[int, str], None]) -> None:
        self._builder, self._feed = builder, feed
        self._terms = [
            re.compile(
                rf"\s*+([+-][\s+-]*+)?(?:({NUMERAL})\s*+\*?+\s*+)?({name})\s*+"
                rf"(?:\^\s*+2(?:\.0*+)?(?![^\s+\]-])|\*\s*+({name}))"
            )
            for name in dict.fromkeys([rule, STRICT])
        ]
        self._line, self._held = 0, list[str]()
        """What waits for the rest: signs at the end of a block, or all from a bracket on."""
        self._is_open = False

    def take(self, line: int, text: str) -> None:
        if not self._held:
            self._line = line
        # Blank lines and comments between two blocks still count.
        gap = line - self._line - sum(part.count("\n") for part in self._held)
        self._held.append("\n" * gap + text)
        self._is_open = self._is_open or ("[" in text and _OPENING.search(text) is not None)
        if not self._is_open:
            text = "".join(self._held)
            whole = text.rstrip("+- \t\n")
            self._feed(self._line, whole)
            self._line, self._held = self._line + whole.count("\n"), [text[len(whole) :]]

    def finish(self) -> None:
        """The objective has ended."""
        line, text, at = self._line, "".join(self._held), 0
        self._held, self._is_open = [], False
        while opening := _OPENING.search(text, at):
            before = text[at : opening.start()]
            linear = before.rstrip("+- \t\n")
            signs = before[len(linear) :]
            if not signs.strip() and linear.strip() and not linear.endswith(":"):
                cause = "expected + or - before the [. A coefficient goes inside the brackets."
                raise LineError(line + before.count("\n"), cause)
            self._feed(line, linear)
            line += before.count("\n")
            end = self._read(line, text, opening.end(), (-1) ** signs.count("-"))
            line, at = line + text.count("\n", opening.end(), end), end
        self._feed(line, text[at:])

    def _read(self, line: int, text: str, start: int, sign: int) -> int:
        """Read the terms of the bracket that opens on `line`, and return where it ends."""
        tries = [_terms(pattern, text, start) for pattern in self._terms]
        terms, end = max(tries, key=lambda each: each[1])
        closing = _CLOSING.match(text, end)
        if closing is None or not closing[1]:
            word = re.compile(r"\S+(?:[^\S\n]+\S+){0,3}").search(text, end)
            found = quoted(word[0]) if word else "the end of the objective"
            place = line_at(line, text[start:], (word.start() if word else end) - start)
            if closing:
                cause = "the brackets need / 2 after them, and twice each coefficient inside."
                raise LineError(place, cause)
            raise LineError(place, f"expected a term such as + 2 x ^ 2 or x * y, found {found}.")

        breaks = [each.start() for each in re.compile("\n").finditer(text, start, end)]
        lines = line + np.searchsorted(breaks, [term.start(3) for term in terms])
        firsts: dict[str, int] = {}
        for term, number in zip(terms, lines.tolist(), strict=True):
            for name in (term[3], term[4] or term[3]):
                firsts.setdefault(name, number)
        steps = np.diff([line, *firsts.values()]).tolist()
        named = ("\n" * step + f" + 0 {name}" for name, step in zip(firsts, steps, strict=True))
        self._feed(line, "".join(named) or " + 0")
        columns = self._builder.columns
        for name in (name for name in firsts if name not in columns):
            raise LineError(firsts[name], f"{quoted(name)} is not a column's name.")
        pairs = np.array([(columns[t[3]], columns[t[4] or t[3]]) for t in terms], np.intp)
        values = np.array([(-1) ** (t[1] or "").count("-") * float(t[2] or 1) for t in terms])
        if terms:  # A product is both of its entries of the matrix.
            values *= sign * np.where(pairs[:, 0] == pairs[:, 1], 1.0, 0.5)
            self._builder.add_squares(pairs[:, 0], pairs[:, 1], lines, values)
        return closing.end()


def _terms(pattern: re.Pattern[str], text: str, at: int) -> tuple[list[re.Match[str]], int]:
    """Those that follow each other from `at`, and where they end."""
    terms: list[re.Match[str]] = []
    while (term := pattern.match(text, at)) and (term[1] or not terms):
        terms.append(term)
        at = term.end()
    return terms, at
