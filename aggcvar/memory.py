"""Refuse a run that cannot fit in memory before it starts."""

from contextlib import suppress
from pathlib import Path

from aggcvar.errors import InputError

_ALWAYS_FITS = 2**27
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> int:
    """Free memory, or less where a container or ``ulimit -v`` caps this process."""
    import psutil

    process = psutil.Process()
    room = [psutil.virtual_memory().available]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # no such file, or "max"
            room.append(int(Path(path).read_text()) - process.memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS"):
        limit, _ = process.rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            room.append(limit - process.memory_info().vms)
    return int(min(room))


def require_memory(needed: float, what: str, advice: str) -> None:
    """Raise an `InputError` if `what` needs more bytes than there are."""
    if needed > _ALWAYS_FITS and needed > (available := available_bytes()):
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and {available / 1e9:,.1f} GB is available. {advice}"
        )
