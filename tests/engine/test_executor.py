"""Threads give each span's part in order, whichever of them made it."""

import threading
import time

import numpy as np
import pytest

from aggcvar.engine.clock import Clock
from aggcvar.engine.executor import Threads
from aggcvar.scenarios.source import cut


@pytest.fixture(params=[2, 3])
def threads(request):
    threads = Threads(request.param, Clock())
    yield threads
    threads.close()


def test_the_calling_thread_works_too_and_the_order_holds(threads):
    def task(start, _stop):
        time.sleep(0.002 * (start % 3))
        return start, threading.get_ident()

    starts, workers = zip(*threads.map_here(task, cut(60, 1)), strict=True)
    assert starts == tuple(range(60))
    assert threading.get_ident() in workers
    assert len(set(workers)) > 1
    assert threads.visited == 60


def test_the_first_error_is_raised_though_a_later_one_comes_sooner(threads):
    def task(start, _stop):
        time.sleep(0.05 * (start == 0))
        raise ValueError(f"span {start}")

    with pytest.raises(ValueError, match="span 0"):
        list(threads.map_here(task, cut(9, 1)))


def test_a_shared_product_has_the_bits_of_one_threads_and_is_no_pass(threads):
    rng = np.random.default_rng(0)
    rows, x = rng.normal(size=(30_001, 75)), rng.normal(size=75)
    shared = threads.product(rows, x)
    assert (shared == Threads(1, Clock()).product(rows, x)).all()
    np.testing.assert_allclose(shared, rows @ x, atol=1e-12)
    assert threads.visited == 0
