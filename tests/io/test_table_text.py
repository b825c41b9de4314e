"""Text tables as people save them."""

import gzip
import io
import sys
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aggcvar import InputError, InputWarning
from aggcvar.io.tables import delimited, spill
from aggcvar.io.tables.numerals import Numerals
from aggcvar.io.tables.reading import read_table

CLEAN = "café,b\n1234.5,0.015\n-2,3\n"
VALUES = [[1234.5, 0.015], [-2, 3]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "mes scénarios.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def numbers(table):
    return table.source.read(0, table.source.size).tolist()


@pytest.mark.parametrize("variables", [(), ("b", "café")])
@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.strip(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("latin-1"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n,\n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Costs\n" + CLEAN,
        "Costs; all of them,\nMade in 2024\n\n" + CLEAN,
        "Costs, as of March\n\n" + CLEAN,
        "café;b\n1.234,5;0,015\n-2;3\n",
        "café;b\n1\u202f234,50 €;1,5 %\n−2;3\n",
        'café,b\n"1,234.5",1.5%\n(2),$3\n',
        'café,b\n"1234,5","0,015"\n-2,3\n',
        ' café , "b"\n 1234.5 , 1.5E-2\n-2.,+3\n',
        ",café,b\n0,1234.5,0.015\n1,-2,3\n",
        "Unnamed: 0,café,b\n0,1234.5,0.015\n1,-2,3\n",
        'when,café,b\n"Jan 2, 2024",1234.5,0.015\n"Jan 3, 2024",-2,3\n',
        "Tag;café;b\n02.01.2024;1234,5;0,015\n03.01.2024;-2;3\n",
        "stamp,café,b\n20240102,1234.5,0.015\n20240103,-2,3\n",
        "Date,café,b\n45293,1234.5,0.015\n45294,-2,3\n",
        'café,note,b\n1234.5,"two\nlines",0.015\n-2,,3\n',
    ],
)
def test_saved_forms_give_the_clean_result(read, content, variables):
    table = read(content, variables=variables)
    assert (table.names, numbers(table)) == (("café", "b"), VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("a,b\n", "line 1: there are no scenarios"),
        ("a,b\n1,2\n\n3,\n", "line 4, column 'b' is empty.*--drop-missing"),
        ('a\n1\n""\n2\n', "line 3, column 'a' is empty"),
        ("a,b\nNaN,NaN\n1,2\n", "line 2, column 'a' is 'NaN'"),
        ("a,b\n1,#N/A\n", "line 2, column 'b' is '#N/A'"),
        ("a,b\n1,2\n-inf,2\n", "line 3, column 'a' is '-inf'"),
        ("a,b\n1,1e999\n", "line 2, column 'b' is '1e999'"),
        ("a,b\n1,oops\n3,4\n", "line 2, column 'b' is 'oops', which is not a number"),
        ("a,b\n1,1.5 kg\n", "'1.5 kg', which is not a number"),
        ("a,b\n1,2\n3\n", "line 3: the row has 1 cell, but line 1 has 2"),
        ("a,b\n1.5,2,3\n4,5,6\n", "line 2: the row has 3 cells"),
        ("a,b,a\n1,2,3\n", "line 1: the column name 'a' is used more than once"),
        ("a,,b\n1,2,3\n", "column 2 holds numbers but has no name"),
        (",b\n1.5,2\n", "column 1 holds numbers but has no name"),
        ("a;b\n1;1,234\n", "line 2, column 'b' is '1,234', which could be 1.234 or 1234"),
        ("a\tb\n1.234\t2\n", "could be 1.234 or 1234"),
        ('a,b\n"1,234",2\n', "could be 1.234 or 1234"),
        ('a,b\n"1,5",1.234\n', "could be 1.234 or 1234"),
        ("a;b\n1,5;2.5\n", "'2.5', but '1,5' in the same table has a decimal comma"),
        ('a,note\n1,"x\n2,y\n', "line 2: a quote is not closed"),
        ("100,50\n101.5,49\n", "could be the header or the first scenario"),
        ("2024-01-02,0.5\n2024-01-03,0.7\n", "could be the header or the first scenario"),
        ("a,probability\n1,1.5\n2,-0.5\n", "line 3, column 'probability' is -0.5"),
        ("<!DOCTYPE html>\n<p>1,2", "HTML page"),
    ],
)
def test_faults_name_file_line_and_cause(read, content, message):
    with pytest.raises(InputError, match=f"mes scénarios.csv.*{message}"):
        read(content)


def test_another_cell_settles_an_ambiguous_one(read):
    assert numbers(read("a;b\n1.234;1\n0,5;1,234\n")) == [[1234, 1], [0.5, 1.234]]
    assert numbers(read("a;b\n1.234;1\n0.5;1,234\n")) == [[1.234, 1], [0.5, 1234]]
    assert numbers(read("a;b\n" + "1.234;1\n" * 1500 + "0,5;1\n"))[0] == [1234, 1]


def test_tables_without_names(read):
    for content in (
        "1234.5,0.015\n-2,3\n",
        "0,1\n1234.5,0.015\n-2,3\n",
        ",0,1\n0,1234.5,.015\n1,-2,3",
    ):
        table = read(content)
        assert (table.names, numbers(table)) == (None, VALUES)


def test_numbers_as_names(read):
    assert read("2,1\n5,6\n", variables=["1", "2"]).names == ("2", "1")
    assert read("Date,7203,6758\n2024-01-02,5,6\n").names == ("7203", "6758")


def test_an_asset_may_have_a_label_s_name(read):
    assert read("year,DAY\n2001,0.1\n2002,-0.2\n2003,0.3\n").names == ("DAY",)


def test_dropping_keeps_labels_and_probabilities_in_step(read):
    content = ",date,a,probability\n0,mon,1,0.25\n1,tue,#N/A,0.1\n2,wed,3,\n3,thu,4,0.75\n"
    with pytest.warns(InputWarning, match="dropped 2 of 4 rows"):
        table = read(content, drop_missing=True)
    assert (numbers(table), table.row_labels()) == ([[1], [4]], ["mon", "thu"])
    assert table.source.probabilities.tolist() == [0.25, 0.75]
    with pytest.raises(InputError, match="not a number"):
        read("a,b\n1,2\n3,oops\n", drop_missing=True)
    with pytest.raises(InputError, match="no scenario is left"):
        read("a,b\n1,\n", drop_missing=True)


def test_a_row_of_totals_is_pointed_out(read):
    with pytest.warns(InputWarning, match="line 4: the row 'Total'"):
        read("name,a\nx,1\ny,2\nTotal,3\n")


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    assert numbers(read_table("-")) == VALUES


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ",")])
def test_long_files_go_fast_and_exactly_to_a_nameless_file(
    read, monkeypatch, tmp_path, delimiter, mark
):
    monkeypatch.setattr(delimited, "BLOCK", 4096)
    monkeypatch.setattr(spill, "IN_MEMORY_BYTES", 4096)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    parsed, value = [], Numerals.value
    monkeypatch.setattr(Numerals, "value", lambda *given: parsed.append(1) or value(*given))
    values = np.random.default_rng(0).normal(size=(5000, 2)).tolist()
    labels = [f"{row}.1.2024, noon" for row in range(5000)]
    rows = [
        [f'"{label}"', *(repr(cell).replace(".", mark) for cell in row), ""]
        for label, row in zip(labels, values, strict=True)
    ]
    table = read("\n".join(map(delimiter.join, [["date", "a", "b", ""], *rows])))
    assert (numbers(table), table.row_labels()) == (values, labels)
    assert len(parsed) < 2500
    assert isinstance(table.source.values.base, np.memmap)
    assert not list(tmp_path.iterdir())
    assert table.source.place(4999, 1).endswith("line 5001, column 'b'")


@pytest.mark.parametrize("seed", range(12))
def test_a_block_parsed_ahead_heeds_what_the_ones_before_it_settled(read, monkeypatch, seed):
    """Whole numbers come first, so the decimal mark and the first gap are found on the way."""
    monkeypatch.setattr(delimited, "BLOCK", 256)
    monkeypatch.setattr(delimited, "_BLOCK_ROWS", 1)
    rng = np.random.default_rng(seed)
    values = rng.integers(-500, 500, (3000, 3)).astype(float)
    values[rng.integers(1100, 2000) :] /= 4
    values[rng.integers(1100, 3000, 8), rng.integers(3, size=8)] = np.nan
    lines = [";".join(f"{cell:g}".replace(".", ",") for cell in row) for row in values]
    with pytest.warns(InputWarning, match="8"):
        table = read("\n".join(["a;b;c", *lines]), drop_missing=True)
    assert numbers(table) == values[~np.isnan(values).any(axis=1)].tolist()

    faulty = rng.integers(1100, 3000)
    lines[faulty] = "1;2x;3"
    with pytest.raises(InputError, match=f"line {faulty + 2}, column 'b'"):
        read("\n".join(["a;b;c", *lines]), drop_missing=True)


def test_limits(read, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK", 16)
    monkeypatch.setattr(delimited, "MAX_LINE", 100)
    with pytest.raises(InputError, match="line 3: it is longer than the limit"):
        read("a\n1\n" + "1" * 200)
    monkeypatch.setattr(delimited, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="the limit"):
        read(gzip.compress(b"a\n" + b"1\n" * 1000))


PIECES = [*'0123,,;;\t\n\n\n"".-+e% a_#\0\u0663\x1c', "nan", "1.5", "1,234", "date", "x,1,2\n"]
SCRAPS = st.lists(st.sampled_from(PIECES), max_size=25).map("".join)


def outcome(read, content):
    try:
        table = read(content)
    except (InputError, InputWarning) as error:
        return str(error)
    assert np.isfinite(numbers(table)).all()
    return numbers(table), table.row_labels(), table.reading


@settings(max_examples=300)
@given(SCRAPS | st.binary(max_size=30))
def test_any_file_is_read_or_refused(read, content):
    assert outcome(read, content)


@settings(max_examples=300)
@given(
    st.sampled_from(["1.5", "1,5", "1"]),
    st.lists(st.lists(st.sampled_from(PIECES), max_size=3).map("".join), min_size=2, max_size=2),
)
def test_the_fast_path_agrees_with_the_careful_one(read, first, cells):
    content = f"date;a\nx;{first}\ny;2\n{cells[0]};1{cells[1]}\n"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_FEWEST_HEAD_ROWS", 2)
        patch.setattr(delimited, "SAMPLE_ROWS", 2)
        fast = outcome(read, content)
        patch.setattr(delimited.Delimited, "_parse_plain", lambda *_: None)
        assert fast == outcome(read, content)


@given(
    st.decimals(-(10**12), 10**12, places=4),
    st.sampled_from([",.", ".,", " ,", "'.", "\u00a0,"]),
    st.booleans(),
)
def test_numerals_are_exact(number, marks, percent):
    cell = f"{number:,}".translate(str.maketrans(",.", marks)) + "%" * percent
    numerals = Numerals()
    numerals.settle([cell])
    assert numerals.value(cell) == float(number / Decimal(100 if percent else 1))
