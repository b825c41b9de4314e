"""``aggcvar simulate``."""

import json
import runpy
import shlex
import sys
from pathlib import Path

import pytest

from aggcvar.cli import main
from aggcvar.simulation import minimize

SOURCE = """
print("loading")

def cost(x, rng, n):
    return ((x - 1) ** 2).sum() + rng.normal(size=n)

def broken(x, rng, n):
    raise KeyError("valve")
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("refinery.py").write_text(SOURCE)
    Path("json.py").write_text(SOURCE)
    yield lambda line: (main(["simulate", *shlex.split(line)]), *capsys.readouterr())
    sys.modules.pop("refinery", None)


@pytest.mark.parametrize("home", ["refinery", "refinery.py"])
def test_json_is_the_librarys_result_and_nothing_else(run, home):
    code, out, err = run(
        f"{home}:cost --bounds -2,2 --size 2 --method fdco --level 0.9 --budget 3e3 --seed 4 "
        """--x0 -1,0 --mean-weight 0.5 --options '{"batch": 20}' --json"""
    )
    given = {"method": "fdco", "level": 0.9, "budget": 3000, "seed": 4, "mean_weight": 0.5}
    cost = runpy.run_path("refinery.py")["cost"]
    expected = minimize(cost, [(-2, 2)] * 2, x0=[-1, 0], options={"batch": 20}, **given)
    assert (code, err) == (0, "loading\n")
    assert json.loads(out) | {"seconds": 0} == expected.to_dict() | {"seconds": 0}


def test_the_summary_claims_no_proof(run):
    code, out, err = run("refinery:cost --bounds 0,3 --bounds 2,3 --budget 5000 -v")
    assert code == 0
    assert all(text in out for text in ("Nothing proves", "CVaR at 0.95", "95%:", "x[1]"))
    assert "evaluations" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("refinery --bounds 0,1", "MODULE:FUNCTION"),
        ("absent:cost --bounds 0,1", "No module named 'absent'"),
        ("absent.py:cost --bounds 0,1", "absent.py: no such file"),
        ("json.py:cost --bounds 0,1", "already in use"),
        ("refinery:cots --bounds 0,1", "Did you mean 'cost'?"),
        ("refinery:broken --bounds 0,1", "raised KeyError at x = ["),
        ("refinery:cost --bounds 0,1,2", "--bounds takes LOW,HIGH"),
        ("refinery:cost --bounds 0,1 --bounds 0,1 --size 3", "--size 3 does not fit"),
        ("refinery:cost --bounds 0,1 --options batch=1", "--options is not valid JSON"),
    ],
)
def test_bad_input_is_one_line(run, line, message):
    code, out, err = run(line)
    assert (code, out) == (2, "")
    (error,) = err.removeprefix("loading\n").splitlines()
    assert message in error
