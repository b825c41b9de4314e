"""A weighted sum of CVaRs."""

import numpy as np
import pytest

import aggcvar
from aggcvar import InputError, Limit, LinearProgram
from perf.conic import solve_conic
from perf.textbook import Cap
from tests.engine.test_masters import mixed_model
from tests.engine.test_shortcuts import spread

TAILS = {0.05: 0.5, 0.3: 1.5, 1.0: 0.2, 0.004: 0.1}


@pytest.mark.parametrize("method", ["band", "partition", "full"])
@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_is_cvxpys(seed, method):
    rng, sign = np.random.default_rng(seed), -1 if seed % 2 else 1
    model, costs = mixed_model(rng), rng.normal(0.05, 1, (500, 14))
    model.maximize, model.constant = sign < 0, 4.0
    masses = rng.dirichlet(np.ones(500)) if seed > 1 else None
    right = solve_conic(model, Cap(costs, 0.05, None, masses), TAILS, 0.25).objective
    goal = {"tail": TAILS, "mean_weight": 0.25, "probabilities": masses}
    result = aggcvar.solve(model, costs, method=method, **goal)
    assert result.objective == pytest.approx(right + 4 * (0.25 + 0.75 * 2.3), rel=1e-6)
    losses = sign * (costs @ result.x + 4)
    for each, (tail, weight) in zip(result.levels, TAILS.items(), strict=True):
        risks = [
            sign * f(losses, tail=tail, probabilities=masses) for f in (aggcvar.cvar, aggcvar.var)
        ]
        assert [each.cvar, each.var] == pytest.approx(risks, rel=1e-10)
        assert (each.tail, each.weight, each.level) == (tail, weight, pytest.approx(1 - tail))
    assert (result.tail, result.cvar, result.var) == (
        0.05,
        result.levels[0].cvar,
        result.levels[0].var,
    )
    assert result.contributions.sum() + 4 == pytest.approx(result.cvar)


@pytest.mark.parametrize("scenarios", ["uniform", "mixture", "normal law", "table"])
def test_levels_share_their_passes(scenarios):
    model, size = spread(12), 400_000
    given = {"scenarios": size, "distribution": scenarios}
    if scenarios == "normal law":
        given["distribution"] = aggcvar.Normal(model.c, np.eye(12))
    elif scenarios == "table":
        given = {"scenarios": np.random.default_rng(0).normal(model.c, 1, (size, 12))}
    levels = {0.8: 1, 0.9: 1, 0.95: 1, 0.99: 1}
    result = aggcvar.solve(model, level=levels, **given)
    assert (result.status, result.passes < 2.5) == ("optimal", True)
    fixed = LinearProgram(model.c, bounds=np.column_stack([result.x, result.x]))
    alone = [aggcvar.solve(fixed, level=level, **given).cvar for level in levels]
    assert [each.cvar for each in result.levels] == pytest.approx(alone, rel=1e-11)
    assert result.objective == pytest.approx(sum(alone), rel=1e-11)


def test_integers_and_a_limit_stand_beside_them():
    costs = np.random.default_rng(3).normal([1, 1.2, 1.5], [1, 0.5, 0.1], (200, 3))
    model = LinearProgram(np.ones(3), A_eq=[[1, 1, 1]], b_eq=[6], integrality=1)

    def risk(x, tail):
        return aggcvar.cvar(costs @ x, tail=tail)

    ways = [(a, b, 6 - a - b) for a in range(7) for b in range(7 - a)]
    right = min(risk(x, 0.9) + 0.1 * risk(x, 0.2) for x in ways if risk(x, 0.01) <= 11)
    limit = Limit(at_most=11, tail=0.01)
    result = aggcvar.solve(model, costs, tail={0.2: 0.1, 0.9: 1}, limits=limit)
    assert result.objective == pytest.approx(right, rel=1e-6)


def test_one_level_is_listed_too_and_the_mean_alone_measures_all():
    model, costs = spread(2), [[1, 2], [2, 2], [3, 2.5], [0, 2]]
    [only] = aggcvar.solve(model, costs, level=0.5).levels
    assert (only.level, only.weight, only.cvar) == (0.5, 1, pytest.approx(2.25))
    neutral = aggcvar.solve(model, costs, level={"0.5": 1, "0.75": 1}, mean_weight=1)
    assert (neutral.objective, [each.cvar for each in neutral.levels]) == (1.5, [2.5, 3])


@pytest.mark.parametrize(
    ("level", "cause"),
    [
        ({}, "from 1 to 20"),
        ({k / 100: 1 for k in range(60, 81)}, "from 1 to 20"),
        ({0.9: 0}, "weight of level 0.9 must be above 0"),
        ({0.9: -1}, "above 0"),
        ({0.9: "half"}, "above 0"),
        ({0.9: np.inf}, "above 0"),
        ({95: 1}, "For 95%, write 0.95"),
        ({"high": 1}, "must be a number"),
        ({None: 1}, "must be a number"),
        ({0.9: 1, "0.90": 1}, "given twice"),
    ],
)
def test_bad_levels_are_refused(level, cause):
    with pytest.raises(InputError, match=cause):
        aggcvar.solve(spread(2), 100, level=level)
