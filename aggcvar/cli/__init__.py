"""The command line: a thin shell over the library, with a file for each command."""

import atexit
import gc
import sys
from collections.abc import Sequence

INTERRUPTED = 130
"""The exit code that a shell gives to Ctrl-C."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run ``aggcvar`` with these arguments, or the process's own, and return the exit code."""
    code = 0
    if arguments is None:
        # Nearly all objects are made by imports, and live to the end. The collector would search
        # them again and again, and once more as Python exits: a fifth of a short run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    try:
        # Imported here so that Ctrl-C is handled while the libraries load, too.
        from aggcvar.cli.app import run

        run(arguments)
    except KeyboardInterrupt:
        code = INTERRUPTED
    except SystemExit as leaving:
        code = int(leaving.code or 0)
    if code == INTERRUPTED:
        print("Interrupted.", file=sys.stderr)
    return code
