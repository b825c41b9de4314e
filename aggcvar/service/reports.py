"""Make a job's HTML report when it is first asked for, since that may cost a pass."""

import asyncio
from contextlib import suppress

from starlette.concurrency import run_in_threadpool

from aggcvar.errors import InputError
from aggcvar.io.atomic import replacing
from aggcvar.service.answers import Refusal
from aggcvar.service.job import Job
from aggcvar.service.settings import Settings
from aggcvar.service.store import DISK_ERRORS, Store
from aggcvar.service.worker import GRACE, Died, Stopped, Worker


class Reports:
    """One at a time, by a worker that starts with the first and has the limits of a job."""

    def __init__(self, store: Store, settings: Settings, worker: Worker) -> None:
        self._store, self._settings, self._worker = store, settings, worker
        self._making = asyncio.Lock()

    async def of(self, job: Job) -> bytes:
        if kept := await run_in_threadpool(self._kept, job):
            return kept
        async with self._making:
            return await run_in_threadpool(lambda: self._kept(job) or self._make(job))

    def _kept(self, job: Job) -> bytes | None:
        with suppress(FileNotFoundError):
            return self._store.folders.report(job.id).read_bytes()
        return None

    def _make(self, job: Job) -> bytes:
        folders = self._store.folders
        if (order := self._store.order(job.id)) is None:
            raise Refusal(404, "The job has been deleted.")
        try:
            ending = self._worker.call(
                "report",
                folders.inputs(job.id),
                order,
                job.result,
                self._store.trace(job.id),
                self._settings.scheduler,
                seconds=self._settings.max_seconds + GRACE,
            )
        except (Died, Stopped) as cause:
            raise Refusal(503, f"There is no report. {cause}") from None
        if ending.result is None:
            raise Refusal(409, f"There is no report. {ending.error}")
        page = ending.result.encode(errors="backslashreplace")
        with suppress(InputError, *DISK_ERRORS):  # without room, it is made again next time
            with replacing(folders.report(job.id)) as stream:
                stream.write(page)
            self._store.grow(job.id, len(page))
        return page
