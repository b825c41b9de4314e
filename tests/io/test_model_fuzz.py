"""Damage models and solutions at random. ``-m exhaustive`` goes on for some minutes."""

import random
import re
import time
import warnings
from pathlib import Path

import pytest

from aggcvar import InputError, InputWarning, read_model
from aggcvar.io.decisions import read_decision
from tests.io.test_solutions import SOLVED, WRITTEN

ODD = [
    *"\n\n\t\\*$:[]()+-<>=^;,.'é−≤\0\x1a\x0c\x85",
    *["", "0", "-0", "inf", "-inf", "nan", "1e30", "-1e30", "1e400", "1e-400", "1D+01", "9" * 400],
    *["free", "\nBounds\n", "\nst\n", "\nbin\n", "\nEnd\n", "\nmax\n", "<=", "->", "::", "x" * 300],
    *["\nRHS\n", "\nROWS\n", "\nCOLUMNS\n", "\nBOUNDS\n", "\nRANGES\n", "\nENDATA\n", "\nOBJNAME "],
    *["'MARKER'", "'INTORG'", "N", "FR", "BV", "MI", "Constant", "ONE_VAR_CONSTANT", " " * 9],
]
ROUNDS = pytest.mark.parametrize(
    "rounds", [150, pytest.param(15_000, marks=pytest.mark.exhaustive)]
)


def long_mps(size=60):
    """Sections that are long enough to be read many lines at a time."""
    lines = ["NAME", "ROWS", " N cost", *(f" {'LGE'[i % 3]} r{i}" for i in range(size)), "COLUMNS"]
    lines += [f" x{i} cost {i} r{i} 1.5" for i in range(size)]
    lines += ["RHS", *(f" b r{i} {i}" for i in range(size)), "BOUNDS"]
    lines += [f" UP b x{i} 4" if i % 2 else f" FR b x{i}" for i in range(size)]
    return "\n".join([*lines, "ENDATA\n"])


def samples(kind):
    paths = sorted(Path(__file__).parent.glob(f"*/*.{kind}"))
    return [path.read_text() for path in paths] + [long_mps()] * (5 if kind == "mps" else 0)


def damaged(text, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        pieces = re.split(rng.choice([r"(\s+)", r"(\s+)", r"(?<=\n)", ""]), text)
        at, other = rng.randrange(len(pieces)), rng.choice([rng.choice(ODD), rng.choice(pieces)])
        edits = [[], [other], [other], [other, pieces[at]], [pieces[at]] * rng.choice([2, 60])]
        pieces[at : at + rng.choice([1, 1, 1, 5])] = rng.choice(edits)
        text = "".join(pieces)
    return text


def outcome(read, path):
    """Return what was read, or `None` if it was refused in good order."""
    started = time.process_time()
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        try:
            found = read(path)
        except InputError as error:
            found, message = None, str(error)
    assert found is not None or message.startswith(str(path))
    assert time.process_time() - started < 2
    return found


def contents(path):
    model = read_model(path)
    arrays = model.c, model.lower, model.upper, model.integrality, model.row_lower, model.row_upper
    numbers = [each.tolist() for each in (*arrays, model.matrix.toarray())]
    return model.names, model.row_names, numbers, model.constant, model.maximize


@ROUNDS
@pytest.mark.parametrize("kind", ["mps", "lp"])
def test_a_damaged_model_is_refused_or_reads_alike_in_any_blocks(
    kind, rounds, tmp_path, monkeypatch
):
    rng, path, texts, read = random.Random(0), tmp_path / "model", samples(kind), 0
    for _ in range(rounds):
        path.write_text(damaged(rng.choice(texts), rng), encoding="utf-8")
        if (found := outcome(contents, path)) is not None:
            read += 1
            with monkeypatch.context() as patch:
                patch.setattr("aggcvar.io.models.document.BLOCK", rng.choice([40, 300]))
                assert outcome(contents, path) == found
    assert 0.05 < read / rounds < 0.95


@ROUNDS
def test_a_damaged_solution_is_read_or_refused(rounds, tmp_path):
    rng, path, read = random.Random(0), tmp_path / "solution", 0
    models = {name: read_model(WRITTEN / SOLVED[name], maximize=True) for name in SOLVED}
    for _ in range(rounds):
        name = rng.choice(list(SOLVED))
        path.write_text(damaged((WRITTEN / name).read_text(), rng), encoding="utf-8")
        read += outcome(lambda path, name=name: read_decision(path, models[name]), path) is not None
    assert 0.05 < read / rounds < 0.95


@pytest.mark.parametrize("piece", ["(", "a-", "+ ", "a:", "[", "1"])
def test_a_very_long_word_or_line_takes_no_long_time(piece, tmp_path):
    for text in ("min\n x {}\nst\n x >= 1\nend", "min\n x\nst\n x >= 1\nend\n{}"):
        (path := tmp_path / "model").write_text(text.format(piece * 100_000))
        outcome(read_model, path)
