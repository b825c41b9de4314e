"""One pass for all the bands that lie on the same losses, such as those of several levels."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from aggcvar.engine.atoms import Overflow, Room, Scanned, scan_each
from aggcvar.engine.executor import Threads
from aggcvar.engine.profile import Window
from aggcvar.scenarios.source import Source


class Request(NamedTuple):
    """The scan that a band is about to make."""

    sample: Source
    window: Window
    room: Room


def scan_shared(
    requests: Sequence[Request | None], threads: Threads, used_only: bool = False
) -> list[Scanned | None]:
    """Make the scans that can share a pass. The others, and any that overflow, are left undone."""
    scans: list[Scanned | None] = [None] * len(requests)
    groups: dict[tuple[int, bytes], dict[int, Request]] = {}
    for k, request in enumerate(requests if len(requests) > 1 else ()):
        if request is not None:
            key = id(request.sample), request.window.amounts.tobytes()
            groups.setdefault(key, {})[k] = request
    for group in (group for group in groups.values() if len(group) > 1):
        [sample, *_], windows, rooms = zip(*group.values(), strict=True)
        with suppress(Overflow):
            found = scan_each(sample, windows, rooms, threads, used_only)
            for k, scanned in zip(group, found, strict=True):
                scans[k] = scanned
    return scans
