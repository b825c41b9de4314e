"""Stored results and decisions, read back."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import aggcvar
from aggcvar import InputError, Limit, LinearProgram, read_result
from aggcvar.io.decisions import read_decision
from aggcvar.io.results import write_result

FORMAT_1 = Path(__file__).parents[1] / "cli" / "result-format-1.json"
NAMES = ["=A1", ' a,"b"', "café.x", "1", "status"]
ODD = LinearProgram([1, 2, 1, 1, 1], A_eq=[[1] * 5], b_eq=[1], names=NAMES)
OUTCOMES = {
    "validated": lambda: aggcvar.solve(
        ODD, 100, seed=2**64 - 1, validate=True, limits=[Limit(at_most=9)] * 2
    ),
    "no rows": lambda: aggcvar.solve(LinearProgram([1], bounds=(1, 2), maximize=True), 500),
    "infeasible": lambda: aggcvar.solve(LinearProgram([1], bounds=(2, 1)), 10),
    "stopped": lambda: aggcvar.solve(ODD, 1e12, time_limit=0),
}


@pytest.mark.parametrize("extension", ["json", "csv"])
@pytest.mark.parametrize("kind", OUTCOMES)
def test_a_result_comes_back_to_the_last_digit(kind, extension):
    result = OUTCOMES[kind]()
    write_result(result, f"r.{extension}")
    back = read_result(f"r.{extension}")
    expected = result.to_dict()
    if kind == "no rows" and extension == "csv":
        expected["duals"] = None
    assert back.to_dict() == expected
    assert (back.objective, back.bound) == (result.objective, result.bound)
    assert (back.limits, back.validation) == (result.limits, result.validation)


@pytest.mark.parametrize("path", ["r.json", "r.csv"])
def test_a_frontier_comes_back_but_is_no_decision(freight, path):
    points = aggcvar.frontier(freight, 100, points=3)
    write_result(points, path)
    assert [each.to_dict() for each in read_result(path)] == [each.to_dict() for each in points]
    with pytest.raises(InputError, match="is a frontier"):
        read_decision(path, freight)


@pytest.mark.parametrize("path", ["p.json", "p.csv"])
def test_a_portfolio_is_a_decision(freight, path):
    best = aggcvar.portfolio.optimize(pd.DataFrame({"rail": [0.1, -0.1], "road": [-0.1, 0.3]}))
    write_result(best, path)
    assert read_decision(path, freight)[0].tolist() == best.weights[["road", "rail"]].tolist()
    assert read_result(path).weights.equals(best.weights)


RETURNS = np.random.default_rng(0).normal(0.001, 0.01, (2000, 3))
NAMED = pd.DataFrame(RETURNS, columns=NAMES[:3])
PORTFOLIOS = {
    "named": lambda: aggcvar.portfolio.optimize(NAMED, holdings=1 / 3, costs=1e-4),
    "unnamed": lambda: aggcvar.portfolio.optimize(RETURNS, max_ratio=True),
    "infeasible": lambda: aggcvar.portfolio.optimize(NAMED, min_return=0.5),
    "frontier": lambda: aggcvar.portfolio.frontier(NAMED, points=3),
}


@pytest.mark.parametrize("path", ["r.json", "r.csv"])
@pytest.mark.parametrize("kind", PORTFOLIOS)
def test_a_portfolio_comes_back_to_the_last_digit(kind, path):
    saved = PORTFOLIOS[kind]()
    write_result(saved, path)
    back = read_result(path)
    for ours, theirs in zip(back, saved, strict=True) if kind == "frontier" else [(back, saved)]:
        assert ours.to_dict() == theirs.to_dict()
        assert type(ours.weights) is type(theirs.weights)


def test_the_first_stored_format_reads_with_keys_yet_to_come():
    stored = json.loads(FORMAT_1.read_text())
    Path("r.json").write_text(json.dumps(stored | {"later": [1]}))
    back = read_result("r.json").to_dict()
    assert [limit.pop("reachable") for limit in back["limits"]] == [None]
    assert {key: back[key] for key in stored} == stored | {"version": aggcvar.__version__}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"format": 1', '"format": 2', "format 2"),
        ('"status": "optimal"', '"status": "good"', "status is 'good'"),
        ('"seed": 1,', '"seed": 1.5,', "a whole number"),
        ('"seed": 1,', "", "seed is missing"),
        ('"solar": 120.0', '"solar": NaN', r"x\['solar'\]"),
        ('"solar": 120.0', '"solar": 120.0, "solar": 0', "more than once"),
        ('"duals": {', '"duals": ', "not valid JSON"),
    ],
)
def test_a_damaged_result_is_refused(old, new, words):
    Path("r.json").write_text(FORMAT_1.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"r.json: .*{words}"):
        read_result("r.json")


@pytest.mark.parametrize(
    "text",
    [
        "road,0.25\nrail,1500",
        "name,value\r\nRail , 1.5e3\r\n\r\nroad,25%\r\n",
        "\ufeffPlan for May\n\nName;Wert\nroad;0,25\nrail;1.500,0\n",
        'sep=\t\nroad\t0.25\t\nrail\t"1,500.00"\t\n',
        ",0\nroad,0.25\nrail,1500\n",
        "road,value\nroad,0.25\nrail,1500\n",
        "rail,road\n1500,0.25\n",
        ",road,rail\n0,0.25,1500\n",
        '{"rail": 1500, "road": 0.25}',
        "[0.25, 1500]",
    ],
)
def test_a_decision_reads_as_people_save_it(freight, text):
    Path("x.csv").write_bytes(text.encode())
    assert read_decision("x.csv", freight)[0].tolist() == [0.25, 1500]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "it is empty"),
        ("road,1\n", "no value for 'rail'"),
        ("raod,1\nrail,2\n", "line 1: 'raod' names no variable.*Did you mean 'road'"),
        ("road,1\nrail,2\nROAD,3\n", "line 3: 'ROAD' is given more than once"),
        ("road,1\nrail,2\nTotal,3\n", "line 3: 'Total' names no variable"),
        ("road,\nrail,2\n", "line 1: the value of 'road' is empty"),
        ("road,nan\nrail,2\n", "line 1: .* finite"),
        ("road,0,25\nrail,2\n", "line 1: the row has 3 cells"),
        ("road;1.234\nrail;2\n", "could be 1.234 or 1234"),
        ("road,rail\n1,2\n3,4\n", "line 2"),
        ('road,"1\nrail,2\n', "a quote is not closed"),
        ("some words\n", "names none of the model's variables"),
        ('{"road": "1", "rail": 2}', "must be a number"),
    ],
)
def test_a_doubtful_decision_is_refused(freight, text, words):
    Path("x.csv").write_text(text)
    with pytest.raises(InputError, match=f"^x.csv.*{words}"):
        read_decision("x.csv", freight)


def test_a_series_goes_by_its_labels_and_an_array_by_position(freight):
    assert read_decision(pd.Series({"rail": 2, "road": 1}), freight)[0].tolist() == [1, 2]
    assert read_decision(pd.Series([2, 1]), freight)[0].tolist() == [2, 1]
    with pytest.raises(InputError, match="needs 2"):
        read_decision(np.ones(3), freight)
    with pytest.raises(InputError, match="DataFrame"):
        read_decision(pd.DataFrame({"rail": [2], "road": [1]}), freight)
