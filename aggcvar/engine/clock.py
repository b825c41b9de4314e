"""When to stop: the time limit and Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

Reason = Literal["time_limit", "interrupted"]


class Stop(Exception):
    """Unwinds a method, which leaves its best decision and bound in the run."""

    def __init__(self, reason: Reason) -> None:
        self.reason = reason


class Clock:
    """Seconds since the solve began."""

    def __init__(self) -> None:
        self.start(None)

    def start(self, limit: float | None) -> None:
        self.limit = math.inf if limit is None else limit
        self.interrupted = False
        self.lp_seconds = 0.0
        self._started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self.limit - self.seconds, 0.0)

    def check(self) -> None:
        """Raise `Stop` if it is time to."""
        if not self.remaining:
            raise Stop("interrupted" if self.interrupted else "time_limit")

    def grant(self, seconds: float) -> None:
        """After a stop, allow this much longer."""
        self.interrupted, self.limit = False, self.seconds + seconds

    @contextmanager
    def in_master(self) -> Iterator[None]:
        """Count the time toward `lp_seconds`."""
        started = time.perf_counter()
        yield
        self.lp_seconds += time.perf_counter() - started

    @contextmanager
    def trapping_interrupts(self) -> Iterator[None]:
        """Make Ctrl-C a request to stop. A second one, or a handler of the user's, acts as ever."""

        def request_stop(*_: Any) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if ours:
            signal.signal(signal.SIGINT, request_stop)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
