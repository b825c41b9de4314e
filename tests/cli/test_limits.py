"""``solve --limit`` and ``solve --frontier``."""

import csv
import json
import re
from pathlib import Path

import pytest

import aggcvar
from aggcvar.cli.limits import parse_limit

FREIGHT = "Minimize\n cost: 2 road + 3 rail\nSubject To\n demand: road + rail = 1\nEnd\n"


@pytest.fixture(autouse=True)
def _freight(_in_an_empty_folder):
    Path("freight.lp").write_text(FREIGHT)
    Path("costs.csv").write_text("road,rail\n0,3\n4,3\n")
    Path("co2.csv").write_text("road\n2\n10\n")


def test_limits_alone_leave_a_plain_linear_objective(run):
    command = "solve freight.lp --limit at_most=4,tail=0.5,file=co2.csv"
    result = json.loads(run(f"{command} --limit at_most=9,level=0,file=costs.csv --json").out)
    assert result["x"] == pytest.approx({"road": 0.4, "rail": 0.6}, rel=1e-5)
    assert (result["objective"], result["cvar"]) == (pytest.approx(2.6), None)
    found = [limit[key] for limit in result["limits"] for key in ("value", "shadow_price")]
    assert found == pytest.approx([4, -0.1, 2.6, 0], rel=1e-5)
    summary = run(command).out
    assert re.search(r"1 co2.csv  [\d.]+  ≤ 4 at tail 0.5, shadow price -0.1\n", summary)
    assert "VaR" not in summary


def test_a_limit_without_a_file_is_on_the_models_own_cost(run):
    command = "solve freight.lp --scenario-file costs.csv --mean-weight 1 --limit tail=0.5,at_most"
    assert json.loads(run(f"{command}=3.25 --json").out)["objective"] == pytest.approx(2.75)
    assert "1 × mean + 0 × CVaR" in run(f"{command}=3.25").out
    unreachable = run(f"{command}=2.9")
    assert (unreachable.code, unreachable.out.split()[0]) == (1, "infeasible")


def test_a_limit_can_draw_its_own_scenarios(run):
    law = "normal(mean=1,sd=1)"
    done = run(f"solve freight.lp --limit at_most=5.9,distribution={law},scenarios=1e3 --json")
    expected = aggcvar.solve("freight.lp", limits=aggcvar.Limit(1000, 5.9, distribution=law))
    assert json.loads(done.out)["x"] == expected.to_dict()["x"]
    assert expected.limits[0].shadow_price < 0


@pytest.mark.parametrize("name", ["a,b.csv", "co2 (new).csv", "year=2030/co2.csv"])
def test_a_files_name_may_hold_the_marks_of_the_syntax(name):
    limit = parse_limit(f"at-least = -2, file={name}, level=0.9")
    assert (limit.scenarios, limit.at_least, limit.level) == (name, -2, 0.9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--limit 250", "key=value"),
        ("--limit at_most=1,000", "plain number, not '1,000'"),
        ("--limit at_most=nan", "finite"),
        ("--limit at_most=1,levle=0.9", "Did you mean 'level'?"),
        ("--limit at_most=1,at_most=2", "twice"),
        ("--limit level=0.9", "needs one of"),
        ("--limit at_most=1,level=99", "0.99"),
        ("--limit at_most=1", "no scenarios"),
        ("--limit at_most=1,file=1000", "1000"),
        ("--limit at_most=1,file=co2.csv,scenarios=5", "every row"),
        ("--limit at_most=1,file=law.toml", "scenarios=N"),
        ("--limit at_most=1,file=co2.csv --level 0.99", "Put level=0.99 in the --limit"),
        ("--limit at_most=1,file=co2.csv --distribution normal", "Nothing is drawn"),
        ("--limit at_most=1,file=- --scenario-file -", "Only one"),
        ("--scenarios 9 --frontier 1", "from 2"),
        ("--scenarios 9 --frontier 3 --mean-weight 0.5", "leave out"),
    ],
)
def test_bad_input_gets_one_line(run, arguments, cause):
    done = run(f"solve freight.lp {arguments}")
    [line] = done.err
    assert (done.code, done.out) == (2, "")
    assert cause in line


def test_a_frontier_in_each_form(run):
    command = "solve freight.lp --scenario-file costs.csv --level 0.5 --frontier 3"
    whole = json.loads(run(f"{command} --json --output frontier.csv").out)
    assert (whole["format"], whole["status"]) == (1, "optimal")
    assert [point["cvar"] for point in whole["frontier"]] == pytest.approx([3, 3.5, 4])
    rows = list(csv.DictReader(Path("frontier.csv").read_text().splitlines()))
    assert rows[0] == {"point": "", "field": "format", "name": "", "value": "1"}
    means = {row["point"]: float(row["value"]) for row in rows if row["field"] == "mean"}
    assert means == pytest.approx({"1": 3, "2": 2.5, "3": 2})
    assert run(command).out.splitlines()[-1].split() == ["3", "2", "4", "road", "1"]


def test_a_frontier_that_ends_early_exits_with_1(run):
    done = run("solve freight.lp --scenario-file costs.csv --frontier 3 --limit at_most=0")
    assert (done.code, done.out.split()[0]) == (1, "infeasible")
