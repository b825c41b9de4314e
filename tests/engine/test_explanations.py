"""`infeasible` names what conflicts, and `unbounded` what runs away."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import aggcvar
from aggcvar import Limit, LinearProgram, portfolio, solve
from aggcvar.cli import main
from aggcvar.engine import driver
from aggcvar.io.results import write_result
from perf.portfolio_problems import stock_returns

FREIGHT = """Minimize
  4 road + 5 rail
Subject To
 demand: road + rail >= 10
 harmless: road - rail <= 50
 fleet: road + 2 rail <= 11
Bounds
 road <= 8
 rail <= 5
End
"""
RETURNS = pd.DataFrame(stock_returns(300, 4, seed=1), columns=["AAA", "BBB", "CCC", "DDD"])


def named(result):
    return [str(each) for each in result.conflict]


@pytest.fixture
def freight(tmp_path):
    (path := tmp_path / "freight.lp").write_text(FREIGHT)
    return path


@pytest.mark.parametrize("method", ["band", "partition", "full"])
def test_the_conflict_leaves_out_what_is_harmless(freight, method):
    result = solve(freight, 100, method=method)
    assert named(result) == ["row 'demand' ≥ 10", "row 'fleet' ≤ 11", "'road' ≤ 8"]


def test_the_command_says_why(freight, capsys):
    assert main(["solve", str(freight), "--scenarios", "100"]) == 1
    assert "row 'demand' ≥ 10" in " ".join(capsys.readouterr().out.split())


def test_crossed_bounds_are_their_own_conflict():
    result = solve(LinearProgram([1, 1], bounds=[(0, 1), (2, 1)], names=["a", "b"]), 10)
    assert named(result) == ["'b' ≥ 2 and ≤ 1"]


def test_being_whole_can_be_part_of_it():
    model = LinearProgram([1, 1], A_eq=[[2, 0]], b_eq=[3], integrality=1, names=["a", "b"])
    assert named(solve(model, 10)) == ["row 'r0' = 3", "'a' whole"]


def test_two_limits_that_can_each_be_met_alone():
    model = LinearProgram([1, 1], A_eq=[[1, 1]], b_eq=[1], names=["a", "b"])
    shocks = np.linspace(0, 1, 11)[:, None]  # The worst is 1.
    limits = [
        Limit(shocks * weights, at_most=cap, tail=0.01)
        for weights, cap in (([1, 1], 5), ([1, 0], 0.3), ([0, 1], 0.4))
    ]
    result = solve(model, limits=limits)
    assert named(result) == ["limit 2 ≤ 0.3", "limit 3 ≤ 0.4", "row 'r0' = 1"]
    assert [each.reachable for each in result.limits] == pytest.approx([None, 0.6, 0.7])


def chain(length):
    """Each variable is at least the next, the first is at most 0, and the last at least 1."""
    rows = sparse.eye_array(length - 1, length, k=1) - sparse.eye_array(length - 1, length)
    bounds = [(None, 0), *[(None, None)] * (length - 2), (1, None)]
    return LinearProgram(np.ones(length), A_ub=rows, b_ub=np.zeros(length - 1), bounds=bounds)


def test_a_long_conflict_is_whole_in_the_result_and_short_in_the_message():
    result = solve(chain(40), 10)
    assert len(result.conflict) == 41
    assert result.message.endswith("row 'r7' ≤ 0 and 33 more.")


def test_the_status_stands_when_there_is_no_time_to_explain_it(monkeypatch):
    monkeypatch.setattr(driver, "EXPLAINING", -1e6)
    result = solve(chain(40), 10)
    assert (result.status, result.conflict) == ("infeasible", ())


@pytest.mark.parametrize("integrality", [0, 1])
def test_only_the_variables_that_must_move_are_said_to_run_away(integrality):
    model = LinearProgram(
        [-1, 0, 1, 0],
        A_eq=[[1, 2, 0, 0]],
        b_eq=[0],
        bounds=[(0, None), (None, None), (0, None), (None, None)],
        names=["sell", "stock", "buy", "idle"],
        integrality=integrality,
    )
    result = solve(model, 1_000)
    assert [(each.name, each.rate) for each in result.runaway] == [("sell", 1), ("stock", -0.5)]
    assert result.message.endswith("It improves as 'sell' rises and 'stock' falls.")


@pytest.mark.parametrize("name", ["result.json", "result.csv"])
def test_the_causes_are_saved_and_read_back(freight, tmp_path, name):
    reach = Limit(np.array([[1.0], [2.0]]), at_most=1)
    for result in (
        solve(freight, 100),
        solve(LinearProgram([-1]), 100),
        solve(LinearProgram([1], bounds=(1, 2)), limits=reach),
    ):
        write_result(result, tmp_path / name)
        again = aggcvar.read_result(tmp_path / name)
        assert result.conflict or result.runaway
        for field in ("conflict", "runaway", "limits", "message"):
            assert getattr(again, field) == getattr(result, field)


GROUPS = [
    {"assets": ["AAA", "BBB"], "at_least": 0.7},
    {"assets": ["BBB"], "at_most": 0.9},
    {"assets": ["CCC", "DDD"], "at_least": 0.5},
]


@pytest.mark.parametrize("goal", [{}, {"max_cvar": 1}, {"min_return": 0}, {"max_ratio": True}])
def test_a_portfolios_conflict_is_in_the_words_of_its_options(goal):
    message = portfolio.optimize(RETURNS, constraints=GROUPS, **goal).message
    assert message.endswith(
        "the budget (total weight = 1), constraints[0] (AAA + BBB ≥ 0.7) "
        "and constraints[2] (CCC + DDD ≥ 0.5)."
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_assets": 2, "bounds": (0, 0.4)}, "max_assets (2"),
        ({"bounds": (0, 0.2)}, "the bounds (AAA ≤ 0.2"),
        ({"holdings": [1, 0, 0, 0], "max_turnover": 0.1, "bounds": (0, 0.5)}, "max_turnover (0.1"),
        ({"bounds": {"AAA": (-1, -0.5)}, "max_leverage": 1.5}, "max_leverage (1.5)"),
    ],
)
def test_each_option_can_be_named(options, words):
    assert words in portfolio.optimize(RETURNS, **options).message
    assert words in portfolio.frontier(RETURNS, points=3, **options)[0].message


def test_a_portfolio_names_the_assets_that_run_away():
    table = RETURNS[["AAA"]].assign(BETTER=RETURNS["AAA"] + 0.001)
    found = portfolio.optimize(table, bounds=(None, None))
    assert found.status == "unbounded"
    assert "'BETTER' rises" in found.message
    assert "'AAA' falls" in found.message
