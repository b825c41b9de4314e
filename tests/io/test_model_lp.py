"""LP files: what each statement means, how people save them, and their faults."""

import re
import warnings
from math import inf

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aggcvar import InputError, InputWarning, read_model

LP = """\
Maximize
 profit: 1.5 wheat + 4 corn + 9
Subject To
 land: 2 wheat + 5 corn <= 70
 food: 3 wheat >= 8
Bounds
 wheat <= 11
General
 corn
End
"""


def edited(old, new):
    assert old in LP
    return LP.replace(old, new, 1)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("lp") / "farm.mps"  # the content decides, not the extension

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_model(path)

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (LP, "utf-8"),
        (LP.replace("\n", "\r"), "utf-16"),
        (f"\\ coût [x^2] -> S1::\n{LP.lower()}", "latin-1"),
        (LP.replace(" ", "\t"), "utf-8-sig"),
        (LP.replace(" ", "\xa0").rstrip(), "utf-8"),
        (edited("1.5", "0.15D+01").replace("70", "7d1").replace("5 corn", "5D0 corn"), "utf-8"),
        (edited("End", "semi\nEnd"), "utf-8"),
    ],
    ids=range(7),
)
def test_files_as_people_save_them(read, text, encoding):
    model = read(text, encoding)
    assert (model.names, model.row_names) == (("wheat", "corn"), ("land", "food"))
    assert (model.c.tolist(), model.constant, model.maximize) == ([1.5, 4], 9, True)
    assert model.matrix.toarray().tolist() == [[2, 5], [3, 0]]
    assert (model.row_lower.tolist(), model.row_upper.tolist()) == ([-inf, 8], [70, inf])
    assert (model.upper.tolist(), model.integrality.tolist()) == ([11, inf], [False, True])


def test_columns_that_look_like_exponents(read):
    model = read("min\n 3d1 + 2d+4y\nst\n 5d1 + d >= 1\nend")
    assert dict(zip(model.names, model.c, strict=True)) == {"d1": 3, "d": 2, "y": 4}


@pytest.mark.parametrize(
    ("old", "new", "remark", "matrix"),
    [
        ("3 wheat", "3 wheat + wheat", "line 5: .*summed", [[2, 5], [4, 0]]),
        ("3 wheat", "0.1 wheat + 0.2 wheat - 0.3 wheat", "line 5: .*summed", [[2, 5], [0, 0]]),
        ("<= 11", "<= 11\n x9 <= 1", "line 8: .*'x9' is in neither", [[2, 5, 0], [3, 0, 0]]),
    ],
)
def test_doubtful_statements_warn(read, old, new, remark, matrix):
    with pytest.warns(InputWarning, match=remark):
        assert read(edited(old, new)).matrix.toarray().tolist() == matrix


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("5 corn", "5..1 corn", 4, "expected"),
        ("5 corn", "5,1corn", 4, "neither a number nor"),
        ("+ 9", "+ nan", 2, "neither a number nor"),
        ("1.5", "1e25", 2, "too large"),
        ("5 corn", "1e21 corn", 4, "1e\\+21"),
        (">= 8", ">= 1e30", 5, "lower bound"),
        ("<= 11", "<= -inf", 7, "upper bound"),
        ("5 corn", "5d+1 corn", 4, "may be one number"),
        ("5 corn", "5 corn + 1", 4, "constant .* would be ignored"),
        (">= 8", ">= 8" + "\n corn + corn >= 0" * 50 + "\n corn + 1 >= 0", 56, "constant"),
        ("wheat <= 11", "wheet <= 11", 7, "'wheet' is in neither.*Did you mean 'wheat'"),
        ("General\n corn", "General corm", 8, "Did you mean 'corn'"),
        ("General\n corn", "Binary\n wheat", 9, "binary, but has a bound"),
        ("End\n", "", 9, "cut short"),
        ("End\n", "End\n corn <= 1", 11, "follows End"),
        ("+ 9", "+ corn ^ 2", 2, "outside the objective's"),
        ("3 wheat", "[ corn * wheat ]", 5, "quadratic"),
        ("3 wheat", "corn = 1 -> wheat", 5, "indicator"),
        ("End", "SOS\n s: S1:: corn:1 wheat:2\nEnd", 11, "SOS"),
        ("End", "Semi-Continuous\n wheat\nEnd", 11, "semi-continuous column, 'wheat'"),
        ("End", "Lazy Constraints\n wheat <= 1\nEnd", 11, "Lazy Constraints"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faults_name_file_line_and_cause(read, old, new, line, cause):
    with pytest.raises(InputError, match=f"farm.mps, line {line}: .*{cause}"):
        read(edited(old, new))


def test_a_column_named_like_a_section_is_not_taken_for_one(read):
    text = LP.replace("corn", "bin")
    model = read(text)  # the headers are not indented, and the column is
    assert model.names == ("wheat", "bin")
    assert (model.upper.tolist(), model.integrality.tolist()) == ([11, inf], [False, True])
    with pytest.raises(InputError, match="line 9: 'bin' is both a column and a section"):
        read(text.replace("\n bin", "\nbin"))


PIECES = re.split(r"(\s+)", LP)
ODD = ["", "\n", "\\", "[", "inf", "-1e30", "1e400", "1D+01", "free", "bin", "semi", "=", "é"]
EDITS = st.tuples(
    st.integers(0, len(PIECES) - 1), st.sampled_from(ODD + PIECES) | st.text(max_size=3)
)


@settings(max_examples=200)
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_a_damaged_file_is_read_or_refused_with_a_line(read, edits):
    text = "".join(dict(edits).get(place, piece) for place, piece in enumerate(PIECES))
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        try:
            outcome = read(text)
        except InputError as error:
            outcome = str(error)
    if isinstance(outcome, str):
        assert re.search(r"farm.mps(, line \d+: |: it holds binary)", outcome)
    else:
        assert all(name in text for name in outcome.names)
