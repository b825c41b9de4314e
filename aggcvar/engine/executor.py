"""Run a function over the spans of a source, on threads."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

from aggcvar.engine.clock import Clock
from aggcvar.scenarios.source import Source, Span

Part = TypeVar("Part")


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

        # Only a few spans run ahead, which bounds both memory and the wait after a stop.
        pool = self._pool = self._pool or ThreadPoolExecutor(self._count, "aggcvar")
        started = ((pool.submit(task, a, b), b - a) for a, b in chain(opening, spans))
        waiting: deque[tuple[Future[Part], int]] = deque(islice(started, 2 * self._count))
        try:
            while waiting:
                future, size = waiting.popleft()
                waiting.extend(islice(started, 1))
                yield future.result()
                self.count(size)
        finally:
            for future, _ in waiting:
                future.cancel()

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
