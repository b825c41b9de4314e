"""Write to a terminal of any encoding, and keep users' names from controlling it."""

import codecs
import io
import sys
import unicodedata

_ASCII = {"−": "-", "–": "-", "×": "x", "…": "...", "≤": "<=", "≥": ">=", "⁶": "^6", "⁴": "4"}

# Controls, invisible formatting such as right-to-left overrides, surrogates and line breaks.
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}


def printable(text: str) -> str:
    r"""Spell out the characters that a terminal would obey instead of showing.

    >>> print(printable("café\x1b[2J"))
    café\x1b[2J
    """
    return "".join(
        _escaped(character) if unicodedata.category(character) in _UNPRINTABLE else character
        for character in text
    )


def say(message: str) -> None:
    """Print one plain line on stderr."""
    print(printable(message), file=sys.stderr, flush=True)


def tolerate_any_encoding() -> None:
    """Make stdout and stderr substitute for a character that they cannot encode."""
    codecs.register_error("aggcvar", _substitute)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="aggcvar")


def _substitute(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    characters = error.object[error.start : error.end]
    return "".join(_ASCII.get(each) or _escaped(each) for each in characters), error.end


def _escaped(character: str) -> str:
    return character.encode("unicode_escape").decode()
