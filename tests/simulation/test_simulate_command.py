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

def spill(x, rng, n):
    return x[0] + rng.uniform(size=n)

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
    ("rows", "nearest"),
    [
        (["1,1 <= 1"], [0.5, 0.5]),
        (["1,1 >= 1"], [1, 1]),
        (["1, 1=3"], [1.5, 1.5]),
        (["-1,0>=0", "0,2 == 3"], [0, 1.5]),
    ],
)
def test_constraints_move_the_answer_to_the_nearest_feasible_point(run, rows, nearest):
    flags = " ".join(f"--constraint '{row}'" for row in rows)
    _, out, _ = run(f"refinery:cost --bounds -2,2 --size 2 --budget 5e4 --json {flags}")
    assert json.loads(out)["x"] == pytest.approx(nearest, abs=0.01)


def test_a_limit_binds_and_is_shown(run):
    """The worst half of a uniform draw has mean 0.75, so the cap holds x to 0.25."""
    line = "refinery:cost --bounds -2,2 --method smooth --budget 2e5"
    line += " --limit loss=refinery.py:spill,at_most=1,tail=0.5"
    assert json.loads(run(f"{line} --json")[1])["x"] == pytest.approx([0.25], abs=0.02)
    assert "Limit 1: at most 1\n  CVaR at 0.5" in run(line)[1]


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
        ("refinery:cost --bounds 0,1 --constraint '1 < 2'", "then <=, >= or ="),
        ("refinery:cost --bounds 0,1 --constraint '1 <= 2,000'", "then a number"),
        ("refinery:cost --bounds 0,1 --constraint 'x <= 2'", "takes numbers between commas"),
        ("refinery:cost --bounds 0,1 --constraint '1,1 <= 2'", "each variable: 1, not 2"),
        ("refinery:cost --bounds 0,1 --limit at_most=1", "needs loss=MODULE:FUNCTION"),
        ("refinery:cost --bounds 0,1 --limit loss=a:b,at_most=1,level=95", "--limit 'loss=a:b"),
        ("refinery:cost --bounds 0,1 --limit loss=refinery:spill,at_most=1", "'monte-carlo'"),
    ],
)
def test_bad_input_is_one_line(run, line, message):
    code, out, err = run(line)
    assert (code, out) == (2, "")
    (error,) = err.removeprefix("loading\n").splitlines()
    assert message in error
