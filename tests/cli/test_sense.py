"""``--maximize`` and ``--minimize``."""

import json
import shutil
from pathlib import Path

import pytest

import aggcvar

MODELS = Path(__file__).parents[1] / "io" / "models"
SURE = "--scenarios 10 --distribution normal(mean=1,sd=0) --json"


@pytest.fixture(autouse=True)
def _profit(_in_an_empty_folder):
    shutil.copy(MODELS / "profit-without-sense.mps", "a.mps")


def test_the_flags_replace_the_files_sense(run):
    Path("max.mps").write_text(Path("a.mps").read_text().replace("ROWS", "OBJSENSE MAX\nROWS"))
    cases = {"a.mps": 0, "a.mps --maximize": 50, "max.mps": 50, "max.mps --minimize": 0}
    for arguments, best in cases.items():
        assert json.loads(run(f"solve {arguments} {SURE}").out)["objective"] == pytest.approx(best)
    both = run(f"solve a.mps --maximize --minimize {SURE}")
    assert (both.code, "not both" in both.err[0]) == (2, True)


def test_evaluate_takes_the_sense_that_a_file_was_solved_with(run):
    run("solve a.mps --maximize --scenarios 2000 --output plan.json")
    for flag, maximize in (("", True), ("--minimize", False)):
        found = run(f"evaluate a.mps plan.json --scenarios 1e4 --json {flag}")
        assert (json.loads(found.out)["maximize"], found.err) == (maximize, [])


def test_another_file_keeps_its_own_sense_with_a_warning():
    result = aggcvar.solve(aggcvar.read_model("a.mps", maximize=True), 2000)
    shutil.copy("a.mps", "b.mps")
    with pytest.warns(aggcvar.InputWarning, match="solved to maximise, but .* minimises"):
        assert not aggcvar.evaluate("b.mps", result, 1e4).maximize
