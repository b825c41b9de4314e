"""``python -m netlib run``, from its flags to its results."""

import csv
import subprocess
import sys
from pathlib import Path

import pytest

from netlib import ledger
from netlib.cli import main
from netlib.plan import METHODS, Caps
from netlib.sweep import is_due


def start(*arguments):
    return subprocess.Popen(
        [sys.executable, "-m", "netlib", "run", *map(str, arguments)],
        cwd=Path(__file__).parents[2],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


@pytest.mark.usefixtures("models")
def test_a_killed_sweep_resumes_and_finds_the_reference_optima(netlib_folder, tmp_path):
    path = tmp_path / "results.csv"
    flags = ["--results", path, "--models", "afiro,kb2", "--scenarios", 500, "--tails", 0.05]
    flags += ["--storage", "memory", "regenerated"]
    with start(*flags) as first:
        next(line for line in first.stderr if line.startswith("2/24"))
        first.kill()
    before = path.read_text()
    with start(*flags, "--jobs", 2) as second:
        output, errors = second.communicate()
    assert second.returncode == 0, errors
    assert "two or more ways: 4. Disagreements: 0." in output
    assert path.read_text().startswith(before)

    records = list(ledger.read(path).values())
    assert len(records) == len(path.read_text().splitlines()) - 1 == 24
    assert {record.method for record in records} == set(METHODS)
    with (netlib_folder / "optima-500.csv").open() as stream:
        optima = {row["name"]: float(row["objective"]) for row in csv.DictReader(stream)}
    for record in records:
        assert record.status == "optimal", record
        assert 0 < record.lp_seconds < record.seconds
        assert "highspy" in record.versions
        if record.distribution == "uniform" and record.method != "floor":
            assert record.objective == pytest.approx(optima[record.model], rel=2e-6)


@pytest.mark.parametrize(
    ("status", "caps", "redo", "due"),
    [
        ("optimal", Caps(100, 8), "failed", False),
        ("optimal", Caps(64, 4), "all", True),
        ("error", Caps(100, 8), None, False),
        ("error", Caps(64, 4), "failed", True),
        ("time_limit", Caps(64, 8), None, False),
        ("time_limit", Caps(100, 4), None, True),
        ("out_of_memory", Caps(100, 4), None, False),
        ("out_of_memory", Caps(64, 8), None, True),
    ],
)
def test_what_is_run_again(record, status, caps, redo, due):
    assert is_due(record(status=status), caps, redo) == due


@pytest.mark.parametrize(
    ("flags", "count"),
    [
        ("--models table1 afiro --methods band --distributions uniform", 42 * 4),
        ("--models all --methods floor", 91 * 2),
        ("--models kb2 --tails 0.1 --methods full,band --storage memory,regenerated", 2 * 3),
        ("--models kb2 --methods floor --distributions normal(mean=1,sd=0.2),uniform", 2),
        ("--preset paper --methods partition", 91 * 4 * 2 + 42 * 4),
    ],
)
def test_flags_override_the_preset(capsys, flags, count):
    assert main(["run", "--dry-run", "--scenarios", "1e7", *flags.split()]) == 0
    assert len(capsys.readouterr().out.splitlines()) == count


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--models afirro", "Did you mean 'afiro'"),
        ("--methods bnad", "Did you mean 'band'"),
        ("--tails 5", "--tails must be"),
        ("--scenarios 1.5", "whole number"),
        ("--time-cap soon", "--time-cap must be"),
        ("--memory-cap 0", "--memory-cap must be"),
        ("--jobs 0", "--jobs must be"),
    ],
)
def test_bad_flags(capsys, flags, message):
    assert main(["run", "--dry-run", *flags.split()]) == 2
    assert message in capsys.readouterr().err
