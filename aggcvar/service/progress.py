"""What is known of running jobs. It is in memory only, as it changes many times a second."""

import asyncio
import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from aggcvar.service.job import Figures, Trace

MAX_TRACE = 1000


class LiveProgress:
    """The runner's threads write to it, and the event loop listens."""

    def __init__(self) -> None:
        self.is_closed = False
        self._lock, self._numbers = threading.Lock(), itertools.count(1)
        self._traces: dict[str, deque[tuple[int, Figures]]] = {}
        self._listeners: dict[str, list[Callable[[], object]]] = {}

    def begin(self, job_id: str) -> None:
        with self._lock:
            self._traces[job_id] = deque(maxlen=MAX_TRACE)
            self._ring(job_id)

    def post(self, job_id: str, figures: Figures) -> None:
        """A long pass repeats its iteration, of which only the first and latest word are kept."""
        with self._lock:
            trace = self._traces[job_id]
            if len(trace) > 1 and (
                trace[-2][1]["iteration"] == trace[-1][1]["iteration"] == figures["iteration"]
            ):
                trace.pop()
            trace.append((next(self._numbers), figures))
            self._ring(job_id)

    def end(self, job_id: str) -> None:
        """Call this once the store has the job's new state."""
        with self._lock:
            self._traces.pop(job_id, None)
            self._ring(job_id)

    def trace(self, job_id: str) -> Trace | None:
        """`None` unless the job is running."""
        with self._lock:
            return list(self._traces[job_id]) if job_id in self._traces else None

    def close(self) -> None:
        with self._lock:
            self.is_closed = True
            for job_id in self._listeners:
                self._ring(job_id)

    @contextmanager
    def listening(self, job_id: str) -> Iterator[asyncio.Event]:
        """Yield an event that is set on any news of this job."""
        news = asyncio.Event()
        listener = partial(asyncio.get_running_loop().call_soon_threadsafe, news.set)
        with self._lock:
            self._listeners.setdefault(job_id, []).append(listener)
        try:
            yield news
        finally:
            with self._lock:
                self._listeners[job_id].remove(listener)
                if not self._listeners[job_id]:
                    del self._listeners[job_id]

    def _ring(self, job_id: str) -> None:
        for listener in self._listeners.get(job_id, ()):
            listener()
