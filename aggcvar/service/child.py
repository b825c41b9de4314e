"""The life of a worker process: take a task, run it in its job's folder, and answer."""

import multiprocessing
import os
import signal
import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import chdir, suppress
from multiprocessing.connection import Connection
from pathlib import Path

from aggcvar.errors import InputError, InputWarning
from aggcvar.service.job import Ending
from aggcvar.service.settings import TOKEN_VARIABLE

BEGUN = "begun"
"""Sent when a task starts. From then on SIGINT stops it, as Ctrl-C does on the command line."""

_MOST_WARNINGS = 100


def main(pipe: Connection) -> None:
    os.setpgid(0, 0)  # Ctrl-C at the server's terminal must not look like a cancellation
    os.nice(5)  # so that the server answers promptly when every core is busy
    os.environ.pop(TOKEN_VARIABLE, None)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_the_server, daemon=True).start()

    from aggcvar.service import tasks

    # An interrupt that the solver did not trap may have left anything half done, so it ends us.
    with suppress(EOFError, ConnectionError, KeyboardInterrupt):
        while True:
            task, folder, arguments = pipe.recv()
            signal.signal(signal.SIGINT, signal.default_int_handler)
            pipe.send(BEGUN)
            ending = _attempt(folder or Path("/"), getattr(tasks, task), pipe.send, *arguments)
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            pipe.send(ending)


def _die_with_the_server() -> None:
    server = multiprocessing.parent_process()
    assert server is not None
    server.join()
    os._exit(1)


def _attempt(folder: Path, task: Callable[..., str | None], *arguments: object) -> Ending:
    """In the folder of the uploads, their names are their paths, and so all that results show."""

    def shown(message: object) -> str:
        return str(message).replace(f"{folder}{os.sep}", "")  # some readers make a path absolute

    result = error = None
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        try:
            with chdir(folder):
                result = task(*arguments)
        except InputError as fault:
            error = shown(fault)
        except MemoryError:
            error = "Out of memory. Use fewer scenarios, or the default method."
        except OSError as fault:
            error = f"The server could not use the job's files: {fault.strerror}."
        except Exception as fault:
            traceback.print_exc()
            error = f"aggcvar failed with {type(fault).__name__}. The server's log has the details."
    said = dict.fromkeys(shown(each.message) for each in caught or () if _is_of_input(each))
    return Ending("done" if error is None else "failed", result, error, [*said][:_MOST_WARNINGS])


def _is_of_input(warning: warnings.WarningMessage) -> bool:
    return issubclass(warning.category, InputWarning)
