"""An empty folder with the example model, and the command line run in this process."""

from importlib.resources import files
from pathlib import Path

import pytest

import aggcvar
from aggcvar.cli import main


@pytest.fixture(autouse=True)
def _beside_the_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("power.mps").write_bytes((files("aggcvar") / "examples" / "power.mps").read_bytes())


@pytest.fixture
def freight():
    return aggcvar.LinearProgram([1, 1.1], A_eq=[[1, 1]], b_eq=[1], names=["road", "rail"])


@pytest.fixture
def run(capsys):
    def run(command):
        code = main(command.split())
        out, err = capsys.readouterr()
        return code, out, err.splitlines()

    return run
