"""The solution files of other solvers, as decisions."""

from pathlib import Path

import pytest

import aggcvar
from aggcvar import InputError, read_model
from aggcvar.io.decisions import read_decision

WRITTEN, MODELS = Path(__file__).with_name("written"), Path(__file__).with_name("models")
SOLVED = {
    "gurobi.sol": "gurobi.lp",
    "gurobi.json": "gurobi.mps",
    "scip.sol": "scip.lp",
    "cbc.sol": "coin.mps",
    "cbc-all.sol": "coin.mps",
    "highs.sol": "highs.mps",
    "highs-pretty.sol": "highs.lp",
    "highs-sparse.sol": "highs.mps",
}


@pytest.mark.parametrize("name", SOLVED)
def test_a_solvers_file_gives_its_optimum(name):
    model = read_model(WRITTEN / SOLVED[name], maximize=True)
    x, _ = read_decision(WRITTEN / name, model)
    assert model.c @ x == 40.5
    assert sorted(x[x != 0]) == [-5, 1, 1, 2, 2.5, 5, 5, 8, 8]


def test_evaluate_scores_a_solution():
    found = aggcvar.evaluate(
        MODELS / "freight.lp", MODELS / "freight.sol", 1000, distribution="normal(mean=1, sd=0)"
    )
    assert (found.status, found.mean.value) == ("feasible", pytest.approx(42))


@pytest.fixture
def read(tmp_path):
    def read(text):
        (path := tmp_path / "a.sol").write_text(text)
        return read_decision(path, read_model(MODELS / "constant-column.lp"))[0].tolist()

    return read


@pytest.mark.parametrize(
    "text",
    [
        "# Objective value = 1050\nroad 0\nrail 10\nConstant 1\n",
        "rail 1e1\nroad 0\n",
        "=obj= 1050\nrail 10\n",
        "solution status: optimal solution found\nobjective value: 50\nrail 10 \t(obj:5)\n",
        "Stopped on time - objective value 50\n** 1 rail 10 5\n",
    ],
)
def test_forms_of_a_solution(read, text):
    assert read(text) == [0, 10]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# Objective value = 42\nroad 8\n", "no value for 'rail'"),
        ("# Objective value = 42\nroad 8\nrial 2\n", "line 3: 'rial' names no variable"),
        ("# Objective value = 42\nroad 8\nrail 2,5\n", "line 3: expected a variable"),
        ("# Objective value = 42\nroad 8\nrail nan\n", "line 3: .*must be finite"),
        ("objective value: 42\nroad 8\nroad 2\n", "line 3: 'road' is given more than once"),
        ("solution status: infeasible\nno solution available\n", "found no solution"),
        ("Infeasible - objective value 0\n 0 road 8 0\n", "no solution. CBC says 'Infeasible'"),
        ("Model status\nInfeasible\n\n# Primal solution values\nNone\n", "found no solution"),
        ("Model status\nOptimal\n# Columns 2\nroad 8\n", "announces 2 columns, but has 1"),
        ("Model status\nOptimal\n# Columns 2\nc0 8\nc1 2\n", "its columns are numbered"),
        ('{"SolutionInfo": {"Status": 3}}', "found no solution"),
        ('{"SolutionInfo": {"ObjVal": 42}, "Vars": [{"X": 8}]}', "needs a VarName"),
    ],
)
def test_faults_of_a_solution(read, text, cause):
    with pytest.raises(InputError, match=f"a.sol.*{cause}"):
        read(text)
