"""What other programs write: one awkward model from each, and the dialects in ``models/``."""

import re
import warnings
from math import inf
from pathlib import Path

import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import aggcvar
from aggcvar import InputWarning, read_model
from tests.io.written.write import COLUMNS

WRITTEN, MODELS = Path(__file__).with_name("written"), Path(__file__).with_name("models")

# The sense and the constant that each file has, its optimum without that, and its warnings.
# COIN-OR's LP and CPLEX's MPS negate the costs; CPLEX itself then finds 1000 − 40.5.
FILES = {
    "coin.lp": (False, 0, -40.5, []),
    "coin.mps": (None, 0, 40.5, ["leaves out the objective's sense"]),
    "cplex.lp": (True, 1000, 40.5, []),
    "cplex.mps": (False, 1000, -40.5, []),
    "glpk.lp": (True, 1000, 40.5, []),
    "glpk.mps": (None, 1000, 40.5, ["as GLPK means it", "leaves out the objective's sense"]),
    "gurobi.lp": (True, 1000, 40.5, []),
    "gurobi.mps": (True, 1000, 40.5, []),
    "highs.lp": (True, 1000, 40.5, []),
    "highs.mps": (True, 1000, 40.5, []),
    "linopy.lp": (True, 0, 40.5, ["'unused#6' is in neither"]),
    "linopy.mps": (True, 0, 40.5, []),
    "ortools.lp": (True, 1000, 40.5, ["'below' has no lower bound"]),
    "ortools.mps": (True, 1000, 40.5, []),
    "pulp.lp": (True, 0, 40.5, []),
    "pulp.mps": (True, 0, 40.5, []),
    "pyomo.lp": (True, 1000, 40.5, []),
    "pyomo.mps": (True, 1000, 40.5, []),
    "scip.lp": (True, 1000, 40.5, []),
    "scip.mps": (True, 1000, 40.5, []),
}


def optimum(model):
    best = milp(
        -model.c if model.maximize else model.c,
        constraints=LinearConstraint(model.matrix, model.row_lower, model.row_upper),
        bounds=Bounds(model.lower, model.upper),
        integrality=model.integrality,
    )
    return model.c @ best.x


def with_warnings(path, expected):
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        model = read_model(path)
    assert len(caught) == len(expected)
    for warning, words in zip(caught, expected, strict=True):
        assert re.search(words, str(warning.message))
    return model


def assert_has_the_columns(model, sign=1):
    """Writers rename and reorder them, so those with a cost are compared as a set."""
    found = zip(sign * model.c, model.lower, model.upper, model.integrality, strict=True)
    expected = [(cost, low, high, kind != "C") for _, cost, low, high, kind in COLUMNS if cost]
    # A column that is fixed may lose its type.
    found, expected = (
        sorted((c, low, high, bool(whole and low < high)) for c, low, high, whole in each if c)
        for each in (found, expected)
    )
    assert found == expected


@pytest.mark.parametrize("name", FILES)
def test_each_writers_file_is_the_same_model(name):
    maximize, constant, best, remarks = FILES[name]
    model = with_warnings(WRITTEN / name, remarks)
    assert (model.maximize, model.constant) == (bool(maximize), constant)
    model.maximize = maximize is not False
    assert optimum(model) == pytest.approx(best)
    assert_has_the_columns(model, 1 if best > 0 else -1)


@pytest.mark.parametrize("name", ["gurobi.lp", "gurobi.mps", "scip.lp", "scip.mps", "cplex.mps"])
def test_names_are_kept_as_written(name):
    assert set(read_model(WRITTEN / name).names) == {column[0] for column in COLUMNS}


@pytest.mark.parametrize(
    ("old", "new", "remark"),
    [
        ("fixed = 2.5", "fixxed = 2.5", "'fixxed' is in neither.*Did you mean 'fixed'"),
        ("trucks shift", "trucks shfit", "Did you mean 'shift'"),
        ("Bounds", " cap:buy_south-west <= 9\nBounds", "'cap:buy_south-west' is read as one name"),
        ("Bounds", " cap: 2buy_south-west <= 9\nBounds", "'2buy_south-west' is read as one name"),
    ],
)
def test_a_slip_in_editing_a_writers_file_is_not_passed_over(tmp_path, old, new, remark):
    (path := tmp_path / "a.lp").write_text((WRITTEN / "gurobi.lp").read_text().replace(old, new))
    with_warnings(path, [remark])


def test_a_stated_sense_settles_one_that_was_left_out():
    assert optimum(read_model(WRITTEN / "coin.mps", maximize=True)) == pytest.approx(40.5)
    with pytest.raises(aggcvar.InputError, match="maximize must be true or false, not 'min'"):
        read_model(WRITTEN / "coin.mps", maximize="min")


def test_the_layout_of_jump(tmp_path):
    """Typed after JuMP's writer: no indent, the constant first, an empty row and a range."""
    path = tmp_path / "jump.lp"
    path.write_text(
        "maximize\nobj: 1000 - 4 ship_north,1_ - 5 buy + 1 level + 2 below - 1.5 debt + 2 fixed"
        " + 11 open - 7 built + 9 trucks - 1 shift\nsubject to\n"
        "fleet: 1.0e-5 fixed + 1 open + 2 trucks <= 11.5\nempty: 0 <= 3\n"
        "demand: 1 ship_north,1_ + 1 buy >= 10\nlink: 1 level - 1 below = -3\n"
        "band: -4 <= 1 debt + 1 built + 1 shift <= 6\n"
        "Bounds\n0 <= ship_north,1_ <= 8\nbuy >= 0\nlevel free\n-infinity <= below <= 8\n"
        "-5 <= debt <= -1\nfixed = 2.5\nbuilt = 1\ntrucks >= 0\n-2 <= shift <= 4\n"
        "General\ntrucks\nshift\nBinary\nopen\nbuilt\nEnd\n"
    )
    model = read_model(path)
    assert (optimum(model), model.constant) == (pytest.approx(40.5), 1000)
    assert model.row_lower.tolist() == [-inf, -inf, 10, -3, -4]
    assert_has_the_columns(model)


@pytest.mark.parametrize(
    ("name", "best", "width", "remarks"),
    [
        ("upper-then-free.lp", 42, 2, ["line 7: .*upper bound of line 6"]),
        ("hyphen-names.lp", 42, 2, []),
        ("bracket-names.lp", 42, 2, []),
        ("fixed-binary.mps", 49, 3, []),
        ("column-only-in-bounds.mps", 42, 3, ["line 14: .*'spare'"]),
        ("text-after-endata.mps", 42, 2, []),
        ("blank-column-name.mps", 42, 2, []),
        ("named-rhs-header.mps", 42, 2, []),
        ("packed.mps.bz2", 42, 2, []),
    ],
)
def test_dialects(name, best, width, remarks):
    model = with_warnings(MODELS / name, remarks)
    assert (optimum(model), len(model.names)) == (pytest.approx(best), width)


def test_a_constant_written_as_a_column_is_not_perturbed(tmp_path):
    path = MODELS / "constant-column.lp"
    assert aggcvar.solve(path, 200).objective == pytest.approx(1038.82226)
    renamed = tmp_path / "renamed.lp"
    renamed.write_text(path.read_text().replace("Constant", "rent"))
    with pytest.warns(InputWarning, match="'rent' is fixed at 1 and in no row"):
        aggcvar.solve(renamed, 200)


def test_right_hand_sides_without_their_header_get_a_warning(tmp_path):
    (path := tmp_path / "a.mps").write_text(
        "NAME\nROWS\n N cost\n G need\nCOLUMNS\n x cost 1 need 1\n RHS need 4\nENDATA\n"
    )
    with_warnings(path, ["line 7: 'RHS' is read as a column"])
