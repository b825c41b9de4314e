"""No command, flag, exit code or JSON key of a release goes away."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.release import usage
from tests.release.comparison import assert_same_keys, load


@pytest.mark.parametrize("command", usage.commands(), ids=lambda each: each.line[:60])
def test_a_command_line_ends_as_before(command):
    code, printed, errors = usage.run(command.line)
    assert code == command.code, errors
    assert (command.complaint or "") in errors
    for path in usage.HERE.glob(f"[0-9]*/results/{command.kept_as}.json"):
        then, now = load(path), json.loads(printed)
        if then["status"] == "time_limit":  # how far it gets depends on the machine
            then = dict.fromkeys(then) | {"status": "time_limit"}
        assert_same_keys(then, now)
        if "simulate" not in command.line:
            assert now["status"] == then["status"]


def test_a_closed_pipe_ends_with_141():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "aggcvar", "fetch", "--list"], stdout=writer)
    os.close(writer)
    assert done.returncode == 141


def test_an_interrupted_study_ends_with_130():
    os.mkfifo("slow.csv")
    study = subprocess.Popen([sys.executable, "-m", "netlib", "report", "--results", "slow.csv"])
    with Path("slow.csv").open("w"):  # returns once the study is reading
        study.send_signal(signal.SIGINT)
        assert study.wait(60) == 130
