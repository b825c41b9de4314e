"""Quadratic objectives in MPS and LP files."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aggcvar
from aggcvar import InputError, InputWarning, LinearProgram, QuadraticProgram, read_model
from aggcvar.io.models import document
from tests.io.written.quadratic.write import COSTS, P

WRITTEN = Path(__file__).with_name("written") / "quadratic"
SQUARE = [[2, 1], [1, 4]]
LP = "Minimize\n cost: {}\nSubject To\n need: x + y >= 1\nEnd\n"
MPS = """\
NAME
ROWS
 N cost
 G need
COLUMNS
 x cost 3 need 1
 y need 1
RHS
 rhs need 1
{}
ENDATA
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **keywords):
        (tmp_path / "model").write_text(text)
        return read_model(tmp_path / "model", **keywords)

    return read


@pytest.mark.parametrize("extension", ["lp", "mps"])
@pytest.mark.parametrize("writer", ["cplex", "gurobi", "highs", "linopy", "pyomo"])
def test_each_writers_file_gives_the_same_model(writer, extension):
    model = read_model(WRITTEN / f"{writer}.{extension}")
    assert isinstance(model, QuadraticProgram)
    assert (model.P.toarray().tolist(), model.c.tolist()) == (P, COSTS)
    assert model.constant == (0 if writer == "linopy" else 7)
    assert model.matrix.toarray().tolist() == [[1, 1, 1, 0]]


@pytest.mark.parametrize(
    "objective",
    [
        "3 x + [ 2 x ^ 2 + 2 x * y + 4 y ^ 2 ] / 2",
        "3x+[2x^2+2x*y+4y^2]/2",
        "[ 2 x * x + x * y + y * x + 4 y^2 ]/2 + 3 x",
        "3 x - [ -2 x^2 - 2 x*y ] / 2 + 0 y + [ 4 * y^2 ] / 2.0",
        "3 x -\n \\ a comment\n [\n -2 x ^2\n -2 x\n * y -4 y ^ 2\n ]\n / 2",
        "3 x + [ ] / 2 + [ 20e-1 x ^ 2 + 2 x * y + 5 y ^ 2 - y * y ] / 2",
    ],
)
@pytest.mark.parametrize("block", [8, document.BLOCK])
def test_spellings_of_lp(objective, block, read, monkeypatch):
    monkeypatch.setattr(document, "BLOCK", block)
    model = read(LP.format(objective))
    assert (model.names, model.c.tolist()) == (("x", "y"), [3, 0])
    assert model.P.toarray().tolist() == SQUARE


@pytest.mark.parametrize(
    "section",
    [
        "QUADOBJ\n x x 2\n x y 1\n y y 4",
        "QUADOBJ\n x x 2\n y x 1\n y y 4",
        "QSECTION\n x x 2 y 1\n y y 4",
        "QSECTION cost\n x x 2\n x y 1\n y y 4",
        "qmatrix\n x x 2\n x y 1\n y x 1\n y y 4",
    ],
)
def test_spellings_of_mps(section, read):
    assert read(MPS.format(section)).P.toarray().tolist() == SQUARE


def test_a_long_section_is_read_in_bulk(read):
    factor = np.random.default_rng(0).integers(-3, 4, (30, 20))
    matrix, columns = factor.T @ factor, "".join(f" x{j} cost 1\n" for j in range(20))
    entries = "".join(f" x{i} x{j} {matrix[i, j]}\n" for i in range(20) for j in range(20))
    model = read(f"NAME\nROWS\n N cost\nCOLUMNS\n{columns}QMATRIX\n{entries}ENDATA\n")
    assert (model.P.toarray() == matrix).all()


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (LP.format("3 x + [ x ^ 2 ]"), 2, "need / 2"),
        (LP.format("3 x + [ x ^ 2 ] / 4"), 2, "need / 2"),
        (LP.format("3 x + 0.5 [ x ^ 2 ] / 2"), 2, "coefficient goes inside"),
        (LP.format("3 x + [ x ^ 2\n + y ] / 2"), 3, "expected a term"),
        (LP.format("3 x + [ x ^ 3 ] / 2"), 2, "expected a term"),
        (LP.format("3 x + [ x ^ 2 y ^ 2 ] / 2"), 2, "expected a term"),
        (LP.format("3 x + [ x ^ 2"), 2, "end of the objective"),
        (LP.format("3 x + [ x ^ 2 ] / 2 y"), 2, "expected \\+ or -"),
        (LP.format("3 x + [ 1e30 x ^ 2 ] / 2"), 2, "too large"),
        (MPS.format("QUADOBJ\n x y 1\n y x 1"), 12, "one triangle"),
        (MPS.format("QMATRIX\n x x 2\n x y 1\n y y 2"), 12, "both triangles"),
        (MPS.format("QUADOBJ\n x x 1\n x x 1"), 12, "twice"),
        (MPS.format("QUADOBJ\n x x 1\nQMATRIX\n y y 1"), 13, "both QUADOBJ and QMATRIX"),
        (MPS.format("QUADOBJ\n x 1"), 11, "two columns and a value"),
        (MPS.format("QUADOBJ\n x x 1,5"), 11, "not a number"),
    ],
)
def test_faults_name_their_line(text, line, cause, read):
    with pytest.raises(InputError, match=f"model, line {line}: .*{cause}"):
        read(text)


def test_a_slip_in_a_name_is_pointed_out(read):
    text = MPS.replace(" y ", " wheat ").format("QUADOBJ\n whaet whaet 2")
    with pytest.warns(InputWarning, match="line 11: .*Did you mean 'wheat'"):
        read(text)


def test_convexity_goes_by_the_sense_that_is_asked_for(read):
    text = LP.format("3 x - [ x ^ 2 + y ^ 2 ] / 2")
    with pytest.raises(InputError, match=r"model: the quadratic term is not convex.*'x'"):
        read(text)
    assert aggcvar.solve(read(text, maximize=True), [[3, 2]]).objective == pytest.approx(6.5)


def test_a_term_of_zeros_leaves_a_linear_program(read):
    assert type(read(MPS.format("QUADOBJ\n x x 0"))) is LinearProgram


def test_a_constants_column_is_substituted_in_the_square_too(read):
    text = LP.format("x + [ 2 x^2 + 4 x * Constant + 6 Constant ^2 ] / 2")
    model = read(text.replace("End", "Bounds\n Constant = 1\nEnd"))
    assert (model.c.tolist(), model.constant) == ([3, 0], 3)
    assert model.P.toarray().tolist() == [[2, 0], [0, 0]]


@settings(max_examples=150)
@given(st.sampled_from(sorted(WRITTEN.glob("*.[lm]p*"))), st.data())
@pytest.mark.filterwarnings("ignore::aggcvar.InputWarning")
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, path, data):
    text, damaged = path.read_text(), tmp_path_factory.getbasetemp() / "damaged"
    at = data.draw(st.integers(0, len(text)))
    piece = data.draw(st.sampled_from(["", "[", "]", "^", "*", "-", "/ 2", "\n", " ", "x", "1e"]))
    damaged.write_text(text[:at] + piece + text[at + data.draw(st.integers(0, 6)) :])
    try:
        model = read_model(damaged)
    except InputError as error:
        assert str(error).startswith(str(damaged))  # noqa: PT017
    else:
        assert not isinstance(model, QuadraticProgram) or not (model.P != model.P.T).nnz
