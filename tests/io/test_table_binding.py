"""Tables in memory, and how their columns meet a model's variables."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from aggcvar import InputError, InputWarning, LinearProgram
from aggcvar.io.tables.binding import bind_table
from aggcvar.io.tables.reading import read_table
from aggcvar.scenarios.source import CONSTANT

MODEL = LinearProgram([1, 2, 3], names=["road", "rail", "air"])


def numbers(source):
    return source.read(0, source.size).tolist()


def test_columns_match_by_name_in_any_order_and_case():
    frame = pd.DataFrame(
        {
            "when": pd.date_range("2024-01-01", periods=2),
            " AIR": [1, 2],
            "Probability": [0.25, 0.75],
            "constant": pd.array([3, 4], dtype="Int64"),
            "road": ["5.5", "1.5%"],
        }
    )
    binding = bind_table(MODEL, frame)
    assert binding.columns.tolist() == [2, CONSTANT, 0]
    assert numbers(binding.source) == [[1, 3, 5.5], [2, 4, 0.015]]
    assert binding.source.take(np.array([1])).tolist() == [[2, 4, 0.015]]
    assert binding.source.probabilities.tolist() == [0.25, 0.75]
    assert read_table(frame).row_labels() == ["2024-01-01", "2024-01-02"]


def test_a_variable_wins_over_a_special_name():
    model = LinearProgram([1, 2, 3], names=["date", "constant", "probability"])
    binding = bind_table(model, {"probability": [5, 6], "constant": [1, 2], "date": [3, 4]})
    assert (binding.columns.tolist(), binding.source.probabilities) == ([2, 1, 0], None)


@pytest.mark.parametrize(
    "table",
    [[[1, 2, 3]], np.array([[1, 2, 3]], ">f4"), pd.DataFrame([[1, 2.0, 3]], index=["only"])],
)
def test_unnamed_tables_go_by_position(table):
    binding = bind_table(LinearProgram([1, 2, 3], names=["2", "1", "0"]), table)
    assert (binding.columns.tolist(), numbers(binding.source)) == ([0, 1, 2], [[1, 2, 3]])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"rial": [1.0]}, "'rial' names no variable. Did you mean 'rail'"),
        ({"probabilty": [1.0], "air": [1]}, "Did you mean 'probability'"),
        ({"road": ["x", "y"], "air": [1, 2]}, r"row 0 \(from 0\), column 'road' is 'x'"),
        (pd.DataFrame({"air": pd.date_range("2024", periods=2)}), "not a number"),
        ({"road": [1], "ROAD": [2]}, "'road' is used more than once"),
        ({"constant": [1], "Constant": [2]}, "'constant' is used more than once"),
        ({"road": [1], "air": [1, 2]}, "one value for each"),
        (pd.DataFrame({"air": pd.array([1, None], dtype="Float64")}), "row 1.*drop_missing"),
        (pd.DataFrame({("air", "x"): [1], ("air", "y"): [2]}), "'x' names no variable"),
        (pd.DataFrame({"air": []}), "empty"),
        (np.ones((3, 2)), "must be N × 3"),
        (np.ones((0, 3)), "has shape"),
        (np.ones((1, 3), complex), "not real numbers"),
        (np.ma.masked_equal([[1, 2, 3]], 2), r"scenarios\[0, 1\] is nan"),
        ([[1, 2, 3], [4]], "not all of one length"),
        (None, "has shape"),
        ("absent.csv", "absent.csv: no such file"),
    ],
)
def test_faults(table, message):
    with pytest.raises(InputError, match=message):
        bind_table(MODEL, table)


def test_case_must_not_be_ambiguous():
    model = LinearProgram([1, 2], names=["ab", "AB"])
    assert bind_table(model, {"AB": [1]}).columns.tolist() == [1]
    with pytest.raises(InputError, match="could be the variable 'ab' or 'AB'"):
        bind_table(model, {"Ab": [1]})


def test_probabilities_align_by_label():
    frame = pd.DataFrame({"air": [1, 2]}, index=["wet", "dry"])
    shares = pd.Series({"dry": 3, "wet": 1})
    with pytest.warns(InputWarning, match="sum to 4"):
        assert bind_table(MODEL, frame, shares).source.probabilities.tolist() == [0.25, 0.75]
    with pytest.raises(InputError, match="no entry for the table's row 'wet'"):
        bind_table(MODEL, frame, pd.Series([0.5, 0.5]))
    with pytest.raises(InputError, match="Remove one"):
        bind_table(MODEL, frame.assign(probability=0.5), [0.5, 0.5])


@pytest.mark.parametrize("order", ["C", "F"])
def test_tables_in_memory_are_not_copied(order):
    values = np.arange(12, dtype=np.float32).reshape(4, 3).copy(order)
    frame = pd.DataFrame(values, columns=MODEL.names, copy=False)
    mixed = frame.copy(deep=False)
    mixed.insert(1, "date", list("abcd"))
    mixed["constant"] = np.float32(7)
    sources = [bind_table(MODEL, table).source for table in (values, frame, mixed)]
    values[2, 1] = -1
    for source in sources:
        assert source.read(1, 3)[:, :3].tolist() == [[3, 4, 5], [6, -1, 8]]
        assert source.read(1, 3).dtype == np.float32


def test_dropped_rows_vanish_from_every_way_of_reading():
    values = np.random.default_rng(0).normal(size=(400_000, 3))
    values[::7, 1], values[130_000:270_000, 2], values[-1] = np.nan, np.inf, np.nan
    kept = values[np.isfinite(values).all(axis=1)]
    with pytest.warns(InputWarning, match=f"dropped {len(values) - len(kept):,} of 400,000"):
        source = bind_table(MODEL, values, drop_missing=True).source
    assert np.array_equal(np.vstack([source.read(*span) for span in source.spans()]), kept)
    assert np.array_equal(source.take(np.arange(0, len(kept), 999)), kept[::999])


def test_an_array_loads_no_table_library():
    code = (
        "import sys; from aggcvar.io.tables.reading import read_table; read_table([[1.0]]);"
        "assert not {'pandas', 'pyarrow', 'openpyxl'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
