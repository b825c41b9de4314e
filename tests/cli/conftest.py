"""Run the command line in this process, in an empty folder."""

from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

from aggcvar import Result
from aggcvar.cli import main
from aggcvar.result import LimitResult


@dataclass(frozen=True)
class Run:
    code: int
    out: str
    err: list[str]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for colour_setting in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(colour_setting, raising=False)


@pytest.fixture
def run(capsys):
    def run(command):
        code = main(command.split())
        out, err = capsys.readouterr()
        return Run(code, out, err.splitlines())

    return run


@pytest.fixture
def power(tmp_path):
    """The example model, as power.mps in the current folder."""
    path = Path(tmp_path, "power.mps")
    path.write_bytes((files("aggcvar") / "examples" / "power.mps").read_bytes())
    return path


@pytest.fixture
def result():
    """A result that no solve has to be run for."""
    return Result(
        status="optimal",
        objective=1234.5,
        bound=1234.499,
        gap=8.1e-7,
        cvar=1234.5,
        var=1100.25,
        mean=0.1 + 0.2,
        x=np.array([0.25, 0.0, -7.5]),
        names=("road", "air", "rail"),
        contributions=np.array([34.5, 0.0, 1200.0]),
        constant_contribution=0.0,
        duals=np.array([0.0, 12.5]),
        row_names=("fleet", "demand"),
        limits=(
            LimitResult(
                value=250.0,
                shadow_price=-1.5,
                at_most=250.0,
                at_least=None,
                tail=0.01,
                scenarios=500,
                scenario_file="=co2.csv",
                distribution=None,
            ),
        ),
        maximize=False,
        scenarios=10**7,
        tail=0.05,
        mean_weight=0.0,
        seed=2**64 - 1,
        method="band",
        iterations=12,
        blocks=40,
        passes=1.3,
        seconds=0.15,
        lp_seconds=0.05,
        model="freight.mps",
        scenario_file=None,
        distribution="uniform(low=0, high=1)",
        target_gap=1e-6,
        time_limit=None,
        relax=False,
        in_memory=False,
        drop_missing=False,
    )


@pytest.fixture
def solver(monkeypatch, result):
    """Put a stand-in for `aggcvar.solve`, for outcomes that a real solve cannot be made to have.

    It calls `during` with the callback, and returns `result` with `changes`. Its calls are listed.
    """

    def install(during=lambda callback: None, **changes):
        calls = []

        def solve(model, scenarios, *, callback, **options):
            calls.append({"model": model, "scenarios": scenarios, **options})
            during(callback)
            return replace(result, **changes)

        monkeypatch.setattr("aggcvar.api.solve.solve", solve)
        return calls

    return install
