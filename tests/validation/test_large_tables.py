"""Fits to a digest of a large table give the held-out figures that plain solves do."""

import re
from functools import partial
from itertools import pairwise

import numpy as np
import pytest

import aggcvar
from aggcvar import Limit, LinearProgram, portfolio
from aggcvar.validation import cross_validation, digest
from aggcvar.validation.folds import dealt_to

ROWS, WIDTH = digest.LARGE + 3, 5
MODEL = LinearProgram(np.zeros(WIDTH), A_eq=np.ones((1, WIDTH)), b_eq=[1])
RANDOM = np.random.default_rng(0)
COSTS = RANDOM.standard_t(5, (ROWS, WIDTH)) * np.arange(4, 9) - np.arange(WIDTH)
RUNS = [slice(ROWS * k // 5, ROWS * (k + 1) // 5) for k in range(5)]
HALVES = [slice(ROWS // 2), slice(ROWS // 2, ROWS)]


@pytest.fixture
def verdicts(results_of):
    """Whether each fit to an excerpt was kept."""
    return results_of(digest.Excerpt, "holds")


def held_out_losses(table, model=MODEL, masses=None, runs=RUNS, **goal):
    losses = []
    for run in runs:
        rest = None if masses is None else np.delete(masses, run) / np.delete(masses, run).sum()
        fit = aggcvar.solve(model, np.delete(table, run, 0), probabilities=rest, gap=1e-9, **goal)
        losses.append(table[run] @ fit.x)
    return np.concatenate(losses)


@pytest.mark.parametrize("kind", ["plain", "weighted", "float32", "profits", "two levels"])
def test_the_held_out_objective_is_that_of_five_plain_solves(kind, verdicts):
    table = COSTS.astype(np.float32) if kind == "float32" else COSTS
    masses = RANDOM.dirichlet(np.full(ROWS, 5)) if kind == "weighted" else None
    model = LinearProgram(MODEL.c, A_eq=np.ones((1, WIDTH)), b_eq=[1], maximize=kind == "profits")
    levels, weight = ({0.9: 0.5, 0.99: 0.5}, 0.3) if kind == "two levels" else ({0.95: 1}, 0)
    goal = {"level": levels, "mean_weight": weight}
    result = aggcvar.solve(model, table, probabilities=masses, validate=True, **goal)
    assert sum(verdicts) == 5
    sign = -1 if model.maximize else 1
    losses = sign * held_out_losses(table, model, masses, **goal)
    risk = sum(w * aggcvar.cvar(losses, level, probabilities=masses) for level, w in levels.items())
    right = sign * (weight * losses.mean() + (1 - weight) * risk)
    assert result.validation.objective.value == pytest.approx(
        right, abs=0.05 * abs(result.validation.gap)
    )


def test_a_limit_is_fitted_and_scored_alike(verdicts):
    limit = Limit(at_most=1.1 * aggcvar.solve(MODEL, COSTS).objective)
    found = aggcvar.solve(MODEL, COSTS, mean_weight=1, limits=limit, validate=True).validation
    losses = held_out_losses(COSTS, mean_weight=1, limits=limit)
    assert sum(verdicts) == 5
    assert found.objective.value == pytest.approx(losses.mean(), rel=1e-5)
    assert found.limits[0].value == pytest.approx(aggcvar.cvar(losses), rel=1e-5)


def test_a_goal_that_is_mostly_the_mean_starts_with_the_widest_digest(verdicts):
    table = COSTS + 0.9 * np.arange(WIDTH)
    found = aggcvar.solve(MODEL, table, mean_weight=0.96, validate=True).validation
    losses = held_out_losses(table, mean_weight=0.96)
    assert verdicts == [True] * 5
    right = 0.96 * losses.mean() + 0.04 * aggcvar.cvar(losses)
    assert found.objective.value == pytest.approx(right, abs=0.05 * abs(found.gap))


def test_means_that_differ_by_chance_get_no_digest(verdicts):
    table, goal = COSTS - COSTS.mean(axis=0), {"mean_weight": 0.995}
    found = aggcvar.solve(MODEL, table, validate=True, gap=1e-9, **goal).validation
    losses, weight = held_out_losses(table, runs=HALVES, **goal), goal["mean_weight"]
    right = weight * losses.mean() + (1 - weight) * aggcvar.cvar(losses)
    assert (found.samples, verdicts) == (2, [])
    assert found.objective.value == pytest.approx(right, rel=1e-5)


def test_fits_that_chase_the_means_are_rough_but_score_as_exact_ones_do(results_of):
    table, fits = COSTS - COSTS.mean(axis=0), results_of(cross_validation, "solve_in_time")
    for solve in (partial(aggcvar.solve, MODEL, table), partial(portfolio.optimize, -table / 1000)):
        rough, exact = (
            solve(mean_weight=0.995, validate=True, gap=gap).validation for gap in (1e-6, 1e-9)
        )
        assert rough.objective.value == pytest.approx(exact.objective.value, abs=exact.gap / 20)
    assert [each.target_gap for each in fits] == [1e-3, 1e-3, 1e-9, 1e-9]


def test_a_fit_that_leaves_the_digest_is_made_again_and_the_regime_is_noticed(verdicts):
    table = COSTS.copy()
    table[RUNS[1], 0] *= 6
    result = aggcvar.solve(MODEL, table, validate=True)
    assert not all(verdicts)
    right = aggcvar.cvar(held_out_losses(table))
    assert result.validation.objective.value == pytest.approx(right, rel=1e-3)
    assert "if mixed" in result.warning


def test_fits_that_no_digest_holds_are_made_on_every_row_of_each_half(monkeypatch, verdicts):
    monkeypatch.setattr(digest, "_CLEARANCE", np.inf)
    found = aggcvar.solve(MODEL, COSTS, validate=True, gap=1e-9).validation
    assert verdicts == [False] * 4  # three widths, and the widest again for the second fold
    right = aggcvar.cvar(held_out_losses(COSTS, runs=HALVES))
    assert found.objective.value == pytest.approx(right, rel=1e-7)
    assert (found.samples, found.message[:15]) == (2, "Each of 2 runs ")


@pytest.mark.parametrize("is_sorted", [False, True])
def test_with_integers_each_half_is_scored_on_a_fit_to_the_other(is_sorted, verdicts):
    model = LinearProgram(MODEL.c, A_eq=np.ones((1, WIDTH)), b_eq=[7], integrality=1)
    table = COSTS[np.argsort(COSTS[:, 1])] if is_sorted else COSTS
    halves = [np.flatnonzero(dealt_to(np.arange(ROWS), 2) == k) for k in range(2)]
    found = aggcvar.solve(model, table, validate=True).validation
    right = aggcvar.cvar(held_out_losses(table, model, runs=halves if is_sorted else HALVES))
    assert found.objective.value == pytest.approx(right, rel=1e-7)
    assert (found.samples, verdicts) == (2, [])


def test_a_half_with_all_the_probability_leaves_five_folds():
    model = LinearProgram(MODEL.c, A_eq=np.ones((1, WIDTH)), b_eq=[2], integrality=1)
    masses = (np.arange(ROWS) < ROWS // 2) / (ROWS // 2)
    found = aggcvar.solve(model, COSTS, probabilities=masses, validate=True).validation
    right = aggcvar.cvar(held_out_losses(COSTS, model, masses), probabilities=masses)
    assert (found.samples, found.objective.value) == (5, pytest.approx(right, rel=1e-7))


@pytest.mark.parametrize(("values", "samples"), [(3, 2), (20, 5)])
def test_losses_that_tie_at_var_are_digested_unless_they_are_many(values, samples, verdicts):
    table = np.random.default_rng(1).integers(values, size=(ROWS, WIDTH)) * 1.0
    found = aggcvar.solve(MODEL, table, validate=True, gap=1e-9).validation
    right = aggcvar.cvar(held_out_losses(table, runs=RUNS if samples == 5 else HALVES))
    assert found.objective.value == pytest.approx(right, rel=1e-6)
    assert (found.samples, sum(verdicts)) == (samples, 5 * (samples == 5))


def test_the_figure_if_mixed_is_what_shuffled_folds_give():
    table = COSTS.copy()
    table[RUNS[1], 0] *= 6
    said = aggcvar.solve(MODEL, table, validate=True).warning
    right = aggcvar.cvar(held_out_losses(np.random.default_rng(1).permutation(table)))
    assert float(re.search(r"but (\S+) if mixed", said)[1]) == pytest.approx(right, rel=1e-3)


def test_a_short_crisis_is_noticed_though_few_of_its_rows_are_looked_at(monkeypatch):
    monkeypatch.setattr(cross_validation, "find_order", lambda *_: "mixed")
    table = COSTS.copy()
    table[50_000:50_300, 0] += 3000
    assert "if mixed" in aggcvar.solve(MODEL, table, validate=True).warning


def test_a_sorted_table_is_dealt_out(verdicts):
    result = aggcvar.solve(MODEL, COSTS[np.argsort(COSTS[:, 1])], validate=True)
    assert ("dealt out" in result.validation.message, result.warning) == (True, None)
    assert sum(verdicts) == 5
    assert result.validation.objective.value == pytest.approx(result.objective, rel=1e-3)


def test_losses_that_all_tie_get_no_digest(verdicts):
    table = np.column_stack([np.zeros(ROWS), 9 + np.abs(COSTS[:, 1:])])
    assert aggcvar.solve(MODEL, table, validate=True).validation.objective.value == 0
    assert verdicts == []


@pytest.mark.parametrize("goal", [{}, {"variance_weight": 30.0}, {"max_ratio": True}])
def test_a_walk_forward_is_that_of_plain_fits(goal, verdicts):
    returns, edges = COSTS / -1000, np.linspace(ROWS // 2, ROWS, 6).astype(int)
    found = portfolio.optimize(returns, validate=True, **goal).validation
    assert sum(verdicts) == 5
    fits = [portfolio.optimize(returns[:start], gap=1e-9, **goal) for start in edges[:-1]]
    outcomes = np.concatenate(
        [returns[a:b] @ fit.weights for a, b, fit in zip(edges, edges[1:], fits, strict=False)]
    )
    right = aggcvar.cvar(-outcomes) + np.mean([fit.penalty or 0.0 for fit in fits])
    right = outcomes.mean() / right if "max_ratio" in goal else right
    assert found.objective.value == pytest.approx(right, rel=2e-5)


def test_a_walk_through_a_change_of_regime_takes_its_digest_along(verdicts):
    returns, edges = COSTS / -1000, np.linspace(ROWS // 2, ROWS, 6).astype(int)
    returns[: ROWS // 4, :2] *= 4
    found = portfolio.optimize(returns, validate=True).validation
    assert verdicts == [True, True, False, True, True, True]
    outcomes = [
        returns[start:stop] @ portfolio.optimize(returns[:start], gap=1e-9).weights
        for start, stop in pairwise(edges)
    ]
    right, noise = (
        aggcvar.cvar(-np.concatenate(outcomes)),
        found.objective.high - found.objective.low,
    )
    assert found.objective.value == pytest.approx(right, abs=noise / 50)


@pytest.mark.parametrize(("weight", "tries"), [(0.0, 2), (0.995, 0)])
def test_a_walk_whose_fits_are_dear_or_far_apart_has_two(weight, tries, verdicts, monkeypatch):
    monkeypatch.setattr("aggcvar.portfolio.validation._MANY_FREE", WIDTH - 2)
    returns = (COSTS - COSTS.mean(axis=0)) / -1000
    edges = np.linspace(ROWS // 2, ROWS, 6).astype(int)
    goal = {"mean_weight": weight, "gap": 1e-9}
    found = portfolio.optimize(returns, validate=True, **goal).validation
    outcomes = np.concatenate(
        [
            returns[start:stop] @ portfolio.optimize(returns[:start], **goal).weights
            for start, stop in pairwise(edges[[0, 3, 5]])
        ]
    )
    right = (1 - weight) * aggcvar.cvar(-outcomes) - weight * outcomes.mean()
    assert (sum(verdicts), found.objective.value) == (tries, pytest.approx(right, rel=2e-5))


def test_a_walk_that_leaves_the_digest_is_refitted_at_every_third_fold(monkeypatch):
    monkeypatch.setattr(digest, "_CLEARANCE", np.inf)
    returns, edges = COSTS / -1000, np.linspace(ROWS // 2, ROWS, 6).astype(int)
    found = portfolio.optimize(returns, validate=True, gap=1e-9).validation
    outcomes = [
        returns[start:stop] @ portfolio.optimize(returns[:start], gap=1e-9).weights
        for start, stop in pairwise(edges[[0, 3, 5]])
    ]
    assert found.objective.value == pytest.approx(aggcvar.cvar(-np.concatenate(outcomes)), rel=1e-7)
    assert "3 of the folds kept the weights" in found.message
