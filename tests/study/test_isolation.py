"""Whatever a run does to its process, the sweep records it and goes on."""

import mmap
import os
import signal

import numpy as np
import pytest

from aggcvar.memory import require_memory
from netlib.isolation import isolated
from netlib.plan import Caps

ROOMY = Caps(seconds=60, gigabytes=4)


def outcome(task, caps=ROOMY):
    results = dict(isolated([("first", task), ("next", lambda: {"status": "fine"})], caps, 1))
    assert results["next"]["status"] == "fine"
    return results["first"]


def test_each_task_has_its_own_process():
    tasks = [(key, lambda key=key: {"pid": os.getpid(), "text": key * 10**5}) for key in "abc"]
    results = dict(isolated(tasks, ROOMY, 2))
    assert len({figures["pid"] for figures in results.values()} - {os.getpid()}) == 3
    assert all(figures["text"] == key * 10**5 for key, figures in results.items())


def test_an_exception_is_an_error():
    figures = outcome(lambda: 1 / 0)
    assert figures["status"] == "error"
    assert "ZeroDivisionError" in figures["message"]


def test_death_by_a_signal_is_a_crash():
    assert outcome(lambda: signal.raise_signal(signal.SIGKILL))["status"] == "crashed"


def test_a_task_that_ignores_its_time_is_killed():
    assert outcome(signal.pause, Caps(0.01, 4))["status"] == "time_limit"


@pytest.mark.parametrize(
    "task", [lambda: {"size": np.empty(5 * 10**8).size}, lambda: require_memory(4e9, "It", "")]
)
def test_the_memory_cap_holds(task):
    assert outcome(task, Caps(60, 3))["status"] == "out_of_memory"


def test_peak_memory_is_the_task_s_own():
    # New pages, since an array might get some that the parent has freed, and still holds.
    large = outcome(lambda: {"none": np.frombuffer(mmap.mmap(-1, 200_000_000)).fill(1)})
    assert large["peak_mb"] - outcome(dict)["peak_mb"] == pytest.approx(200, abs=20)
