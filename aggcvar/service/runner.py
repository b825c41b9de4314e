"""Run the queue: a thread for each worker takes the oldest job, and records how it ended."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from aggcvar.service.job import MAX_ATTEMPTS, Ending, Job
from aggcvar.service.progress import LiveProgress
from aggcvar.service.settings import Settings
from aggcvar.service.store import DISK_ERRORS, Store
from aggcvar.service.worker import GRACE, Died, Stopped, Worker

_PAUSE = 0.5
"""Seconds between looks at what gives no signal: expiry, an idle worker's death, a full disk."""

_WARM_SECONDS = 600.0  # A checkout whose C has changed compiles it first.
_UNSTORED = "The result could not be stored: the server's disk is full or failing."

log = logging.getLogger("aggcvar.service")


class Runner:
    def __init__(
        self, store: Store, live: LiveProgress, settings: Settings, max_bytes: float
    ) -> None:
        self._store, self._live, self._settings = store, live, settings
        self._workers = [Worker(max_bytes) for _ in range(settings.workers)]
        self._closing = threading.Event()
        self._turn = threading.Condition()
        """Held to take a job or cancel one, so that the two cannot cross."""
        self._cancelled: dict[str, bool] = {}
        """Has an entry for each running job."""
        loops = [partial(self._expire), *(partial(self._work, each) for each in self._workers)]
        self._threads = [threading.Thread(target=loop, daemon=True) for loop in loops]

    def start(self) -> None:
        self._store.recover()
        for thread in self._threads:
            thread.start()

    def wake(self) -> None:
        """There is a new job."""
        with self._turn:
            self._turn.notify()

    def cancel(self, job_id: str) -> None:
        """A waiting job ends now, and a running one within a few seconds."""
        with self._turn:
            if job_id in self._cancelled:
                self._cancelled[job_id] = True
            else:
                self._store.end(job_id, Ending("cancelled"), [])
                self._live.end(job_id)

    def close(self) -> None:
        """Running jobs go back in the queue, for the next server."""
        self._closing.set()
        with self._turn:
            self._turn.notify_all()
        for worker in self._workers:
            worker.close()
        for thread in self._threads:
            if thread.is_alive():
                thread.join()

    def _expire(self) -> None:
        while not self._closing.wait(_PAUSE):
            with suppress(*DISK_ERRORS):
                self._store.expire(time.time() - 86400 * self._settings.keep_days)

    def _work(self, worker: Worker) -> None:
        can_warm = self._warm(worker)
        while not self._closing.is_set():
            if job := self._take():
                self._record(job, self._run(job, worker))
                can_warm = True
            elif can_warm and not worker.is_alive:
                can_warm = self._warm(worker)

    def _warm(self, worker: Worker) -> bool:
        """After a failure, jobs are still taken: each then fails with the cause, and none waits."""
        try:
            worker.call("warm", None, seconds=_WARM_SECONDS)
        except (Died, Stopped) as fault:
            if not self._closing.is_set():
                log.warning("A worker could not warm up. %s", fault)
        return worker.is_alive

    def _take(self) -> Job | None:
        with self._turn:
            with suppress(*DISK_ERRORS):
                if not self._closing.is_set() and (job := self._store.claim()):
                    self._cancelled[job.id] = False
                    self._live.begin(job.id)
                    return job
            if not self._closing.is_set():
                self._turn.wait(_PAUSE)
            return None

    def _run(self, job: Job, worker: Worker) -> Ending | None:
        """`None` means that the job should be tried again."""
        seconds = self._settings.max_seconds
        try:
            return worker.call(
                "solve",
                self._store.folders.inputs(job.id),
                self._store.order(job.id),
                seconds,
                self._settings.scheduler,
                seconds=1.1 * seconds + GRACE,  # the solver should stop itself before this
                on_progress=partial(self._live.post, job.id),
                is_cancelled=lambda: self._cancelled[job.id],
            )
        except Stopped as cause:
            return Ending("failed", error=str(cause))
        except Died as cause:
            if self._closing.is_set() or job.attempts < MAX_ATTEMPTS:
                return None
            return Ending("failed", error=f"{cause} Gave up after {job.attempts} tries.")
        except Exception:  # or this thread would end, and leave the job running for ever
            log.exception("Job %s could not be run.", job.id)
            return Ending("failed", error="The server could not run it. Its log has the details.")

    def _record(self, job: Job, ending: Ending | None) -> None:
        """On a full disk, keep trying. Until then the job counts as running, so it is not lost."""
        write: Callable[[], None]
        while True:
            with self._turn:
                if self._cancelled[job.id]:
                    ending = replace(ending or Ending("cancelled"), state="cancelled", error=None)
                if ending is None:
                    write = partial(self._store.release, job.id, blameless=self._closing.is_set())
                else:
                    write = partial(self._end, job.id, ending)
                if _succeeds(write) or self._closing.is_set():
                    del self._cancelled[job.id]
                    self._live.end(job.id)
                    self._turn.notify()
                    return
            self._closing.wait(_PAUSE)

    def _end(self, job_id: str, ending: Ending) -> None:
        try:
            self._store.end(job_id, ending, self._live.trace(job_id) or [])
        except DISK_ERRORS:  # there may be room to say so
            self._store.end(job_id, Ending("failed", error=_UNSTORED), [])


def _succeeds(write: Callable[[], None]) -> bool:
    try:
        write()
    except DISK_ERRORS:
        return False
    return True
