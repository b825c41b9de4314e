"""Our reading of the Netlib models, against pysmps's and against the published optima.

`published.csv` has figures from Netlib's lp/data/readme (D. M. Gay): the optimum by MINOS 5.3
and, where the readme reports that it differs, R. Bixby's by CPLEX, which we then take.
"""

import csv
from pathlib import Path

import numpy as np
import pytest
from pysmps.smps_loader import load_mps

from aggcvar.io.netlib.catalogue import checksums
from aggcvar.io.netlib.fetch import save_model
from netlib.measure import load, solve_nominal

pytestmark = [
    pytest.mark.usefixtures("models"),
    pytest.mark.filterwarnings("ignore:the matrix subclass"),  # within pysmps
]

with Path(__file__).with_name("published.csv").open() as stream:
    PUBLISHED = {row["name"]: row for row in csv.DictReader(stream)}

SLOW_TO_SOLVE = {"d2q06c", "dfl001", "fit2d", "fit2p", "greenbeb", "maros-r7", "pilot", "pilot87"}

# The readme has only MINOS's figure for these, which is off by 2e-7 to 1e-6. Here are the optima
# in exact arithmetic, due to T. Koch, "The final NETLIB-LP results".
CORRECTED = {"d2q06c": 122784.21081419, "finnis": 172791.06559561, "pilot87": 301.71034733311}

PYSMPS_FAILS = {
    *("blend", "gfrd-pnc"),  # a right-hand side without a name
    *("e226", "grow7", "grow15", "grow22"),  # a right-hand side on the objective
    "forplan",  # spaces in names
}


def cases(names, is_slow):
    slow = pytest.mark.exhaustive
    return [pytest.param(name, marks=[slow] if is_slow(name) else []) for name in sorted(names)]


@pytest.mark.parametrize("name", cases(checksums(), SLOW_TO_SOLVE.__contains__))
def test_the_nominal_optimum_is_the_published_one(name):
    model = load(name)
    assert model.c.size == int(PUBLISHED[name]["columns"])
    # The readme has no optimum for standgub, which is standata with marker rows added.
    row = PUBLISHED["standata" if name == "standgub" else name]
    # Published optima leave out the objective's constant, which only e226 has.
    assert (model.constant != 0) == (name == "e226")
    optimum = solve_nominal(model)["objective"] - model.constant
    expected = CORRECTED.get(name) or float(row["cplex"] or row["minos"])
    assert optimum == pytest.approx(expected, rel=1e-9)


def width(name):
    return int(PUBLISHED[name]["columns"])


# pysmps copies a dense matrix for each column that it reads, which rules out the widest models.
@pytest.mark.parametrize(
    "name",
    cases(
        {name for name in checksums() if width(name) < 2000} - PYSMPS_FAILS,
        lambda name: width(name) > 800,
    ),
)
def test_pysmps_reads_the_same_model(name, tmp_path):
    path = save_model(name, tmp_path)
    _, _, rows, columns, _, senses, c, matrix, _, sides, _, bounds = load_mps(path)
    model = load(name)
    assert (model.names, model.row_names) == (tuple(columns), tuple(rows))
    np.testing.assert_array_equal(model.c, c)
    np.testing.assert_array_equal(model.matrix.toarray(), matrix)

    # pysmps knows no RANGES, and returns them as the last of several right-hand sides.
    side, *ranges = sides.values() or [np.zeros(len(rows))]
    reach = np.where(ranges[-1], np.abs(ranges[-1]), np.inf) if ranges else np.inf
    senses = np.array(senses)
    np.testing.assert_array_equal(model.row_lower, np.where(senses == "L", side - reach, side))
    np.testing.assert_array_equal(model.row_upper, np.where(senses == "G", side + reach, side))
    [box] = bounds.values() or [{"LO": 0, "UP": np.inf}]
    np.testing.assert_array_equal(model.lower, box["LO"])
    np.testing.assert_array_equal(model.upper, box["UP"])
