"""A small run of the coverage study. Its seeds are fixed, so no test here fails by chance.

Each floor is what a true coverage of 95% clears 99 times in 100 at that number of runs.
"""

import math

import pytest
from scipy import stats

from aggcvar.validation import replications
from perf import coverage


def floor(runs):
    return stats.binom.ppf(0.01, runs, 0.95) / runs


@pytest.mark.parametrize(("law", "size"), [("uniform", 200), ("normal", 2000), ("t5", 2000)])
def test_evaluate_covers_and_is_not_needlessly_wide(law, size):
    figures, _ = coverage.of_evaluate(law, size, 200)
    assert min(each.share for each in figures.values()) >= floor(200)
    assert max(each.width for each in figures.values()) < 1.7


@pytest.mark.parametrize("name", ["normal", "t4", "uniform", "limit"])
def test_validate_covers_and_is_not_needlessly_wide(name):
    figures, _ = coverage.of_solve(name, 20)
    assert min(each.share for each in figures.values()) >= floor(20)
    assert max(each.width for each in figures.values()) < 3


@pytest.mark.parametrize(
    "name", ["large-normal", "large-uniform", "large-limit", "thin-normal", "thin-limit"]
)
def test_smaller_replications_cover_and_are_not_much_wider(name, monkeypatch):
    figures, results = coverage.of_solve(name, 20)
    assert min(each.share for each in figures.values()) >= floor(20)
    monkeypatch.setattr(replications, "LARGE", math.inf)
    runs = results[:8], coverage.of_solve(name, 8)[1]
    assert [{each.validation.samples for each in run} for run in runs] == [{4}, {10}]
    ours, whole = (sum(each.validation.gap_bound for each in run) for run in runs)
    assert ours < 3 * whole


def test_the_study_prints_a_table(capsys):
    coverage.main(["auto", "integer", "--runs", "6"])
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[1] for line in lines if line] == ["Problem", "---", "auto", "integer"]
