"""Weighted levels and a quadratic term, beyond the solve: in every verb that follows one."""

import json
from statistics import NormalDist

import numpy as np
import pytest

import aggcvar
from aggcvar import LinearProgram, QuadraticProgram

LEVELS = {0.8: 1.0, 0.98: 0.5}
MEANS, DEVIATIONS = np.array([1.0, 1.3]), np.array([1.0, 0.5])
LAW = aggcvar.Normal(MEANS, np.diag(DEVIATIONS**2))
MODEL = QuadraticProgram(np.eye(2), MEANS, A_eq=[[1, 1]], b_eq=[1], constant=2)


def true_objective(x, mean_weight=0.0):
    normal, mean = NormalDist(), MEANS @ x + 2
    spread = np.linalg.norm(DEVIATIONS * x)
    risks = (
        w * (mean + spread * normal.pdf(normal.inv_cdf(a)) / (1 - a)) for a, w in LEVELS.items()
    )
    return x @ x / 2 + mean_weight * mean + (1 - mean_weight) * sum(risks)


def test_the_objectives_interval_covers_as_often_as_it_says():
    x = np.array([0.3, 0.7])
    found = [
        aggcvar.evaluate(MODEL, x, 3000, LEVELS, distribution=LAW, seed=seed).objective
        for seed in range(300)
    ]
    assert 0.92 < np.mean([each.low < true_objective(x) < each.high for each in found]) < 0.985


def test_evaluate_takes_the_objective_from_the_result():
    costs = np.random.default_rng(0).normal(MEANS, DEVIATIONS, (2000, 2))
    result = aggcvar.solve(MODEL, costs, {**LEVELS, 0: 0.3}, mean_weight=0.25)
    found = aggcvar.evaluate(MODEL, result, costs)
    assert found.objective.value == pytest.approx(result.objective, rel=1e-12)
    assert found.quadratic == result.quadratic
    assert {0.2, 0.02} < {each.tail for each in found.tails}
    plain = LinearProgram(MEANS, A_eq=[[1, 1]], b_eq=[1])
    assert aggcvar.evaluate(plain, aggcvar.solve(plain, costs), costs).objective is None


@pytest.mark.parametrize("seed", range(3))
def test_validation_bounds_the_true_gap(seed):
    goal = {"distribution": LAW, "seed": seed, "mean_weight": 0.25}
    result = aggcvar.solve(MODEL, 2000, LEVELS, validate=True, **goal)
    best = min(true_objective(np.array([a, 1 - a]), 0.25) for a in np.linspace(0, 1, 2001))
    true, found = true_objective(result.x, 0.25), result.validation
    assert true - best <= found.gap_bound < 0.01
    assert found.objective.value == pytest.approx(
        true, abs=found.objective.high - found.objective.low
    )


def test_folds_score_the_whole_objective():
    costs = np.random.default_rng(1).normal(MEANS, DEVIATIONS, (20_000, 2))
    result = aggcvar.solve(MODEL, costs, LEVELS, validate=True)
    assert result.validation.objective.value == pytest.approx(result.objective, rel=1e-3)


@pytest.mark.parametrize("extension", ["json", "csv"])
def test_a_saved_result_keeps_its_levels(extension, tmp_path):
    from aggcvar.io.results import write_result

    returns = np.random.default_rng(2).normal(0, 0.01, (500, 3))
    for outcome in (
        aggcvar.solve(MODEL, 500, LEVELS),
        aggcvar.portfolio.optimize(returns, LEVELS, l2=0.1),
    ):
        write_result(outcome, tmp_path / f"saved.{extension}")
        assert len(outcome.levels) == 2
        restored = aggcvar.read_result(tmp_path / f"saved.{extension}")
        assert json.dumps(restored.to_dict()) == json.dumps(outcome.to_dict())


def test_a_plot_does_not_judge_the_decision_by_one_term_of_its_objective():
    pytest.importorskip("matplotlib")
    costs = np.random.default_rng(0).normal([-2, 0], 0.01, (500, 2))
    model = QuadraticProgram(4 * np.eye(2), np.zeros(2), A_eq=[[1, 1]], b_eq=[1])
    ax = aggcvar.plots.losses(aggcvar.solve(model, costs), model, costs)
    assert "other terms" in ax.get_title("left")
