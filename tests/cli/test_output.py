"""``--output``: the result files, and the checks on where they go."""

import csv
import errno
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from aggcvar.io.results import write_result

FORMAT_1 = Path(__file__).with_name("result-format-1.json")


def read_csv(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_stored_format_1_result_still_describes_its_run(run, power):
    stored = json.loads(FORMAT_1.read_text())
    repeating = ("scenarios", "distribution", "seed", "tail", "method")
    flags = " ".join(f"--{key}={stored[key]}".replace(" ", "") for key in repeating)
    [limit] = stored["limits"]
    flags += f" --limit at_most={limit['at_most']},tail={limit['tail']}"
    run(f"solve {stored['model']} {flags} --output now.json")
    now = json.loads(Path("now.json").read_text())
    assert {key: type(now[key]) for key in stored} == {key: type(stored[key]) for key in stored}
    for key, value in limit.items():
        expected = pytest.approx(value, rel=0.1) if isinstance(value, float) else value
        assert now["limits"][0][key] == expected
    for key in ("contributions", "duals"):
        assert now[key] == pytest.approx(stored[key], abs=0.02 * max(stored[key].values()))
    # Decisions within the gap of each other differ far more than their objectives do.
    assert now["x"] == pytest.approx(stored["x"], abs=0.5)
    tolerances = {"objective": 2e-6, "bound": 2e-6, "cvar": 2e-6, "var": 1e-3, "mean": 1e-3}
    for key, tolerance in tolerances.items():
        assert now[key] == pytest.approx(stored[key], rel=tolerance)
    for key in ("format", "status", "maximize", "scenarios", "seed", "tail", "target_gap"):
        assert now[key] == stored[key]


def test_the_csv_holds_all_that_the_json_does(result):
    write_result(result, "result.CSV")
    write_result(result, "result.json")
    expected = json.loads(Path("result.json").read_text())
    rows = read_csv("result.CSV")
    assert rows[0] == {"field": "format", "name": "", "value": "1"}
    assert expected["x"] == {"road": 0.25, "air": 0, "rail": -7.5}
    for key in ("x", "contributions", "duals"):
        named = {row["name"]: float(row["value"]) for row in rows if row["field"] == key}
        assert named == expected.pop(key)
    limit = {row["field"]: row["value"] for row in rows if row["name"] == "1"}
    assert list(limit) == [f"limits.{key}" for key in expected.pop("limits")[0]]
    assert list(limit.values()) == [
        "250.0",
        "-1.5",
        "250.0",
        "",
        "0.01",
        "500",
        "'=co2.csv",
        "",
        "",
    ]
    assert expected.pop("conflict") == expected.pop("runaway") == []  # and so have no rows
    assert expected.pop("tables") == expected.pop("levels") == []  # an empty list has no rows
    cells = {row["field"]: row["value"] for row in rows if not row["name"]}
    assert expected == {
        key: cell if isinstance(expected[key], str) else json.loads(cell or "null")
        for key, cell in cells.items()
    }


def test_names_stay_text_in_csv_and_exact_in_json(result):
    names = ("=SUM(A1)", 'a,"b"', "café")
    odd = replace(result, names=names, model="@home\udcff.mps", bound=-np.inf)
    write_result(odd, "result.csv")
    write_result(odd, "result.json")
    rows = read_csv("result.csv")
    assert [row["name"] for row in rows if row["field"] == "x"] == ["'=SUM(A1)", 'a,"b"', "café"]
    cells = {row["field"]: row["value"] for row in rows}
    assert cells["model"].startswith("'@home")
    assert cells["bound"] == ""
    assert tuple(json.loads(Path("result.json").read_text())["x"]) == names


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("result.txt", ".json or .csv"),
        ("absent/result.json", "no folder"),
        ("costs.csv/result.json", "no folder"),
        ("folder.json", "it is a folder"),
        ("x" * 300 + ".json", "too long"),
        ("costs.csv", "an input"),
        ("./folder.json/../costs.csv", "an input"),
        ("link.json", "an input"),
    ],
)
def test_a_bad_destination_is_refused_before_solving(run, solver, power, output, cause):
    calls = solver()
    Path("costs.csv").write_text("gas\n1\n")
    Path("folder.json").mkdir()
    Path("link.json").symlink_to(power)
    done = run(f"solve power.mps --scenario-file costs.csv --output {output}")
    [line] = done.err
    assert cause in line
    assert (done.code, calls) == (2, [])


@pytest.mark.parametrize(
    "command",
    [
        "solve power.mps --limit at_most=1,file=data/costs.csv",
        "solve power.mps --scenarios 9 --scenario-file data/law.toml",
        "solve power.mps --limit at_most=1,scenarios=9,file=data/law.toml",
        "scenarios power.mps --scenarios 9 --distribution data/law.toml",
        "portfolio data/costs.csv",
        "portfolio returns.csv --holdings data/costs.csv",
    ],
)
def test_no_table_that_a_run_reads_is_overwritten(run, power, command):
    Path("data").mkdir()
    Path("data/costs.csv").write_text("gas\n1\n")
    Path("data/law.toml").write_text('format = 1\nkind = "resample"\ntable = "costs.csv"\n')
    done = run(f"{command} --output data/costs.csv")
    assert "an input" in done.err[0]
    assert Path("data/costs.csv").read_text() == "gas\n1\n"


@pytest.mark.parametrize("given", ["set", "set/farm.sto", "set/farm.tim"])
def test_no_file_of_an_smps_set_is_overwritten(run, given):
    Path("set").mkdir()
    for kind in ("cor", "tim", "sto"):
        Path(f"set/farm.{kind}").write_text(kind)
    Path("link.json").symlink_to("set/farm.cor")
    assert "an input" in run(f"solve {given} --output link.json").err[0]


def test_a_file_redirected_to_standard_input_is_an_input_too(run, solver, monkeypatch):
    solver()
    Path("costs.csv").write_text("gas\n1\n")
    with Path("costs.csv").open() as file:
        monkeypatch.setattr("sys.stdin", file)
        done = run("solve power.mps --scenario-file - --output costs.csv")
    assert "an input" in done.err[0]


def test_an_earlier_result_is_replaced_and_nothing_else_is_left(run, solver):
    solver()
    Path("result.json").write_text("earlier")
    done = run("solve power.mps --scenarios 10 --output result.json --json")
    assert Path("result.json").read_text() == done.out
    assert list(Path().iterdir()) == [Path("result.json")]


def test_a_full_disk_loses_neither_this_result_nor_the_last(run, solver, result, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    solver()
    Path("result.csv").write_text("earlier")
    monkeypatch.setattr("os.fsync", full)
    done = run("solve power.mps --scenarios 10 --output result.csv")
    [line] = done.err
    assert "No space left" in line
    assert (done.code, json.loads(done.out)) == (2, result.to_dict())
    assert Path("result.csv").read_text() == "earlier"
