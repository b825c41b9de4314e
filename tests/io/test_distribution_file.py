"""The TOML file of a distribution."""

import json
import random
import re
from importlib.resources import files

import numpy as np
import pytest

import aggcvar
from aggcvar import FactorModel, InputError, Normal, Resample, StudentT
from aggcvar.cli import main
from aggcvar.options import Options
from aggcvar.scenarios.source import CONSTANT
from aggcvar.solver.binding import bind

POWER = str(files("aggcvar") / "examples" / "power.mps")
MODEL = aggcvar.LinearProgram([0, 2, 3, 4], names=["store", "gas", "hydro", "solar"])
HISTORY = "gas,solar,probability\n2000,300,0.25\n2500,100,0.5\n1500,700,0.25\n"
NORMAL = """kind = "normal"
variables = ["solar", "gas"]
mean = [300, 2000.5]
covariance = [[1e4, -5e3], [-5e3, 9e4]]
"""
STUDENT = """kind = "student-t"
df = 4
variables = ["solar", "gas"]
mean = 900
[scale]
loadings = [[10, 20], [300, 0]]
factor_covariance = [[1, 0.5], [0.5, 2]]
specific_variance = [400, 900]
"""
RESAMPLE = 'kind = "resample"\ntable = "history.csv"\n'
INDEPENDENT = """kind = "independent"
default = "normal"
[multiplier]
hydro = "fixed"
gas = "uniform(2, 3)"
[cost]
solar = "uniform(low=100, high=500)"
constant = "normal(5, 1)"
"""
SAMPLES = [NORMAL, STUDENT, RESAMPLE, INDEPENDENT]


@pytest.fixture
def saved(tmp_path):
    def save(text, start="format = 1\n", encoding="utf-8"):
        (tmp_path / "history.csv").write_text(HISTORY)
        (tmp_path / "d.toml").write_text(start + text, encoding)
        return tmp_path / "d.toml"

    return save


def sample(distribution):
    binding = bind(MODEL, 100, None, Options(distribution=distribution, seed=3))
    columns = binding.source.read(0, 100).T.tolist()
    return dict(zip(binding.columns.tolist(), columns, strict=True))


def test_a_file_draws_what_its_object_does(saved, tmp_path):
    normal = Normal({"gas": 2000.5, "solar": 300}, [[9e4, -5e3], [-5e3, 1e4]])
    assert sample(saved(NORMAL)) == sample(normal)
    factors = FactorModel([[300, 0], [10, 20]], [900, 400], [[1, 0.5], [0.5, 2]])
    student = StudentT({"gas": 900, "solar": 900}, df=4, scale=factors)
    assert sample(saved(STUDENT)) == sample(student)
    assert sample(saved(RESAMPLE)) == sample(Resample(tmp_path / "history.csv"))
    assert sample(saved('kind = "independent"\ndefault = "mixture"')) == sample("mixture")


def test_each_variable_keeps_its_column_of_the_stream(saved):
    drawn, plain = sample(saved(INDEPENDENT + 'store = "uniform(7, 8)"')), sample("uniform")
    assert list(drawn) == [1, 2, 3, 0, CONSTANT]
    np.testing.assert_allclose(drawn[1], 4 + np.array(plain[1]))
    assert set(drawn[2]) == {3}
    np.testing.assert_allclose(drawn[3], 100 + 100 * np.array(plain[3]))
    assert 7 < min(drawn[0]) < max(drawn[0]) < 8


def test_without_a_default_the_other_costs_stay_fixed(saved):
    assert list(sample(saved('kind = "independent"\nmultiplier.HYDRO = "normal"'))) == [2]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends_do_not_matter(saved, encoding):
    clean = sample(saved(NORMAL))
    assert sample(saved("# coût\r" + NORMAL.replace("\n", "\r\n"), encoding=encoding)) == clean


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (NORMAL, "format = 1", "", "must begin with this line.*format = 1"),
        (NORMAL, "format = 1", "format = 2", "reads only format 1"),
        (NORMAL, "format = 1", 'format = "1"', "without quotes"),
        (NORMAL, "mean =", "mean\xa0=", r"The line reads 'mean\\xa0="),
        (NORMAL, '"normal"', '"student_t"', "Did you mean 'student-t'"),
        (NORMAL, '"normal"', "“normal”", "line 2, column 8.*straight"),
        (NORMAL, "covariance", "covarience", "Did you mean 'covariance'"),
        (NORMAL, "mean", "df = 4\nmean", "kind 'normal' has no key 'df'"),
        (NORMAL, "mean =", "# ", "needs the key 'mean'"),
        (NORMAL, '"solar"', '"soler"', "Did you mean 'solar'"),
        (NORMAL, '"solar"', '"gas"', "variables has 'gas' more than once"),
        (NORMAL, '"solar"', "3", "list of names"),
        (NORMAL, "variables", "# ", "each of the model's 4 variables"),
        (NORMAL, "2000.5", "2000,5", "mean has 3 entries, but variables lists 2"),
        (NORMAL, "2000.5", '"2000.5"', "mean, entry 2, is '2000.5'"),
        (NORMAL, "9e4", "true", "covariance, row 2, entry 2, is 'True'"),
        (NORMAL, "9e4", "nan", "covariance, row 2, entry 2, is 'nan'"),
        (NORMAL, "9e4", "9" * 400, "at most 1e100"),
        (NORMAL, ", 9e4", "", "row 2, must be a list as long"),
        (NORMAL, "[-5e3, 9", "[5e3, 9", r"\['solar', 'gas'\] is -5000, but"),
        (NORMAL, "300", "[" * 2000, "nest too deeply"),
        (STUDENT, "df = 4", 'df = "4"', "df must be a number"),
        (STUDENT, "specific_variance", "specific", r"\[scale\] has no key 'specific'"),
        (RESAMPLE, "history", "absent", "absent.csv: no such file"),
        (RESAMPLE, "history", r"C:\Users\history", "single quotes"),
        (INDEPENDENT, "hydro", "solar", "name the same cost"),
        (INDEPENDENT, "gas", "store", "no nonzero cost to multiply"),
        (INDEPENDENT, "gas", "gas.1", "Quote a name with dots"),
        (INDEPENDENT, "normal(5, 1)", "normal(sd=5)", r"give all of normal\(mean, sd\)"),
        (INDEPENDENT, "normal(5, 1)", "fixed", r"belongs under \[multiplier\]"),
        (INDEPENDENT, "(2, 3)", "(3, 2)", r"\[multiplier\] 'gas': .*low must not exceed"),
        ('kind = "independent"\n[cost]', "", "", "nothing is random"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_names_the_file_and_the_cause(saved, text, old, new, message):
    path = saved(("format = 1\n" + text).replace(old, new), start="")
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}: .*{message}"):
        sample(path)


def test_damaged_files_are_drawn_from_or_refused_but_never_crash(saved):
    chance, outcomes = random.Random(0), set()
    values = ["[]", "[[]]", "{}", "{a = 1}", "[[1]]", "[[[1]]]", "[1, [2]]", "true", "-1", "0"]
    values += ["inf", "1e100", "1e-320", "2024-01-01", '""', '"\\u0000"', '"gas"', '["gas"]']
    for _ in range(1200):
        pieces = re.split(r'("[^"]*"|(?<== )\[.*\]|[\w.-]+)', chance.choice(SAMPLES))
        for _ in range(chance.randint(1, 2)):
            place = chance.randrange(1, len(pieces), 2)
            pieces[place] = chance.choice([*values, *pieces[1::2], ""])
        try:
            assert np.isfinite(list(sample(saved("".join(pieces))).values())).all()
            outcomes.add("drawn")
        except InputError as error:
            outcomes.add("syntax" if "valid TOML" in str(error) else "meaning")
    assert outcomes == {"drawn", "syntax", "meaning"}


@pytest.mark.parametrize("text", SAMPLES, ids=["normal", "student-t", "resample", "independent"])
def test_exported_scenarios_solve_to_the_same_answer(saved, tmp_path, capsys, text):
    path, table, count = str(saved(text)), str(tmp_path / "out.csv"), ["--scenarios", "2e3"]
    assert main(["scenarios", POWER, *count, "--distribution", path, "--output", table]) == 0
    results = []
    for flags in (
        [*count, "--distribution", path],
        [*count, "--scenario-file", path],
        ["--scenario-file", table],
    ):
        assert main(["solve", POWER, "--json", *flags]) == 0
        results.append(json.loads(capsys.readouterr().out))
    assert results[0]["cvar"] == results[1]["cvar"] == pytest.approx(results[2]["cvar"], rel=2e-6)
    assert results[0]["distribution"] == path
