"""What a release wrote opens whole."""

import csv
import math
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import aggcvar
from tests.release import usage
from tests.release.comparison import assert_same_values, load

RESULTS = ("optimal", "folds", "auto", "frontier", "infeasible", "unbounded", "stopped")
FORMS = pytest.mark.parametrize("form", ["json", "csv"])


@FORMS
@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_with_every_digit(release, name, form):
    stored = load(release / "results" / f"{name}.json")
    opened = aggcvar.read_result(release / "results" / f"{name}.{form}")
    if name == "frontier":
        assert_same_values(stored["frontier"], [point.to_dict() for point in opened])
    else:
        assert_same_values(stored, opened.to_dict())
    if name == "stopped":
        assert (opened.objective, opened.bound) == (math.inf, -math.inf)


@FORMS
def test_a_result_supplies_evaluate_with_its_decision_and_its_run(release, form):
    stored = load(release / "results" / "optimal.json")
    found = aggcvar.evaluate("plant.lp", release / "results" / f"optimal.{form}", 2000)
    x, keywords = stored["x"], {key: stored[key] for key in ("distribution", "seed")}
    assert found.mean == aggcvar.evaluate("plant.lp", x, 2000, **keywords).mean
    assert [each.at_most for each in found.limits] == [each["at_most"] for each in stored["limits"]]


@FORMS
def test_a_portfolio_is_a_decision(release, form):
    stored = load(release / "results" / "portfolio.json")
    model = aggcvar.LinearProgram([0, 0, 0], names=list(stored["weights"]))
    losses = -np.loadtxt("returns.csv", delimiter=",", skiprows=1)
    found = aggcvar.evaluate(model, release / "results" / f"portfolio.{form}", losses, level=0.9)
    assert found.tails[0].cvar.value == pytest.approx(stored["cvar"], rel=1e-12)


@pytest.mark.parametrize("name", ["optimal", "frontier", "portfolio", "evaluation"])
def test_a_csv_has_the_rows_that_it_had(release, name):
    [command] = (each for each in usage.commands() if each.kept_as == name)
    usage.run(f"{command.line} --output now.csv")
    then, now = (
        [tuple(row[:-1]) for row in csv.reader(path.read_text().splitlines())]
        for path in (release / "results" / f"{name}.csv", Path("now.csv"))
    )
    assert now[0] == then[0]
    assert not set(then) - set(now)


def test_a_sweep_is_reported_resumed_and_cross_checked(release):
    def figures(text):
        return set(re.findall(r"\d+\.\d+", text))

    sweep = Path(shutil.copy(release / "sweep.csv", "."))
    code, report, _ = usage.run("netlib report --results sweep.csv")
    assert code == 0
    assert not figures((release / "sweep.md").read_text()) - figures(report)

    # There are no models here, so it cannot succeed by doing the runs again.
    assert usage.run(f"netlib run {usage.SWEEP} --results sweep.csv")[0] == 0

    text = (release / "sweep.csv").read_text()
    objective = next(csv.DictReader(text.splitlines()))["objective"]
    sweep.write_text(text.replace(objective, "1.0", 1))
    assert usage.run("netlib report --results sweep.csv")[0] == 1
