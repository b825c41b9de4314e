"""Accept a submission or refuse it. Once it is accepted, it is on disk."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import closing, suppress

from starlette.concurrency import run_in_threadpool

from aggcvar.errors import InputError
from aggcvar.service.answers import Refusal
from aggcvar.service.job import Job, Order
from aggcvar.service.request import read_order
from aggcvar.service.settings import Settings
from aggcvar.service.store import Store
from aggcvar.service.upload import Upload
from aggcvar.service.worker import Died, Stopped, Worker

MAX_CHECKED_BYTES = 10**7
CHECK_SECONDS = 3.0
"""Files that are larger or slower to read are accepted unread. A fault then fails the job."""

_IDLE_SECONDS = 60.0
_MAX_WAIT_SECONDS = 15.0


class Intake:
    """For the event loop only. `checker` is a worker of its own, so that busy ones delay no one."""

    def __init__(self, store: Store, settings: Settings, checker: Worker) -> None:
        self._store, self._settings, self._checker = store, settings, checker
        self._checking, self._adding = asyncio.Lock(), asyncio.Lock()
        self._arriving: set[Upload] = set()

    async def accept(
        self, body: AsyncIterator[bytes], content_type: str, length: int, key: str | None
    ) -> Job:
        """Return the new job, or the one that `key` made before. `length` is 0 if unknown."""
        self._require_small(length)
        earlier = await run_in_threadpool(self._earlier_or_room, key, length)
        folders, job = self._store.folders, None
        job_id = await run_in_threadpool(folders.create)
        try:
            with closing(Upload(content_type, folders.inputs(job_id))) as upload:
                await self._receive(body, upload, is_retry=earlier is not None)
            order = await run_in_threadpool(read_order, upload.names, bytes(upload.options))
            if earlier is None and upload.size <= MAX_CHECKED_BYTES:
                await self._check(job_id, order)
            await run_in_threadpool(folders.secure, job_id)
            async with self._adding:
                job = await run_in_threadpool(self._add, job_id, order, upload, key)
            return job
        finally:
            # A request that was cut off may have added its job all the same, so ask the store.
            if (job is None or job.id != job_id) and self._store.get(job_id) is None:
                folders.remove(job_id)

    async def _receive(self, body: AsyncIterator[bytes], upload: Upload, is_retry: bool) -> None:
        stored = 0.0 if is_retry else await run_in_threadpool(self._store.size)
        self._arriving.add(upload)
        try:
            while data := await asyncio.wait_for(anext(body, b""), _IDLE_SECONDS):
                self._require_small(upload.size + len(data))
                self._require_storage(stored + sum(each.size for each in self._arriving))
                await run_in_threadpool(upload.feed, data)
        except TimeoutError:
            raise Refusal(408, f"The upload stalled for {_IDLE_SECONDS:g} seconds.") from None
        finally:
            self._arriving.remove(upload)
        upload.finish()

    async def _check(self, job_id: str, order: Order) -> None:
        with suppress(TimeoutError, Died, Stopped):  # no verdict: the job will find out
            await asyncio.wait_for(self._checking.acquire(), _MAX_WAIT_SECONDS)
            try:
                folder = self._store.folders.inputs(job_id)
                ending = await run_in_threadpool(
                    self._checker.call, "check", folder, order, seconds=CHECK_SECONDS
                )
            finally:
                self._checking.release()
            if ending.error is not None:
                raise InputError(ending.error)

    def _add(self, job_id: str, order: Order, upload: Upload, key: str | None) -> Job:
        earlier = self._earlier_or_room(key, upload.size)
        if earlier is None:
            return self._store.add(job_id, order, upload.size, key, upload.fingerprint)
        if earlier.fingerprint != upload.fingerprint:
            raise Refusal(409, f"This Idempotency-Key was used for another job, {earlier.id}.")
        return earlier

    def _earlier_or_room(self, key: str | None, size: int) -> Job | None:
        """A retry needs no room, so it gets its answer even from a server that is full."""
        if earlier := self._store.with_key(key):
            return earlier
        if self._store.count("queued") >= (most := self._settings.max_queue):
            raise Refusal(429, f"The queue is at its limit of {most:,}. Try again later.")
        self._require_storage(self._store.size() + size)
        return None

    def _require_small(self, size: int) -> None:
        if size > 1e6 * (most := self._settings.max_upload_mb):
            raise Refusal(413, f"The upload is larger than this server's limit of {most:,g} MB.")

    def _require_storage(self, size: float) -> None:
        if size > 1e9 * (most := self._settings.max_storage_gb):
            raise Refusal(
                507, f"The server's storage is at its limit of {most:,g} GB. Delete some jobs."
            )
