"""Write to a terminal of any encoding, with errors, warnings and notices as plain lines.

Users' names never get to control it.
"""

import codecs
import ctypes
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, NoReturn

from aggcvar.display.text import escaped, printable
from aggcvar.errors import InputError, InputWarning
from aggcvar.result import SampleWarning

_ASCII = {"−": "-", "–": "-", "×": "x", "…": "...", "≤": "<=", "≥": ">=", "⁶": "^6", "⁴": "4"}
BAD_INPUT = 2
BROKEN_PIPE = 141
"""The exit code that a shell gives to SIGPIPE."""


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


@contextmanager
def stdout_reserved() -> Iterator[None]:
    """Send whatever is printed meanwhile to stderr, so that stdout has the result alone.

    A user's function may print, and HiGHS does so now and then though it was told not to.
    """
    with redirect_stdout(sys.stderr):
        if sys.__stdout__ is None or sys.__stderr__ is None:  # Their numbers may be other files'.
            yield
            return
        sys.__stdout__.flush()
        reserved = os.dup(1)
        os.dup2(2, 1)
        try:
            yield
        finally:
            ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)  # C's own buffer
            os.dup2(reserved, 1)
            os.close(reserved)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Exit with one line on a failure. Only a bug gets past this, with its traceback."""
    try:
        yield
        sys.stdout.flush()
    except InputError as error:
        _fail(str(error), BAD_INPUT)
    except MemoryError:
        _fail("Out of memory. Use fewer scenarios, or the default method.", BAD_INPUT)
    except BrokenPipeError:
        _fail("The output was closed before all of it was written.", BROKEN_PIPE)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"{place}{error.strerror or error}.", BAD_INPUT)


def _fail(message: str, code: int) -> NoReturn:
    try:
        sys.stdout.flush()
    except OSError:  # Python flushes again as it exits, and would print that failure too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    with suppress(OSError):  # stderr may be the same broken pipe
        say(f"Error: {message}")
    sys.exit(code)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each `InputWarning` once, without the line of code that raised it."""
    show_in_full = warnings.showwarning
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            show_in_full(message, category, *place, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            say(f"Warning: {message}")

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.simplefilter("ignore", SampleWarning)  # the summary and the JSON both have it
        warnings.showwarning = show
        yield


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def plain_notices() -> Iterator[None]:
    """Show what the library logs, such as that it is compiling."""
    logger, handler = logging.getLogger("aggcvar"), _Notices()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
