"""A slice of ``python -m perf.statuses``, and proof that its judge notices a lie."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from aggcvar.engine.masters import choice
from aggcvar.engine.masters.lagrange import LagrangeMaster
from perf.statuses.judge import judge
from perf.statuses.problems import Case, changed, random_case


def test_no_status_is_false_in_any_units():
    verdicts = [judge(seed) for seed in range(80)]
    assert [each for each in verdicts if each.faults or each.has_stalled] == []
    assert len(Counter(each.statuses[0] for each in verdicts)) == 3
    assert len(Counter(each.tightness for each in verdicts)) >= 5


def test_nor_with_levels_quadratic_terms_and_the_interior_master():
    verdicts = [judge(seed, is_rich=True) for seed in [*range(40), 116, 123, 168, 211, 461, 1417]]
    assert [each for each in verdicts if each.faults or each.has_stalled] == []


def test_nor_where_the_price_of_even_a_narrow_limit_is_searched_for(monkeypatch, results_of):
    monkeypatch.setattr(choice, "_MANY_CUTS", 0)
    found = results_of(LagrangeMaster, "solve")
    verdicts = [judge(seed) for seed in (74, 78, 85, 93, 122, 153, 193, 263, 278, 321)]
    assert [each for each in verdicts if each.faults or each.has_stalled] == []
    assert len(found) >= len(verdicts)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(19883, id="an integer of 2.5e10"),
        pytest.param(19467, id="a limit on the mean, in one LP"),
        pytest.param(7491, id="the same, out of reach"),
    ],
)
def test_a_rare_kind_of_problem_gets_its_true_status(seed):
    verdict = judge(seed)
    assert (verdict.faults, verdict.has_stalled) == ([], False)


@pytest.mark.parametrize(
    ("seed", "size", "status"),
    [
        (84, 1e7, "optimal"),
        (218, 1e8, "optimal"),
        (500, 1e7, "optimal"),
        (330, 1e7, "infeasible"),  # x + 2e-9·z ≤ y now ties z to y, and the limit has no room
    ],
)
def test_small_entries_beside_integers_do_not_crash_highs(seed, size, status):
    """Each needs even rows or no presolve: otherwise HiGHS takes the process down with it."""
    rng = np.random.default_rng(seed)
    clean = random_case(rng)
    matrix = clean.model.matrix.toarray()
    is_added = (matrix == 0) & (rng.random(matrix.shape) < 0.4)
    matrix += is_added * size * rng.choice([6e-17, -1.2e-16, 2e-16], matrix.shape)
    case = replace(clean, model=changed(clean.model, matrix=sparse.csr_array(matrix)))
    assert case.solve().status == status


def _worse_bound(result):
    shift = (-1 if result.maximize else 1) * 1e-4 * (1 + abs(result.objective))
    return replace(result, bound=result.bound + shift)


@pytest.mark.parametrize(
    ("lie", "words"),
    [
        (_worse_bound, "is reachable"),
        (lambda result: replace(result, objective=result.objective + 1e-4), "the objective is"),
        (lambda result: replace(result, x=result.x * 1.001), "is broken"),
        (lambda result: replace(result, status="infeasible", x=None), "a decision is feasible"),
        (lambda result: replace(result, status="unbounded", x=None), "unbounded, not optimal"),
    ],
)
def test_the_judge_notices_a_lie(monkeypatch, lie, words):
    solve = Case.solve

    def lying(case, **options):
        result = solve(case, **options)
        return lie(result) if "method" in options and result.status == "optimal" else result

    monkeypatch.setattr(Case, "solve", lying)
    assert any(words in fault for seed in range(8) for fault in judge(seed).faults)
