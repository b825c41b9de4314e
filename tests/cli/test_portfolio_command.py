"""``aggcvar portfolio``, and the text and files that its flags take."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import aggcvar

GROUP = [{"assets": ["A", "B"], "at_most": 0.3}]
FILES = {
    "long.csv": "asset,weight\nC,25%\nA,0.75\n",
    "wide.csv": "C,A\n0.25,0.75\n",
    "bounds.csv": "asset,max,min\nC,0.2,0.1\n",
    "group.json": json.dumps(GROUP),
    "twice.csv": "asset,weight\nA,0.5\nA,0.5\n",
    "masses.csv": "probability\n" + "0.015\n" * 50 + "0.005\n" * 50,
}
TRADING = {"holdings": {"A": 0.75, "C": 0.25}, "max_turnover": 0.1}


@pytest.fixture(autouse=True)
def returns(_in_an_empty_folder):
    values = np.random.default_rng(0).normal([0.001, 0.002, 0.003], 0.01, (100, 3))
    frame = pd.DataFrame(values, pd.date_range("2024-01-01", periods=100), ["A", "B", "C"])
    frame.to_csv("returns.csv")
    for name, text in FILES.items():
        Path(name).write_text(text)
    return frame


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--level 0.9 --max-ratio", {"level": 0.9, "max_ratio": True}),
        ("--bounds ,0.35", {"bounds": (None, 0.35)}),
        ("--bounds bounds.csv", {"bounds": {"C": (0.1, 0.2)}}),
        ('--bounds {"A":[0.6,null]}', {"bounds": {"A": (0.6, None)}}),
        ("--budget 0.5,2", {"budget": (0.5, 2)}),
        ("--constraints group.json", {"constraints": GROUP}),
        ("--holdings long.csv --max-turnover 0.1", TRADING),
        ("--holdings wide.csv --max-turnover 0.1", TRADING),
        ("--holdings C=0.25,A=0.75 --max-turnover 0.1 --costs 1e-3", TRADING | {"costs": 1e-3}),
        ("--probabilities masses.csv", {"probabilities": np.repeat([0.015, 0.005], 50)}),
        ("--benchmark B --max-assets 1", {"benchmark": "B", "max_assets": 1}),
        ("--simulate 1e3 --seed 4", {"simulate": 1000, "seed": 4}),
    ],
)
def test_a_flag_does_what_its_keyword_does(run, flags, keywords):
    done = run(f"portfolio returns.csv {flags} --json")
    expected = aggcvar.portfolio.optimize("returns.csv", **keywords).to_dict()
    assert (done.code, done.err) == (0, [])
    assert json.loads(done.out) | {"seconds": 0} == expected | {"seconds": 0}


def test_the_summary_and_the_csv_keep_names_as_text(run, returns):
    returns.set_axis(["=A1", "[red]B", "C\x1b[2J"], axis=1).to_csv("odd.csv")
    done = run("portfolio odd.csv --output weights.csv")
    shown = {line.split()[0]: line.split()[1] for line in done.out.splitlines() if line[:2] == "  "}
    expected = aggcvar.portfolio.optimize(returns)
    labels = ["CVaR", "=A1", "[red]B", r"C\x1b[2J"]
    figures = [float(shown[label]) for label in labels]
    assert figures == pytest.approx([expected.cvar, *expected.weights], rel=1e-4)
    rows = csv.DictReader(Path("weights.csv").read_text().splitlines())
    assert next(row["name"] for row in rows if row["field"] == "weights") == "'=A1"


def test_a_frontier(run, returns):
    done = run("portfolio returns.csv --frontier 4 --output frontier.json")
    points = json.loads(Path("frontier.json").read_text())["frontier"]
    assert len(points) == 4
    assert points[-1]["expected_return"] == pytest.approx(returns.mean().max())
    assert done.out.splitlines()[-3].split()[-2:] == [returns.mean().idxmax(), "1"]


def test_an_unreachable_return_exits_with_1_and_says_what_is_reachable(run, returns):
    done = run("portfolio returns.csv --min-return 0.1")
    assert done.code == 1
    assert f"{returns.mean().max():.8g}" in done.out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--bounds 0.3", "--bounds: '0.3' is not LOW,HIGH"),
        ("--bounds long.csv", "name,lower,upper"),
        ("--budget 1,5,2", "--budget"),
        ("--holdings absent.csv", "a file that exists"),
        ("--holdings A=0,5,B=0,5", "NAME=NUMBER"),
        ("--holdings twice.csv", "'A' is given more than once"),
        ('--holdings {"A":1,"A":0}', "'A' is given more than once"),
        ("--holdings returns.csv", "name,value"),
        ("--holdings D=1", "not an asset"),
        ("--constraints [{", "not valid JSON"),
        ("--constraints long.csv", "neither JSON"),
        ("--probabilities long.csv", "one column"),
        ("--prices", "a price must be above 0"),
    ],
)
def test_bad_input_gets_one_line(run, flags, cause):
    done = run(f"portfolio returns.csv {flags}")
    [line] = done.err
    assert (done.code, done.out) == (2, "")
    assert cause in line
