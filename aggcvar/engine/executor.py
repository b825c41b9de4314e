"""Run a function over the spans of a source, on threads."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from itertools import chain, islice
from typing import Generic, TypeVar

import numpy as np

from aggcvar.arrays import Floats, Rows
from aggcvar.engine.clock import Clock
from aggcvar.scenarios import kernels
from aggcvar.scenarios.source import Source, Span, cut

Part = TypeVar("Part")

_SHARED_FROM = 2**21
"""Values, which take one thread about a millisecond to multiply."""


class _Job(Generic[Part]):
    """One span's task, for whichever thread is free first."""

    def __init__(
        self, pool: ThreadPoolExecutor, task: Callable[[int, int], Part], span: Span
    ) -> None:
        self._task, self.span, self.future = task, span, pool.submit(task, *span)

    def take_over(self) -> bool:
        """Do it in this thread, unless another has begun. An error waits for its turn."""
        if not self.future.cancel():
            return False
        self.future = Future()
        try:
            self.future.set_result(self._task(*self.span))
        except Exception as error:
            self.future.set_exception(error)
        return True


class Threads:
    """Yields results in the order of the spans, so that no sum depends on the number of threads.

    A pass stops when the clock says so, and calls `heartbeat` a few times a second.
    """

    def __init__(self, count: int, clock: Clock) -> None:
        self._count, self.clock, self._last_beat = count, clock, 0.0
        self.heartbeat: Callable[[], None] = lambda: None
        self.visited = 0
        """Scenarios, over all passes."""
        self._pool: ThreadPoolExecutor | None = None

    @property
    def works_in_turn(self) -> bool:
        """Whether a span's task begins only once the last one's result has been used."""
        return self._count == 1

    def connect(self) -> None:
        """Get ready for passes, until `close`."""

    def map(self, task: Callable[[int, int], Part], source: Source) -> Iterator[Part]:
        """Yield ``task(start, stop)`` for each span."""
        return self.map_here(task, source.spans())

    def map_here(self, task: Callable[[int, int], Part], spans: Iterator[Span]) -> Iterator[Part]:
        """The same for a task that needs this process's memory."""
        opening = list(islice(spans, 2))
        if self._count == 1 or len(opening) < 2:
            for start, stop in chain(opening, spans):
                yield task(start, stop)
                self.count(stop - start)
            return

        with closing(self._in_order(task, chain(opening, spans))) as jobs:
            for job in jobs:
                yield job.future.result()
                self.count(job.span[1] - job.span[0])

    def product(self, rows: Rows, x: Floats) -> Floats:
        """``rows @ x``, for a band in memory. It is no pass, and is not counted."""
        if self._count == 1 or rows.size < _SHARED_FROM:
            return kernels.product(rows, x)
        spans = cut(len(rows), -(-len(rows) // self._count))
        jobs = self._in_order(lambda start, stop: kernels.product(rows[start:stop], x), spans)
        return np.concatenate([job.future.result() for job in jobs])

    def _in_order(
        self, task: Callable[[int, int], Part], spans: Iterator[Span]
    ) -> Generator[_Job[Part], None, None]:
        # Only a few spans run ahead, which bounds both memory and the wait after a stop.
        pool = self._pool = self._pool or ThreadPoolExecutor(self._count - 1, "aggcvar")
        started = (_Job(pool, task, span) for span in spans)
        waiting = deque(islice(started, 2 * self._count + 1))
        try:
            while waiting:
                # This thread works too. Were it only to wait, it would wake for each result.
                while not waiting[0].future.done() and any(job.take_over() for job in waiting):
                    pass
                job = waiting.popleft()
                waiting.extend(islice(started, 1))
                yield job
        finally:
            for job in waiting:
                job.future.cancel()

    def close(self) -> None:
        """End the threads and the counts. A later pass starts new ones."""
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        self._pool, self.visited, self._last_beat, self.heartbeat = None, 0, 0.0, lambda: None

    def count(self, size: int) -> None:
        """Note that so many more scenarios were visited, and stop if it is time to."""
        self.visited += size
        self.clock.check()
        if self.clock.seconds > self._last_beat + 0.1:
            self._last_beat = self.clock.seconds
            self.heartbeat()
