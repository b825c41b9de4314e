"""Many draws from a table are validated on the table itself."""

import numpy as np
import pytest

import aggcvar
from aggcvar import Limit, LinearProgram, Resample, solve

TABLE = np.random.default_rng(0).standard_t(5, (4000, 6)) * np.arange(4, 10) - np.arange(6)
MASSES = np.random.default_rng(1).dirichlet(np.full(4000, 3))
SIZE = 200_000


def simplex(costs=(0,) * 6, **more):
    return LinearProgram(costs, A_eq=np.ones((1, 6)), b_eq=[1], **more)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("masses", [None, MASSES], ids=["equal", "weighted"])
def test_the_gap_is_the_true_one(sign, masses):
    model = simplex(maximize=sign < 0, constant=2)
    result = solve(model, SIZE, distribution=Resample(TABLE, masses), validate=True)
    best = solve(model, TABLE, probabilities=masses, method="full", gap=1e-10).objective
    true = sign * aggcvar.cvar(sign * (TABLE @ result.x + 2), probabilities=masses)
    found = result.validation
    assert (found.method, found.samples) == ("exact", 0)
    assert found.objective.low < true < found.objective.high < found.objective.low + 1e-9
    assert 0 < sign * (true - best) <= found.gap_bound <= sign * (true - best) + 2e-6 * abs(best)
    assert found.gap == pytest.approx(sign * (true - best), abs=2e-6 * abs(best))


def test_a_limit_holds_or_not_as_it_truly_does():
    side, verdicts = 1.2 * solve(simplex(), TABLE).objective, set()
    limit = Limit(SIZE, distribution=Resample(TABLE), at_most=side)
    for seed in range(6):
        result = solve(simplex(TABLE.mean(axis=0)), limits=limit, seed=seed, validate=True)
        [found], true = result.validation.limits, aggcvar.cvar(TABLE @ result.x)
        assert found.low < true < found.high
        assert found.holds == (true <= side)
        verdicts.add(found.holds)
    assert verdicts == {False, True}


def test_a_limit_that_only_the_sample_can_meet_leaves_no_bound():
    least, law = solve(simplex(), TABLE).objective, Resample(TABLE)
    seed, drawn = min(
        (
            (seed, solve(simplex(), SIZE, distribution=law, seed=seed).objective)
            for seed in range(6)
        ),
        key=lambda pair: pair[1],
    )
    limit = Limit(at_most=(least + drawn) / 2)
    found = solve(simplex(), SIZE, distribution=law, seed=seed, limits=limit, validate=True)
    assert (found.validation.gap_bound, found.validation.limits[0].holds) == (None, False)
    assert "infeasible" in found.validation.message


@pytest.mark.parametrize(("rows", "size"), [(100, SIZE - 1), (SIZE + 1, SIZE)])
def test_a_small_sample_or_a_longer_table_is_replicated(rows, size):
    law = Resample(np.resize(TABLE, (rows, 6)))
    found = solve(simplex(), size, distribution=law, validate=True).validation
    assert found.method == "replications"


def test_two_stages_are_solved_on_the_table_too():
    """Five bought now at 1 each beat a later price that averages more."""
    model = LinearProgram([1, 3], A_ub=[[-1, -1]], b_ub=[-5], names=["buy", "late"])
    staged, prices = aggcvar.TwoStageProgram(model, ["buy"]), {"late": [0.2, 0.5, 4.0]}
    result = solve(staged, SIZE, tail=1, distribution=Resample(prices), validate=True)
    assert result.validation.method == "exact"
    assert result.validation.objective.value == pytest.approx(5)
    assert result.validation.gap_bound < 1e-5
