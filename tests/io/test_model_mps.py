"""MPS files: what each statement means, how people save them, and their faults."""

import gzip
import io
import re
import warnings
from math import inf

import highspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aggcvar import InputError, InputWarning, read_model

MPS = """\
NAME          FARM
ROWS
 N  COST
 L  LAND
 G  FOOD
 E  MIX
COLUMNS
    WHEAT     COST               1.5   LAND                 2
    WHEAT     FOOD                 3
    CORN      COST                -4   LAND                 5
    CORN      MIX                  6
RHS
    RHS       LAND                70   FOOD                 8
    RHS       COST                -9
RANGES
    RNG       LAND                10
BOUNDS
 UP BND       WHEAT               11
ENDATA
"""
FARM = {
    "names": ["WHEAT", "CORN"],
    "row_names": ["LAND", "FOOD", "MIX"],
    "c": [1.5, -4],
    "matrix": [[2, 5], [3, 0], [0, 6]],
    "row_lower": [60, 8, 0],
    "row_upper": [70, inf, 0],
    "lower": [0, 0],
    "upper": [11, inf],
    "integrality": [False, False],
    "constant": 9,
    "maximize": False,
}
BOUND = " UP BND       WHEAT               11"
CORN = "    CORN      COST"


def contents(model):
    found = {key: getattr(model, key) for key in FARM} | {"matrix": model.matrix.toarray().tolist()}
    return {
        key: value if key in ("constant", "maximize") else list(value)
        for key, value in found.items()
    }


def edited(old, new):
    assert old in MPS
    return MPS.replace(old, new, 1)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("modèles à lire") / "farm"

    def read(text):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return contents(read_model(path))

    return read


SAVED = {
    "clean": MPS,
    "byte-order mark": MPS.encode("utf-8-sig"),
    "UTF-16": MPS.encode("utf-16"),
    "Latin-1": f"* coût\x85 total\n{MPS}".encode("latin-1"),
    "gzip": gzip.compress(MPS.encode()),
    "CR": MPS.replace("\n", "\r"),
    "CRLF and Ctrl-Z": MPS.replace("\n", "\r\n") + "\x1a",
    "tabs": re.sub(" +", "\t", MPS),
    "free": re.sub(" +", " ", MPS),
    "no indent": re.sub("(?m)^ +", "", MPS),
    "all indented": re.sub("(?m)^", "  ", MPS),
    "blank lines": MPS.replace("\n", " \n\n"),
    "no NAME": MPS.partition("\n")[2],
    "lower case": re.sub(r"(?m)^(\w+| \w+)", lambda word: word[0].lower(), MPS),
    "D exponents": edited("1.5", "15D-1").replace("70", ".7d+02"),
    "no set names": re.sub("(?<= )(RHS|RNG|BND)", "   ", MPS),
    "numbered cards": "".join(f"{card:72}{n:08}\n" for n, card in enumerate(MPS.splitlines())),
    "comments": edited("FOOD                 3", "FOOD 3 $ a note\n  * two\n*three"),
    "more N rows": edited(" L  LAND", " N  ALT\n L  LAND")
    .replace("MIX                  6", "MIX 6 ALT 7")
    .replace("COST                -9", "COST -9 ALT 3"),
    "OBJNAME": edited("ROWS", "OBJNAME\n COST\nROWS\n N ALT"),
    "a repeated bound": edited(BOUND, f"{BOUND}\n{BOUND}"),
    "an empty SOS section": edited("ENDATA", "SOS\nENDATA"),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(read, form):
    assert read(SAVED[form]) == FARM


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(MPS.encode())))
    model = read_model("-")
    assert (contents(model), model.path) == (FARM, "-")


def test_names_with_spaces(read):
    text = MPS.replace("WHEAT", "W E T").replace("LAND", "LA 1").replace("BND", "B 1")
    assert read(text) == FARM | {"names": ["W E T", "CORN"], "row_names": ["LA 1", "FOOD", "MIX"]}
    with pytest.raises(InputError, match=r"line 16: the row 'LA 2' .* mean 'LA 1'"):
        read(text.replace("RNG       LA 1", "RNG       LA 2"))


@pytest.mark.parametrize("name", ["name", "OBJSENSE", "RHS", "BND", "7", "$x", "*", "blé", "=A1"])
def test_any_word_can_name_a_column(read, name):
    assert read(MPS.replace("WHEAT", name)) == FARM | {"names": [name, "CORN"]}


@pytest.mark.parametrize(
    ("header", "maximize"),
    [
        ("OBJSENSE MAX", True),
        ("OBJSENSE\n    MAXIMIZE", True),
        ("objsense\nmax", True),
        ("OBJSENSE\tMaximize", True),
        ("OBJSENSE\n MIN", False),
        ("*SENSE:Maximize", True),
        ("*SENSE:Maximize\nOBJSENSE MIN", False),
    ],
)
def test_sense(read, header, maximize):
    for text in (f"{header}\n{MPS}", edited("ROWS", f"{header}\nROWS")):
        assert read(text) == FARM | {"maximize": maximize}


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        (["LO B WHEAT -2"], (-2, inf, False)),
        (["FX B WHEAT -2"], (-2, -2, False)),
        (["FR B WHEAT"], (-inf, inf, False)),
        (["FR WHEAT"], (-inf, inf, False)),
        (["MI B WHEAT 0"], (-inf, inf, False)),
        (["UP B WHEAT -2", "MI B WHEAT"], (-inf, -2, False)),
        (["PL B WHEAT"], (0, inf, False)),
        (["LO B WHEAT -1e30", "UP B WHEAT Infinity"], (-inf, inf, False)),
        (["BV B WHEAT"], (0, 1, True)),
        (["LI B WHEAT 2", "UI B WHEAT 5"], (2, 5, True)),
    ],
)
def test_bound_types(read, bounds, expected):
    model = read(edited(BOUND, "\n".join(f" {bound}" for bound in bounds)))
    assert (model["lower"][0], model["upper"][0], model["integrality"][0]) == expected


@pytest.mark.parametrize(
    ("entry", "row", "expected"),
    [
        ("LAND -3", 0, (67, 70)),
        ("FOOD -3", 1, (8, 11)),
        ("MIX 3", 2, (0, 3)),
        ("MIX -3", 2, (-3, 0)),
    ],
)
def test_ranges(read, entry, row, expected):
    model = read(edited("LAND                10", entry))
    assert (model["row_lower"][row], model["row_upper"][row]) == expected


def test_a_column_in_an_unused_row_alone_is_kept(read):
    text = edited(" L  LAND", " N  ALT\n L  LAND").replace(CORN, f" OATS ALT 1\n{CORN}")
    model = read(text)
    assert (model["names"], model["c"]) == (["WHEAT", "OATS", "CORN"], [1.5, 0, -4])


@pytest.mark.parametrize(
    ("old", "new", "remark", "change"),
    [
        ("RHS       COST", "RHS2      COST", "line 14: RHS has a second set", {}),
        (
            CORN,
            f" M 'MARKER' 'INTORG'\n{CORN}",
            "line 11: .* read as binary",
            {"upper": [11, 1], "integrality": [False, True]},
        ),
    ],
)
def test_doubtful_statements_warn(read, old, new, remark, change):
    with pytest.warns(InputWarning, match=remark):
        assert read(edited(old, new)) == FARM | change


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        (CORN, "    CORN      CSOT", 10, "row 'CSOT' is not declared.*Did you mean 'COST'"),
        ("RHS       LAND", "RHS       LAN", 13, "row 'LAN' is not declared"),
        ("RNG       LAND", "RNG       LAN", 16, "row 'LAN' is not declared"),
        ("RNG       LAND", "RNG       COST", 16, "N row"),
        ("BND       WHEAT", "BND       WHEET", 18, "'WHEET' is in neither.*Did you mean 'WHEAT'"),
        *[
            ("1.5", bad, 8, "not a number")
            for bad in ["1,5", "1.5.", "nan", "1_5", "0x1", "1e", "\u0661"]
        ],
        ("1.5", "1e25", 8, "too large"),
        ("MIX                  6", "MIX 1e20", 11, "too large"),
        ("MIX                  6", "MIX", 11, "expected a column and"),
        ("MIX                  6", "LAND 6", 11, "second entry"),
        ("CORN      MIX", "WHEAT     MIX", 11, "must be together"),
        ("70", "-1e30", 13, "cannot have -inf"),
        ("70", "1e30", 16, "infinite RHS"),
        ("COST                -9", "COST", 14, "expected a set name"),
        ("COST                -9", "FOOD 1", 14, "1 here, but 8 on line 13"),
        (" E  MIX", " E  FOOD", 6, "declared twice"),
        (" E  MIX", " X  MIX", 6, "not a row type"),
        ("RANGES", "RANGS", 15, "Did you mean 'RANGES'"),
        ("ROWS", "OBJSENSE BIG\nROWS", 2, "MAX or MIN"),
        ("ROWS", "OBJNAME LAND\nROWS", 2, "not an N row"),
        (BOUND, " UP BND WHEAT", 18, "expected a bound type"),
        (BOUND, " XX BND WHEAT 1", 18, "not a bound type"),
        (BOUND, " UP BND WHEAT -1", 18, "negative upper bound"),
        (BOUND, " LO BND WHEAT inf", 18, "cannot be inf"),
        (BOUND, f" FR BND WHEAT\n{BOUND}", 19, "11 here, but inf on line 18"),
        (BOUND, " SC BND WHEAT 1", 18, "semi-continuous"),
        (CORN, f" S 'MARKER' 'SOSORG'\n{CORN}", 10, "SOS"),
        ("ENDATA", "QSECTION LAND\n CORN CORN 2\nENDATA", 20, "quadratic constraint"),
        ("ENDATA", "QCMATRIX LAND\n CORN CORN 2\nENDATA", 20, "quadratic constraint"),
        ("ENDATA", "SOS\n S1 SOS s\n CORN 1\nENDATA", 20, "SOS"),
        ("ENDATA", "INDICATORS\n IF LAND CORN 1\nENDATA", 20, "indicator"),
        ("ENDATA", "ENDATA\nQMATRIX\n CORN CORN 2", 20, "follows ENDATA"),
    ],
)
def test_faults_name_file_line_and_cause(read, old, new, line, cause):
    with pytest.raises(InputError, match=f"farm, line {line}: .*{cause}"):
        read(edited(old, new))


def test_a_file_cut_anywhere_is_refused(read):
    for length in range(len("NAME"), len(MPS) - 1):
        line = MPS[:length].rstrip().count("\n") + 1
        with pytest.raises(InputError, match=f"line {line}: the file is cut short"):
            read(MPS[:length])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" \n", "line 1: the file is empty"),
        ("* nothing\n", "only comments"),
        ("<!DOCTYPE html><html>", "HTML page"),
        ("\na,b\n1,2\n", "line 2: 'a,b' does not begin a model"),
        ("max: 3x + 2y;\n", "lp_solve"),
        ("NAME  A\n  4  2  3  6  1  2  0  0\n  0  0  5\nzN?Q\n", "line 2: .*emps.*aggcvar fetch"),
        ("NAME\nROWS\n N C\nCOLUMNS\nENDATA\n", "no columns"),
        ("\n" * 5000 + MPS + "\0", "line 5020: .*zero byte"),
    ],
    ids=lambda text: text.strip()[:20],
)
def test_files_that_are_not_models(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_missing_netlib_model_points_to_fetch(tmp_path):
    with pytest.raises(InputError, match=r"no such file.*`aggcvar fetch afiro`"):
        read_model(tmp_path / "AFIRO.mps")
    with pytest.raises(InputError, match=r"no such file\.$"):
        read_model(tmp_path / "farm.mps")


def test_the_size_limit_counts_unpacked_text(read, monkeypatch):
    monkeypatch.setattr("aggcvar.io.models.read.SIZE_LIMIT", 10_000)
    with pytest.raises(InputError, match="more than 10,000 bytes"):
        read(gzip.compress(MPS.encode() + b"\n" * 10_000))


def test_line_numbers_hold_far_into_a_file(read):
    with pytest.raises(InputError, match="line 30008: "):
        read(f"* {'-' * 100}\n" * 30_000 + edited("1.5", "x"))


@pytest.mark.parametrize("large", [False, pytest.param(True, marks=pytest.mark.exhaustive)])
def test_netlib_reads_as_highs_reads_it(netlib_folder, large):
    paths = [p for p in netlib_folder.glob("*.mps.gz") if (p.stat().st_size > 40_000) == large]
    assert large or {"forplan.mps.gz", "e226.mps.gz"} <= {path.name for path in paths}
    assert paths
    for path in paths:
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(path))
        ours, theirs = read_model(path), read_model(highs)
        assert (ours.matrix != theirs.matrix).nnz == 0, path
        assert (ours.constant, ours.maximize) == (theirs.constant, theirs.maximize), path
        for key in FARM.keys() - {"matrix", "constant", "maximize"}:
            assert list(getattr(ours, key)) == list(getattr(theirs, key)), (path, key)


PIECES = re.split(r"(\s+)", MPS)
ODD = ["", "\n", "$", "*", "inf", "-1e30", "1e400", "FR", "BV", "'MARKER'", "OBJSENSE", "NAME", "é"]
EDITS = st.tuples(
    st.integers(0, len(PIECES) - 1), st.sampled_from(ODD + PIECES) | st.text(max_size=3)
)


@settings(max_examples=300)
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_a_damaged_file_is_read_or_refused_with_a_line(read, edits):
    text = "".join(dict(edits).get(place, piece) for place, piece in enumerate(PIECES))
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        try:
            outcome = read(text)
        except InputError as error:
            outcome = str(error)
    if isinstance(outcome, str):
        assert re.search(r"farm(, line \d+: |: it holds binary)", outcome)
    else:
        assert all(name in text for name in outcome["names"] + outcome["row_names"])
