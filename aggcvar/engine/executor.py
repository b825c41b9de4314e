"""Run a function over the spans of a source, on threads."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

from aggcvar.scenarios.source import Source

Part = TypeVar("Part")


class Threads:
    """Yields results in the order of the spans, so that no sum depends on the number of threads.

    `after_span` is told how many scenarios each span held, and may raise to end the pass.
    """

    def __init__(self, count: int, after_span: Callable[[int], None]) -> None:
        self._count, self._after_span = count, after_span
        self._pool = ThreadPoolExecutor(count, "aggcvar") if count > 1 else None

    def map(self, task: Callable[[int, int], Part], source: Source) -> Iterator[Part]:
        """Yield ``task(start, stop)`` for each span."""
        spans = source.spans()
        opening = list(islice(spans, 2))
        if self._pool is None or len(opening) < 2:
            for start, stop in chain(opening, spans):
                yield task(start, stop)
                self._after_span(stop - start)
            return

        # Only a few spans run ahead, which bounds both memory and the wait after a stop.
        pool = self._pool
        started = ((pool.submit(task, a, b), b - a) for a, b in chain(opening, spans))
        waiting: deque[tuple[Future[Part], int]] = deque(islice(started, 2 * self._count))
        try:
            while waiting:
                future, size = waiting.popleft()
                waiting.extend(islice(started, 1))
                yield future.result()
                self._after_span(size)
        finally:
            for future, _ in waiting:
                future.cancel()

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
