"""Run a function over the spans of a source, on the workers of a Dask cluster."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from aggcvar.engine.clock import Clock
from aggcvar.engine.executor import Part, Threads
from aggcvar.errors import InputError, InputWarning
from aggcvar.extras import import_extra
from aggcvar.scenarios.source import Source, Span
from aggcvar.version import build

LEAST_VALUES = 2**25
"""A smaller pass is over before a cluster has heard of it."""

_BATCH_VALUES = 2**28
"""About a quarter of a second of one core: the work of one Dask task."""

_CONNECT_SECONDS = 10


class Cluster(Threads):
    """Yields the same parts in the same order as threads do, and so gives the same result.

    A source that workers cannot make or read for themselves is scanned on local threads, since
    sending it would take longer. Dask runs the tasks of a lost worker again.
    """

    def __init__(self, count: int, clock: Clock, client: Any, address: str | None) -> None:
        super().__init__(count, clock)
        self._distributed = import_extra("distributed", "dask", "A cluster")
        if client is not None and address is not None:
            raise InputError("Give executor or scheduler, not both.")
        if client is not None and not isinstance(client, self._distributed.Client):
            raise InputError(f"executor must be a dask.distributed.Client, not {client!r}.")
        self._client: Any = client
        self._address, self._is_checked = address, False

    @property
    def works_in_turn(self) -> bool:
        return False

    def connect(self) -> None:
        if self._client is None:
            try:
                self._client = self._distributed.Client(
                    self._address, timeout=_CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError, RuntimeError) as error:
                raise InputError(f"No Dask scheduler at {self._address!r}: {error}") from None
        if not self._is_checked:  # Each task checks too, since a worker may join later.
            answers = self._client.run(_runner(), build(), None, [], on_error="ignore")
            for worker, answer in answers.items():
                _accepted(answer, f"The Dask worker {worker}")
            self._is_checked = True

    def map(self, task: Callable[[int, int], Part], source: Source) -> Iterator[Part]:
        if not source.portable or source.size * source.effort < LEAST_VALUES:
            yield from super().map(task, source)
            return
        client = self._client
        if not (cores := sum(client.nthreads().values())):
            message = "The Dask cluster has no workers; the solve waits for one."
            warnings.warn(message, InputWarning, stacklevel=2)
        # As a task's result, `task` travels once to each worker, and outlives the loss of any.
        # It travels as bytes, since Dask hangs on what a scheduler or a worker cannot unpickle.
        shared = client.submit(bytes, self._distributed.protocol.pickle.dumps(task), pure=False)
        run = _runner()
        started = (
            (client.submit(run, build(), shared, batch, pure=False), batch)
            for batch in _batches(source, max(cores, 1))
        )
        waiting = deque(islice(started, 3 * max(cores, 1)))
        try:
            while waiting:
                future, batch = waiting[0]
                parts = _accepted(self._wait_for(future), "A Dask worker")
                waiting.popleft()
                waiting.extend(islice(started, 1))
                for part, (start, stop) in zip(parts, batch, strict=True):
                    yield part
                    self.count(stop - start)
        finally:
            if waiting:
                client.cancel([future for future, _ in waiting])

    def close(self) -> None:
        """A client of the user's stays open."""
        super().close()
        if self._address is not None and self._client is not None:
            self._client.close()
            self._client = None

    def _wait_for(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=0.25)
            except TimeoutError:
                if future.status == "error":
                    raise
                self.count(0)
            except (self._distributed.KilledWorker, self._distributed.CancelledError) as error:
                raise InputError(f"The Dask cluster could not finish a scan: {error}") from None


def _batches(source: Source, cores: int) -> Iterator[list[Span]]:
    """Runs of spans, small enough that each core gets several."""
    most = min(_BATCH_VALUES / source.effort, source.size / (4 * cores))
    batch: list[Span] = []
    for span in source.spans():
        batch.append(span)
        if span[1] - batch[0][0] >= most:
            yield batch
            batch = []
    if batch:
        yield batch


def _accepted(answer: list[Part] | str, worker: str) -> list[Part]:
    if isinstance(answer, str):
        raise InputError(f"{worker} {answer}")
    return answer


def _runner() -> Callable[[str, bytes | None, list[Span]], list[Any] | str]:
    """A local function is pickled whole, so it runs even where aggcvar is missing."""

    def run(wanted: str, task: bytes | None, batch: list[Span]) -> list[Any] | str:
        """The parts, or else what is wrong with this worker."""
        import pickle
        import socket

        host, advice = socket.gethostname(), f"Install {wanted} on every worker."
        try:
            from aggcvar import errors, version
        except ImportError as error:
            return f"on {host} cannot import aggcvar ({error}). {advice}"
        found = version.build() if hasattr(version, "build") else version.__version__
        if found != wanted:
            return f"on {host} has aggcvar {found}. {advice}"
        try:
            function: Any = task and pickle.loads(task)
        except errors.InputError as error:
            return f"on {host} does not have the same table. {error}"
        return [function(start, stop) for start, stop in batch]

    return run
