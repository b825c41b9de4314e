"""Time a call that may be too short to time once."""

import time
from collections.abc import Callable
from typing import TypeVar

Made = TypeVar("Made")


def quickest(call: Callable[[], Made]) -> tuple[float, Made]:
    """Repeat it for half a second. Return its least seconds, and what it last returned."""
    times = list[float]()
    while sum(times) < 0.5:
        started = time.perf_counter()
        made = call()
        times.append(time.perf_counter() - started)
    return min(times), made
