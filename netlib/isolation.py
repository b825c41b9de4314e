"""Run each task in a forked process of its own, under a time cap and a memory cap.

A fork inherits the imports, the kernels and the model, so it starts in milliseconds.
"""

import ctypes
import json
import os
import resource
import selectors
import signal
import sys
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

import psutil

from netlib.plan import Caps

Key = TypeVar("Key")
Figures = dict[str, Any]
Task = Callable[[], Figures]

_GRACE = 1.0  # seconds, plus a tenth of the cap, in which a solve can stop and report its bounds
_PR_SET_PDEATHSIG = 1
_LIBC = ctypes.CDLL(None)


@dataclass
class _Child:
    key: Any
    pid: int
    output: bytes = b""


def isolated(
    tasks: Iterable[tuple[Key, Task]], caps: Caps, jobs: int
) -> Generator[tuple[Key, Figures], None, None]:
    """Yield each task's figures with its `peak_mb`, or the `status` that says how it failed."""
    with selectors.DefaultSelector() as running:
        try:
            for key, task in tasks:
                _start(running, key, task, caps)
                if len(running.get_map()) == jobs:
                    yield _next_finished(running)
            while running.get_map():
                yield _next_finished(running)
        finally:
            for entry in running.get_map().values():
                os.kill(entry.data.pid, signal.SIGKILL)
                os.waitpid(entry.data.pid, 0)
                os.close(entry.fd)


def _start(running: selectors.BaseSelector, key: object, task: Task, caps: Caps) -> None:
    # Address space that libraries reserved and never touched does not count against the cap.
    memory = psutil.Process().memory_info()
    address_space = int(caps.gigabytes * 1e9) + memory.vms - memory.rss
    reader, writer = os.pipe()
    if (pid := os.fork()) == 0:
        _serve(task, writer, caps.seconds, address_space)
    os.close(writer)
    running.register(reader, selectors.EVENT_READ, _Child(key, pid))


def _serve(task: Task, writer: int, seconds: float, address_space: int) -> NoReturn:
    try:
        try:
            _confine(seconds, address_space)
            figures = task()
        except Exception as error:
            message = f"{type(error).__name__}: {error}"
            # The solver refuses a run that it can tell will not fit.
            no_room = isinstance(error, MemoryError) or "GB of memory" in message
            figures = {"status": "out_of_memory" if no_room else "error", "message": message}
        with os.fdopen(writer, "w") as pipe:
            json.dump(figures, pipe)
        os._exit(0)
    finally:
        os._exit(1)  # never return into the parent's stack


def _confine(seconds: float, address_space: int) -> None:
    os.setpgid(0, 0)  # Ctrl-C is for the sweep; a run that it cut short must not be recorded
    if sys.platform == "linux":
        _LIBC.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)  # a killed sweep leaves nothing running
    signal.signal(signal.SIGALRM, signal.SIG_DFL)  # the default action also ends native code
    signal.setitimer(signal.ITIMER_REAL, 1.1 * seconds + _GRACE)
    _, hard = resource.getrlimit(resource.RLIMIT_AS)
    soft = address_space if hard == resource.RLIM_INFINITY else min(address_space, hard)
    resource.setrlimit(resource.RLIMIT_AS, (soft, hard))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _next_finished(running: selectors.BaseSelector) -> tuple[Any, Figures]:
    while True:
        for entry, _ in running.select():
            if chunk := os.read(entry.fd, 2**16):
                entry.data.output += chunk
            else:
                running.unregister(entry.fd)
                os.close(entry.fd)
                return entry.data.key, _collect(entry.data)


def _collect(child: _Child) -> Figures:
    _, status, usage = os.wait4(child.pid, 0)
    code = os.waitstatus_to_exitcode(status)
    if code == 0:
        figures = json.loads(child.output)
    elif code == -signal.SIGALRM:
        figures = {"status": "time_limit", "message": "Killed for overrunning the cap."}
    else:
        cause = signal.strsignal(-code) if code < 0 else f"Exit code {code}"
        figures = {"status": "crashed", "message": cause}
    unit = 1 if sys.platform == "darwin" else 1024
    return figures | {"peak_mb": round(usage.ru_maxrss * unit / 1e6, 1)}
