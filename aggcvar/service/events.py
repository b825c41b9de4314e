"""A job as server-sent events: ``job`` at each change of state, and ``progress`` in between."""

import asyncio
import json
from collections.abc import AsyncIterator

from starlette.concurrency import run_in_threadpool

from aggcvar.service.answers import as_json
from aggcvar.service.progress import LiveProgress
from aggcvar.service.store import Store

_QUIET_SECONDS = 15.0
"""After this long a comment is sent, so that neither a proxy nor the client gives up."""


async def events(
    job_id: str, store: Store, live: LiveProgress, keep_days: float
) -> AsyncIterator[str]:
    """Begin with the progress so far, so that it does not matter when a client connects."""
    seen, told = 0, None
    with live.listening(job_id) as news:
        while not live.is_closed:
            news.clear()
            trace = live.trace(job_id)
            if (job := await run_in_threadpool(store.get, job_id)) is None:
                return
            if job.has_ended:
                trace = await run_in_threadpool(store.trace, job_id)
            lines = [_event("progress", json.dumps(each)) for at, each in trace or () if at > seen]
            seen = trace[-1][0] if trace else seen
            if (job.state, job.attempts) != told:
                told = job.state, job.attempts
                change = _event("job", as_json(job, trace, keep_days))
                lines.insert(len(lines) if job.has_ended else 0, change)
            yield "".join(lines) or ":\n\n"
            if job.has_ended:
                return
            try:
                await asyncio.wait_for(news.wait(), _QUIET_SECONDS)
            except TimeoutError:
                continue


def _event(name: str, data: str) -> str:
    return f"event: {name}\ndata: {data}\n\n"
