"""``aggcvar solve`` on real models."""

import io
import json
from dataclasses import fields
from pathlib import Path

import pytest

import aggcvar
from aggcvar.options import Options

INFEASIBLE = "Minimize\n cost: x\nSubject To\n much: x >= 2\n little: x <= 1\nEnd\n"
UNBOUNDED = "Minimize\n cost: - x\nSubject To\n much: x >= 2\nEnd\n"


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_json_is_the_librarys_result_and_nothing_else(run, power):
    done = run("solve power.mps --scenarios 2_000 --tail 0.1 --seed 3 --threads 1 --json")
    expected = aggcvar.solve("power.mps", 2000, tail=0.1, seed=3).to_dict()
    clocks = {"seconds": 0, "lp_seconds": 0}
    assert strict(done.out) | clocks == expected | clocks
    assert (done.code, done.err) == (0, [])


def test_the_summary_gives_the_figures_and_the_nonzero_variables(run, power):
    done = run("solve power.mps --scenarios 1e3")
    expected = aggcvar.solve(power, 1000)
    _, top, duals, variables = (part.splitlines() for part in done.out.split("\n\n"))
    rows = dict(line.split()[:2] for line in top + duals[1:] + variables[1:])
    del rows["Time"]
    figures = {"Objective": "objective", "Bound": "bound", "VaR": "var", "Mean": "mean"}
    assert {label: float(text.replace(",", "")) for label, text in rows.items()} == pytest.approx(
        {label: getattr(expected, name) for label, name in figures.items()}
        | {name: x for name, x in zip(expected.names, expected.x, strict=True) if abs(x) > 1e-9}
        | {name: y for name, y in zip(expected.row_names, expected.duals, strict=True) if y},
        rel=1e-5,
    )
    added = sum(float(line.split()[3].replace(",", "")) for line in variables[1:])
    assert added == pytest.approx(expected.cvar, rel=1e-3)
    assert done.out.startswith("optimal")
    assert "highest 5%" in done.out
    assert "1,000 scenarios" in done.out


def test_the_model_can_come_from_standard_input(run, power, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(power.read_bytes())))
    piped = strict(run("solve - --scenarios 100 --json").out)
    assert piped["x"] == strict(run("solve power.mps --scenarios 100 --json").out)["x"]


@pytest.mark.parametrize(("text", "status"), [(INFEASIBLE, "infeasible"), (UNBOUNDED, "unbounded")])
def test_a_model_without_an_optimum_exits_with_1(run, text, status):
    Path("model.lp").write_text(text)
    done = run("solve model.lp --scenarios 100 --output result.json")
    stored = strict(Path("result.json").read_text())
    assert (done.code, stored["status"], stored["x"]) == (1, status, None)
    assert done.out.startswith(status)
    assert "Objective" not in done.out


def test_a_time_limit_exits_with_1_and_the_json_stays_strict(run, power):
    done = run("solve power.mps --scenarios 1e9 --time-limit 0 --json")
    assert (done.code, strict(done.out)["status"]) == (1, "time_limit")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("power.mps", "Say which scenarios"),
        ("power.mps --scenarios 0", "at least 1"),
        ("power.mps --scenarios 1.5", "whole number"),
        ("power.mps --scenarios 10 --level 95", "0.95"),
        ("power.mps --scenarios 10 --level 0.9 --tail 0.1", "both"),
        ("power.mps --scenarios 10 --method bnad", "Did you mean 'band'?"),
        ("power.mps --scenarios 10 --scenario-file costs.csv", "not both"),
        ("power.mps --scenario-file costs.toml", "add --scenarios"),
        ("power.mps --scenarios 9 --scenario-file a.toml --distribution normal", "leave out"),
        ("power.mps --scenario-file absent.csv", "absent.csv"),
        ("power.mps --scenario-file 1000", "./1000"),
        ("absent.mps --scenarios 10", "absent.mps"),
        ("- --scenario-file -", "Only one"),
    ],
)
def test_bad_input_gets_one_line_and_exit_code_2(run, power, arguments, cause):
    done = run(f"solve {arguments} --json")
    [line] = done.err
    assert (done.code, done.out) == (2, "")
    assert line.startswith("Error: ")
    assert cause in line


def test_a_low_level_runs_with_a_hint_on_one_line(run, power):
    done = run("solve power.mps --scenarios 100 --level 0.05 --json")
    [line] = done.err
    assert line.startswith("Warning: level 0.05")
    assert "--tail 0.05" in line
    assert strict(done.out)["status"] == "optimal"


def test_verbose_logs_each_iteration_on_stderr(run, power):
    done = run("solve power.mps --scenarios 1e3 --method partition --json -v")
    heads, *lines = (line.split() for line in done.err)
    assert heads[0] == "iter"
    assert [int(line[0]) for line in lines] == list(range(1, strict(done.out)["iterations"] + 1))


def test_a_toml_scenario_file_is_the_distribution_to_draw_from(run, solver):
    calls = solver()
    run("solve power.mps --scenarios 1e3 --scenario-file prices.toml")
    assert (calls[0]["scenarios"], calls[0]["distribution"]) == (1000, "prices.toml")


def test_every_option_is_a_flag_with_the_librarys_default(run, solver, monkeypatch):
    calls = solver()
    run("solve power.mps --scenarios 5")
    defaults = {field.name: field.default for field in fields(Options)}
    assert calls == [{"model": "power.mps", "scenarios": 5, "limits": [], **defaults}]
    run("solve power.mps --scenarios 5 --in-memory --time-limit 2.5")
    assert calls[1] == calls[0] | {"in_memory": True, "time_limit": 2.5}


def test_levels_with_weights(run, power):
    weighted = "solve power.mps --scenarios 2000 --level 0.9:0.5 --level 0.99:1.5"
    data = json.loads(run(f"{weighted} --json --output plan.json").out)
    assert data["objective"] == aggcvar.solve(power, 2000, {0.9: 0.5, 0.99: 1.5}).objective
    assert [(each["level"], each["weight"]) for each in data["levels"]] == [(0.9, 0.5), (0.99, 1.5)]
    assert "CVaR 99%" in run(weighted).out
    assert "Objective" in run("evaluate power.mps plan.json --scenarios 5000").out
    twice = run("solve power.mps --scenarios 2000 --level 0.9 --level 0.8 --json")
    assert json.loads(twice.out)["tail"] == 0.2  # As with any flag, the last counts.


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--level 0.9:0.5 --level 0.99", "all of them a weight or none"),
        ("--level 0.9:1 --level 0.9:1", "each --level once"),
        ("--tail 0.1:half", "as in 0.01:0.5"),
        ("--level 0.9:1 --tail 0.01:1", "not both"),
    ],
)
def test_levels_that_are_unclear(flags, cause, run, power):
    done = run(f"solve power.mps --scenarios 100 {flags}")
    assert (done.code, len(done.err), cause in done.err[0]) == (2, 1, True)
