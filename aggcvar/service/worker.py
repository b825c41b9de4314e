"""The server's hold on one worker process, which it keeps within its time and memory."""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import psutil

from aggcvar.service import child
from aggcvar.service.job import Ending, Figures

GRACE = 3.0
"""Seconds in which a job that was told to stop may hand in its best decision."""

_TICK = 0.05
_START_SECONDS = 120.0


class Died(Exception):
    """The process ended by itself or by another's hand, so a second try may succeed."""


class Stopped(Exception):
    """The process was killed for passing a limit, or for being slow to stop."""


class Worker:
    """Starts its process when it needs one. Apart from `close`, it is for one thread at a time."""

    def __init__(self, max_bytes: float) -> None:
        self._max_bytes, self._closed = max_bytes, False
        self._process: BaseProcess | None = None
        self._pipe: Connection

    @property
    def is_alive(self) -> bool:
        return self._process is not None and self._process.is_alive()

    def start(self) -> None:
        if self._closed:
            raise Died("The server is stopping.")
        if not self.is_alive:
            self._discard()
            # A fork would inherit the server's threads, its socket and its lock on the store.
            context = multiprocessing.get_context("spawn")
            self._pipe, theirs = context.Pipe()
            process = context.Process(target=child.main, args=(theirs,), daemon=True)
            with theirs:
                process.start()
            self._process = process

    def call(
        self,
        task: str,
        folder: Path | None,
        *arguments: Any,
        seconds: float,
        on_progress: Callable[[Figures], None] = lambda _: None,
        is_cancelled: Callable[[], bool] = lambda: False,
    ) -> Ending:
        """Run a function of `tasks` in `folder`, or raise `Died` or `Stopped`."""
        try:
            self.start()
            self._pipe.send((task, folder, arguments))
            ending = self._attend(seconds, on_progress, is_cancelled)
        except (EOFError, OSError, psutil.Error):
            raise Died(f"The worker {self._discard()} while it ran this job.") from None
        except BaseException:
            self._discard()
            raise
        with suppress(psutil.Error):
            if self._bytes() > self._max_bytes / 2:  # what one job leaves must not fail the next
                self._discard()
        return ending

    def close(self) -> None:
        """Kill the process for good. A `call` in another thread raises `Died`."""
        self._closed = True
        if (process := self._process) is not None:
            process.kill()

    def _attend(
        self,
        seconds: float,
        on_progress: Callable[[Figures], None],
        is_cancelled: Callable[[], bool],
    ) -> Ending:
        deadline, next_look = time.monotonic() + _START_SECONDS, 0.0
        has_begun = was_told = False
        while not self._closed:
            if self._pipe.poll(_TICK):
                message = self._pipe.recv()
                if isinstance(message, Ending):
                    return message
                if message == child.BEGUN:
                    has_begun, deadline = True, time.monotonic() + seconds
                else:
                    on_progress(message)
            if (now := time.monotonic()) < next_look:
                continue
            next_look = now + _TICK
            if has_begun and not was_told and is_cancelled():
                os.kill(self._pid, signal.SIGINT)
                was_told, deadline = True, min(deadline, now + GRACE)
            if now > deadline:
                raise Stopped("The job ran past this server's limit on time, and was stopped.")
            if self._bytes() > self._max_bytes:
                raise Stopped(
                    f"The job needed more than this server's limit of {self._max_bytes / 1e9:.3g} "
                    "GB of memory. Use fewer scenarios, or the default method."
                )
        raise Died("The server is stopping.")

    @property
    def _pid(self) -> int:
        assert self._process is not None
        assert self._process.pid is not None
        return self._process.pid

    def _bytes(self) -> int:
        """Mapped files do not count: the system can drop their pages."""
        memory = psutil.Process(self._pid).memory_info()
        return memory.rss - getattr(memory, "shared", 0)

    def _discard(self) -> str:
        """End the process if need be, and say how it ended."""
        process, self._process = self._process, None
        if process is None:
            return "could not be started"
        process.kill()
        process.join()
        self._pipe.close()
        code = process.exitcode or 0
        return f"died of signal {-code}" if code < 0 else f"exited with code {code}"
