"""``example``, ``scenarios`` and ``--version``."""

import json
from pathlib import Path

import numpy as np
import pytest

import aggcvar


def test_version(run):
    done = run("--version")
    assert (done.code, done.out) == (0, f"aggcvar {aggcvar.__version__}\n")


def test_the_command_that_example_suggests_works(run):
    [suggested] = [line for line in run("example").out.splitlines() if "aggcvar solve" in line]
    assert run(suggested.strip().removeprefix("aggcvar")).code == 0


def test_example_can_be_repeated_but_keeps_a_changed_file(run):
    assert run("example").code == run("example").code == 0
    Path("power.mps").write_text("mine")
    done = run("example")
    assert (done.code, Path("power.mps").read_text()) == (2, "mine")
    assert "left alone" in done.err[0]


def test_caution_spreads_the_examples_purchase(power):
    cautious, neutral = (aggcvar.solve(power, 10**4, level) for level in (0.95, 0))
    assert np.sum(cautious.x > 1) >= np.sum(neutral.x > 1) + 3
    assert cautious.mean > neutral.mean


@pytest.mark.parametrize("name", ["sample.csv", "sample.npy"])
def test_exported_scenarios_solve_to_the_same_answer(run, power, name):
    sample = "--scenarios 300 --distribution lognormal --seed 7"
    assert run(f"scenarios power.mps {sample} --output {name}").code == 0
    drawn = json.loads(run(f"solve power.mps {sample} --json").out)
    read = json.loads(run(f"solve power.mps --scenario-file {name} --json").out)
    assert read["objective"] == pytest.approx(drawn["objective"], rel=2e-6)


def test_scenarios_go_to_stdout_by_default(run, power):
    header, *rows = run("scenarios power.mps --scenarios 3").out.splitlines()
    assert header.startswith("gas,nuclear,")
    assert len(rows) == 3


def test_scenarios_can_drop_the_gaps_of_a_resampled_table(run, power):
    Path("costs.csv").write_text("gas,hydro\n1,2\n3,\n")
    Path("law.toml").write_text('format = 1\nkind = "resample"\ntable = "costs.csv"\n')
    command = "scenarios power.mps --scenarios 20 --distribution law.toml"
    assert run(command).code == 2
    assert len(set(run(f"{command} --drop-missing").out.splitlines()[1:])) == 1


def test_scenarios_never_overwrite_the_model(run, power):
    model = power.rename("power.csv")
    before = model.read_bytes()
    done = run("scenarios power.csv --scenarios 3 --output power.csv")
    assert (done.code, model.read_bytes()) == (2, before)
