"""The summary, the log and the messages, on outcomes that are hard to arrange for real."""

import logging
import math
import sys
from dataclasses import replace

import numpy as np
import pytest

from aggcvar import InputError, Progress
from aggcvar.cli.progress import share_done

SOLVE = "solve freight.mps --scenarios 1e7"
START = Progress(1, 4096, 10**7, math.inf, -math.inf, math.inf, 1, 0.0, 0.0)


def test_names_stay_text(run, solver):
    solver(names=("[red]x[/]", ":smile:\x1b[2J\u202e", "a\nb"), x=np.array([3.0, 2.0, 1.0]))
    names = [line.split()[0] for line in run(SOLVE).out.splitlines()[-3:]]
    assert names == ["[red]x[/]", r":smile:\x1b[2J\u202e", r"a\nb"]


def test_of_many_variables_the_largest_are_shown(run, solver):
    solver(names=tuple(f"v{i}" for i in range(100)), x=-np.arange(100.0), contributions=None)
    heading, *rows, rest = run(SOLVE).out.splitlines()[-17:]
    assert heading == "Nonzero variables: 99 of 100"
    assert [row.split() for row in rows] == [[f"v{i}", f"-{i}"] for i in range(99, 84, -1)]
    assert "84 more" in rest


def test_a_decision_of_zeros_has_no_rows(run, solver):
    solver(x=np.zeros(3))
    assert run(SOLVE).out.endswith("Nonzero variables: 0 of 3\n")


def test_a_maximising_model_has_its_lowest_outcomes_in_the_tail(run, solver):
    solver(maximize=True)
    assert "the lowest 5%" in run(SOLVE).out


@pytest.mark.parametrize("status", ["time_limit", "interrupted", "stalled"])
def test_an_early_stop_shows_what_is_known(run, solver, status):
    solver(status=status, objective=math.inf, gap=math.inf, var=None, mean=math.nan)
    done = run(SOLVE)
    rows = dict(line.split()[:2] for line in done.out.splitlines() if line.startswith("  "))
    assert [rows["Objective"], rows["VaR"], rows["Mean"]] == ["unknown"] * 3
    assert (done.code, rows["Bound"], rows["rail"]) == (1, "1,234.499", "-7.5")


def test_a_long_pass_is_logged_once(run, solver):
    ticks = [replace(START, iteration=iteration) for iteration in (0, 1, 1, 1, 2)]
    solver(lambda callback: [callback(tick) for tick in ticks])
    assert [line.split()[0] for line in run(f"{SOLVE} -v").err] == ["iter", "1", "2"]


def test_there_is_no_bar_off_a_terminal_even_with_colour_forced(run, solver, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    solver(lambda callback: callback(START))
    assert run(SOLVE).err == []


@pytest.mark.parametrize("target", [0, 1e-6, 1])
def test_the_bar_grows_with_the_sample_and_then_as_the_gap_closes(target):
    steps = [replace(START, sample=size, gap=0) for size in (1, 10**6)]
    steps += [replace(START, sample=10**7, gap=gap) for gap in (math.inf, 0.5, 0)]
    shares = [share_done(step, target) for step in steps]
    assert 0 < shares[0] < shares[1] < shares[2] < shares[3] < shares[4] < 1


def test_the_log_shows_no_number_for_what_is_not_known_yet(run, solver):
    solver(lambda callback: callback(replace(START, bound=2.5)))
    assert run(f"{SOLVE} -v").err[1].split()[2:5] == ["-", "2.5", "-"]


def test_the_librarys_notices_reach_stderr_once_in_each_run(run, solver):
    solver(lambda callback: logging.getLogger("aggcvar").info("One moment."))
    assert run(SOLVE).err == run(SOLVE).err == ["One moment."]


@pytest.mark.parametrize(
    ("failure", "code", "start"),
    [
        (InputError("[red]x\x1b[0m is unknown."), 2, r"Error: [red]x\x1b[0m is unknown."),
        (MemoryError(), 2, "Error: Out of memory."),
        (KeyboardInterrupt(), 130, "Interrupted."),
    ],
)
def test_a_failure_is_one_plain_line(run, solver, failure, code, start):
    def fail(callback):
        raise failure

    solver(fail)
    done = run(SOLVE)
    [line] = done.err
    assert line.startswith(start)
    assert (done.code, done.out) == (code, "")


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_closed_stream_does_not_stop_a_run(run, solver, monkeypatch, stream):
    solver(lambda callback: callback(START))
    with monkeypatch.context() as patch:
        patch.setattr(sys, stream, None)
        done = run(f"{SOLVE} -v")
        getattr(sys, stream).close()
    assert (done.code, "iter " in done.out) == (0, False)


def test_a_bug_is_not_passed_off_as_bad_input(run, solver):
    solver(lambda callback: int("a bug"))
    with pytest.raises(ValueError, match="a bug"):
        run(SOLVE)
