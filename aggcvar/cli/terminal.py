"""Write to a terminal of any encoding, and keep users' names from controlling it."""

import codecs
import io
import os
import sys

from aggcvar.display.text import escaped, printable

_ASCII = {"−": "-", "–": "-", "×": "x", "…": "...", "≤": "<=", "≥": ">=", "⁶": "^6", "⁴": "4"}


def say(message: str) -> None:
    """Print one plain line on stderr."""
    print(printable(message), file=sys.stderr, flush=True)


def prepare_streams() -> None:
    """Make stdout and stderr exist, and substitute for a character that they cannot encode."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the shell, or there is no console
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w"))
    codecs.register_error("aggcvar", _substitute)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="aggcvar")


def _substitute(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    characters = error.object[error.start : error.end]
    return "".join(_ASCII.get(each) or escaped(each) for each in characters), error.end
