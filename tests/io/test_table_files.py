"""Parquet, .npy and .xlsx, and writing every format."""

import datetime
import pickle
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aggcvar import InputError, InputWarning, LinearProgram
from aggcvar.io.cells import as_text, from_text
from aggcvar.io.tables import excel, parquet
from aggcvar.io.tables.binding import bind_table
from aggcvar.io.tables.reading import read_table
from aggcvar.io.tables.writing import write_scenarios
from aggcvar.scenarios.source import CONSTANT, Binding
from aggcvar.scenarios.table import Table

SUFFIXES = [".csv", ".tsv", ".csv.gz", ".parquet", ".npy", ".xlsx"]
MODEL = LinearProgram([1, 0.1, 3, 4], names=["=SUM(A1)", "Constant", 'é;"x",猫', "probability"])


def whole(source):
    return np.vstack([source.read(*span) for span in source.spans()])


def costs(model, binding):
    """Every variable's cost and then the constant, in every scenario."""
    full = np.tile([*model.c, 0.0], (binding.source.size, 1))
    full[:, binding.columns] = whole(binding.source)
    return full


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("columns", [[2, 0], [2, CONSTANT, 0, 3]])
def test_written_tables_read_back_bit_for_bit(tmp_path, suffix, dtype, columns):
    rng = np.random.default_rng(3)
    shape = (40, len(columns))
    values = (rng.normal(size=shape) * 10.0 ** rng.integers(-30, 30, shape)).astype(dtype)
    masses = rng.dirichlet(np.ones(40)) if CONSTANT in columns else None
    binding = Binding(Table(values, masses), np.array(columns))
    write_scenarios(MODEL, binding, tmp_path / f"out{suffix}")
    back = bind_table(MODEL, (tmp_path / f"out{suffix}").rename(tmp_path / "no extension"))
    assert costs(MODEL, back).tobytes() == costs(MODEL, binding).tobytes()
    assert np.array_equal(back.source.probabilities, masses)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("names", [["1", "0"], ["nan", "1.5"], ["'=a", "=a"], ["-1"], [" a", "a"]])
def test_awkward_names_and_numbers_read_back(tmp_path, suffix, names):
    model = LinearProgram(np.ones(len(names)), names=names)
    binding = Binding(Table(np.array([[1.234, 2.345]])[:, : len(names)]), np.arange(len(names)))
    write_scenarios(model, binding, tmp_path / f"out{suffix}")
    back = bind_table(model, tmp_path / f"out{suffix}")
    assert np.array_equal(costs(model, back), costs(model, binding))


@pytest.mark.parametrize("suffix", [".npy", ".parquet"])
def test_float32_stays_float32_over_many_spans(tmp_path, suffix):
    values = np.random.default_rng(0).random((300_000, 4), np.float32)
    write_scenarios(MODEL, bind_table(MODEL, values), tmp_path / f"out{suffix}")
    assert whole(bind_table(MODEL, tmp_path / f"out{suffix}").source).tobytes() == values.tobytes()


def test_a_formula_stays_text(tmp_path, capsys):
    binding = Binding(Table(np.array([[-1.5]])), np.array([0]))
    write_scenarios(MODEL, binding, "-")
    assert capsys.readouterr().out == "'=SUM(A1)\n-1.5\n"
    write_scenarios(MODEL, binding, tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert (sheet["A1"].data_type, sheet["A2"].value) == ("s", -1.5)


@given(st.text("'=+-@\t a", max_size=4))
def test_the_guard_can_be_undone(name):
    assert from_text(as_text(name)) == name
    assert not as_text(name).lstrip().startswith(tuple("=+-@"))


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("out.json", np.ones((1, 1)), "must end in one of .csv"),
        ("out.xlsx", np.ones((2**20, 1)), "does not fit in a workbook"),
        *((f"out{suffix}", np.array([[np.nan]]), "finite") for suffix in SUFFIXES),
    ],
)
def test_a_failed_write_leaves_the_old_file(tmp_path, name, values, message):
    (tmp_path / name).write_text("old")
    with pytest.raises(InputError, match=message):
        write_scenarios(MODEL, Binding(Table(values), np.array([0])), tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(("group", "streamed"), [(70, True), (1000, False)])
def test_parquet_goes_by_row_group_unless_one_is_huge(tmp_path, monkeypatch, group, streamed):
    monkeypatch.setattr(parquet, "MAX_GROUP_CELLS", 500)
    monkeypatch.setattr(parquet, "SPAN_CELLS", 200)
    days = pd.date_range("2020-01-01", periods=1000, name="when")
    frame = pd.DataFrame({"a.b": np.linspace(0, 1, 1000), "a": np.arange(1000)}, index=days)
    frame.to_parquet(tmp_path / "t", row_group_size=group)
    table = read_table(tmp_path / "t")
    source = pickle.loads(pickle.dumps(table.source))
    assert (table.names, table.row_labels()[1]) == (("a.b", "a"), "2020-01-02")
    assert next(source.spans()) == ((0, 140) if streamed else (0, 1000))
    with ThreadPoolExecutor(2) as pool:
        pieces = list(pool.map(lambda span: source.read(*span), source.spans()))
    assert np.array_equal(np.vstack(pieces), frame)
    assert np.array_equal(source.read(69, 211), frame[69:211])
    if streamed:
        frame[:5].to_parquet(tmp_path / "t")
        with pytest.raises(InputError, match="changed while"):
            source.read(0, 1)


def test_scans_place_a_gap_in_a_large_file(tmp_path):
    values = np.ones((200_000, 2))
    values[150_000, 1] = np.nan
    np.save(tmp_path / "t.npy", values)
    pd.DataFrame(values, columns=["a", "b"]).to_parquet(tmp_path / "t.parquet")
    places = {"t.npy": r"\[150000, 1\]", "t.parquet": r", row 150000 \(from 0\), column 'b'"}
    for name, place in places.items():
        source = read_table(tmp_path / name).source
        with pytest.raises(InputError, match=f"{name}{place} is nan"):
            source.checked(100_000, 200_000)
        with pytest.warns(InputWarning, match="dropped 1 of"):
            assert read_table(tmp_path / name, drop_missing=True).source.size == 199_999


def test_a_mapped_file_is_pickled_as_its_path(tmp_path):
    values = np.asfortranarray(np.arange(20_000.0).reshape(-1, 2))
    np.save(tmp_path / "t.npy", values)
    pickled = pickle.dumps(read_table(tmp_path / "t.npy").source)
    assert len(pickled) < 2000
    assert np.array_equal(whole(pickle.loads(pickled)), values)


@pytest.mark.parametrize("suffix", [".csv.gz", ".parquet", ".npy", ".xlsx"])
def test_a_file_cut_short_is_refused(tmp_path, suffix):
    path = tmp_path / f"t{suffix}"
    write_scenarios(MODEL, bind_table(MODEL, np.ones((9, 4))), path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=f"t{suffix}: .*cut short"):
        read_table(path)


@pytest.mark.parametrize(
    ("suffix", "module", "extra"),
    [(".parquet", "pyarrow.parquet", "parquet"), (".xlsx", "openpyxl", "excel")],
)
def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch, suffix, module, extra):
    write_scenarios(MODEL, bind_table(MODEL, np.ones((1, 4))), tmp_path / f"t{suffix}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'):
        read_table(tmp_path / f"t{suffix}")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_as_people_keep_it(tmp_path):
    rows = [
        ["Costs"],
        [],
        [None, "When", "a", "b"],
        [None, datetime.datetime(2024, 1, 2), 1.234, "1,5%"],
        [],
        [None, datetime.datetime(2024, 1, 3), 2, 3],
    ]
    path = workbook(tmp_path / "t.xlsx", notes=[["version"], [2]], costs=rows)
    table = read_table(path, variables=["a", "b"])
    assert whole(table.source).tolist() == [[1.234, 0.015], [2, 3]]
    assert table.row_labels() == ["2024-01-02", "2024-01-03"]
    with pytest.warns(InputWarning, match="sheet 'notes' was read, as the first of 2"):
        read_table(path)


@pytest.mark.parametrize(
    ("row", "message"),
    [([3], "is empty"), ([3, "#N/A"], "is '#N/A'"), ([3, True], "is 'True', which is not")],
)
def test_faults_in_a_workbook(tmp_path, row, message):
    path = workbook(tmp_path / "t.xlsx", costs=[["a", "b"], [1, 2], row])
    with pytest.raises(InputError, match=f"t.xlsx, sheet 'costs', row 3, column 'b' {message}"):
        read_table(path)


def test_formulas_that_were_never_computed_are_not_an_empty_row(tmp_path):
    path = workbook(tmp_path / "t.xlsx", costs=[["a"], [1], [], ["=A2*2"], [3]])
    with pytest.warns(InputWarning, match="row 4: a row of formulas without values"):
        read_table(path)


def test_other_archives_and_oversized_workbooks(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t.csv", "a\n1\n")
    with pytest.raises(InputError, match="a zip archive, but no"):
        read_table(tmp_path / "t.zip")
    monkeypatch.setattr(excel, "MAX_UNPACKED", 1000)
    with pytest.raises(InputError, match="the limit for a workbook"):
        read_table(workbook(tmp_path / "t.xlsx", costs=[["a"], [1]]))
