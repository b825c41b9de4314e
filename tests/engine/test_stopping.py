"""A solve that is stopped still tells the truth."""

import math
import signal

import numpy as np
import pytest

import aggcvar
from aggcvar.engine import driver
from aggcvar.engine.masters.simplex import SimplexMaster

WIDTH = 30
LP = aggcvar.LinearProgram(np.linspace(1, 1.3, WIDTH), A_eq=np.ones((1, WIDTH)), b_eq=[1])
COSTS = LP.c * np.random.default_rng(0).random((20_000, WIDTH))


@pytest.fixture(scope="module")
def optimum():
    return aggcvar.solve(LP, COSTS).objective


@pytest.fixture
def _ample_grace(monkeypatch):
    """So that a slow machine gets as far as a fast one."""
    monkeypatch.setattr(driver, "GRACE", 60.0)


def assert_true_bounds(result, optimum):
    assert result.x.sum() == pytest.approx(1)
    assert result.objective == pytest.approx(aggcvar.cvar(COSTS @ result.x), rel=1e-12)
    assert -math.inf < result.bound <= optimum <= result.objective
    assert result.gap == pytest.approx((result.objective - result.bound) / result.objective)


@pytest.mark.usefixtures("_ample_grace")
@pytest.mark.parametrize("method", ["band", "partition", "full"])
def test_no_time_at_all_still_gives_bounds(method, optimum):
    result = aggcvar.solve(LP, COSTS, method=method, time_limit=0)
    assert result.status == "time_limit"
    assert_true_bounds(result, optimum)


@pytest.mark.usefixtures("_ample_grace")
@pytest.mark.parametrize(("iteration", "sample"), [(1, 0), (2, 0), (4, 0), (0, len(COSTS))])
@pytest.mark.parametrize("how", ["signal", "exception"])
def test_ctrl_c(iteration, sample, how, optimum, monkeypatch):
    if iteration == 4:  # The simplex master is done by then.
        monkeypatch.setattr(SimplexMaster, "fits", lambda problem: False)
    pressed = []

    def press(progress):
        if progress.iteration >= iteration and progress.sample >= sample and not pressed:
            pressed.append(progress.iteration)
            if how == "exception":
                raise KeyboardInterrupt
            signal.raise_signal(signal.SIGINT)

    result = aggcvar.solve(LP, COSTS, callback=press)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert result.status == "interrupted"
    assert result.iterations <= pressed[0] + 2
    assert_true_bounds(result, optimum)


@pytest.mark.parametrize("maximize", [False, True])
def test_a_smaller_samples_figures_are_never_passed_off_as_true(maximize):
    lp = aggcvar.LinearProgram(LP.c, A_eq=np.ones((1, WIDTH)), b_eq=[1], maximize=maximize)
    result = aggcvar.solve(lp, 1e13, time_limit=0.3)
    assert result.status == "time_limit"
    assert result.x.sum() == pytest.approx(1)
    assert result.bound == -result.objective == (math.inf if maximize else -math.inf)
    assert result.cvar is result.to_dict()["objective"] is result.to_dict()["bound"] is None


def test_progress_ends_at_the_result():
    seen = []
    result = aggcvar.solve(LP, COSTS, callback=seen.append)
    last = seen[-1]
    assert (last.objective, last.bound, last.gap) == (result.objective, result.bound, result.gap)
    final = [progress for progress in seen if progress.sample == result.scenarios]
    assert 0 < len(final) < len(seen)
    assert all(p.bound - 1e-15 <= result.objective <= p.objective for p in final)
