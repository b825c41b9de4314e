"""GASS, SPCO and their variants, against optima in closed form."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.stats import norm

from aggcvar.simulation import minimize
from perf.simulation import budgets, inventory
from perf.simulation.functions import gass_function

METHODS = ["gass", "gass-arl", "spco", "spco-crn", "fdco"]
KAPPA = norm.pdf(norm.ppf(0.9)) / 0.1


def tilted(x, rng, n):
    """Its CVaR at level 0.9 is ``|x|² + κ·(3 − x₀)``, least at ``(κ/2, 0)``. The mean's is at 0."""
    return x @ x + (3 - x[0]) * rng.standard_normal(n)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("mean_weight", [0.0, 0.6])
def test_the_optimum_is_that_of_the_stated_objective(method, mean_weight):
    given = {"method": method, "level": 0.9, "budget": 150_000, "mean_weight": mean_weight}
    options = {} if "gass" in method else {"batch": 100}
    if method == "spco":  # without common random numbers, each gradient is far noisier
        given["budget"] *= 8
    result = minimize(tilted, [(-3, 3)] * 2, x0=[-2, 2], options=options, **given)
    assert result.x == pytest.approx([(1 - mean_weight) * KAPPA / 2, 0], abs=0.15)


@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("spco", "two centres"),  # wide probes are biased
        ("spco-crn", "penalty"),  # narrow probes miss a jump
        ("gass", "two centres"),
        ("gass-arl", "two centres"),
    ],
)
def test_the_error_falls_as_the_budget_grows(method, name):
    small, large = (budgets.run(name, method, each, 0)["gap"][0] for each in (30_000, 2_000_000))
    assert 0 <= large < small / 3


@pytest.mark.parametrize(("tail", "budget"), [(0.002, 4_000_000), (0.01, 7_000_000)])
def test_few_draws_in_a_batchs_tail_do_not_bias_the_answer(tail, budget):
    """With five of them, the centre's VaR and a probe's own CVaR are both off by over 1%."""
    x = minimize(tilted, [(-3, 3)] * 2, method="fdco", tail=tail, budget=budget).x
    assert 2 * x[0] == pytest.approx(norm.pdf(norm.ppf(tail)) / tail, rel=0.008)


def test_a_small_budget_crosses_wide_bounds_though_most_probes_miss_the_tail():
    assert budgets.run("l0", "spco-crn", 100_000, 0)["gap"][0] < 1


@pytest.mark.parametrize("method", METHODS)
def test_units_do_not_matter(method):
    unit, given = np.array([2.0**-30, 2.0**40]), {"method": method, "level": 0.9, "budget": 3000}
    plain = minimize(tilted, [(-3, 3)] * 2, **given)
    for factor in (2.0**-60, 2.0**60):
        scaled = minimize(
            lambda x, rng, n, factor=factor: factor * tilted(x / unit, rng, n),
            np.outer(unit, [-3, 3]),
            **given,
        )
        assert scaled.x / unit == pytest.approx(plain.x, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_the_loss_only_sees_feasible_points(method):
    target, seen = np.array([0.9, 0.5, -0.4, 7.0]), []

    def distance(x, rng, n):
        seen.append(x)
        return ((x - target) ** 2).sum() + 0.05 * rng.standard_normal(n)

    bounds, total = [(0, 1)] * 3 + [(2, 2)], LinearConstraint([1, 1, 1, 0], 1, 1)
    options = {} if "gass" in method else {"batch": 40}
    result = minimize(
        distance, bounds, method=method, constraints=total, budget=30_000, options=options
    )
    assert result.x == pytest.approx([0.7, 0.3, 0, 2], abs=0.05)
    assert np.min(seen) >= 0
    assert np.sum(seen, axis=1) == pytest.approx(3.0)


@pytest.mark.parametrize("method", METHODS)
def test_a_constant_loss_does_no_harm(method):
    result = minimize(lambda x, rng, n: np.ones(n), [(0, 1)], method=method, budget=2000)
    assert 0 <= result.x[0] <= 1
    assert result.interval == (1.0, 1.0)


def test_the_default_finds_the_papers_optimum_of_l0():
    function = gass_function("l0")
    result = minimize(function, function.bounds, level=0.99)
    assert function.optimum == pytest.approx(12.5897, abs=5e-5)
    assert function.cvar(result.x) == pytest.approx(12.5897, abs=0.005)
    assert result.x == pytest.approx(np.full(10, 0.9923), abs=0.005)


def test_the_adaptive_level_rises_to_its_target_and_saves_draws():
    function, options = gass_function("l0", 2, 0.02), {"population": 40, "tail_draws": 5}
    given = {"tail": 0.02, "options": options, "callback": lambda step: step.iteration == 20}
    plain = minimize(function, function.bounds, method="gass", **given)
    adaptive = minimize(function, function.bounds, method="gass-arl", **given)
    tails = [step.tail for step in adaptive.history]
    assert tails == sorted(tails, reverse=True)
    assert (tails[0], tails[-1]) == (1.0, 0.02)
    assert adaptive.history[-1].evaluations < 0.6 * plain.history[-1].evaluations
    assert function.cvar(adaptive.x) < 1.02 * function.optimum


def test_gass_stops_when_its_candidates_coincide():
    given = {"budget": 200_000, "options": {"population": 20, "tail_draws": 2}}
    result = minimize(lambda x, rng, n: (x[0] - 0.3) ** 2 * np.ones(n), [(0, 1)], **given)
    assert result.status == "converged"
    assert result.x[0] == pytest.approx(0.3, abs=1e-8)


def test_the_inventory_example_closes_its_gap():
    best = inventory.optimum(0.95)
    assert best == pytest.approx([92.73, 53.64], abs=0.005)
    closed = [inventory.run(0.95, "paper", 300_000, seed)["closed"] for seed in range(40)]
    assert np.mean(closed) > 99


def test_gass_follows_a_constraint_that_binds():
    assert inventory.run(0.95, "gass-arl", 100_000, 0)["closed"] > 99


def test_one_variable_turns_the_budget_into_accuracy():
    def miss(x, rng, n):
        return (x[0] - rng.normal(3.0, 1.0, n)) ** 2

    errors = [minimize(miss, [(-10, 10)], level=0.9, seed=seed).x[0] - 3 for seed in range(8)]
    assert np.sqrt(np.mean(np.square(errors))) < 0.03


def test_the_default_follows_a_curved_valley():
    function = gass_function("l2", 4, 0.05)
    result = minimize(function, function.bounds, budget=300_000)
    assert function.cvar(result.x) == pytest.approx(function.optimum, abs=0.02)


def test_the_default_learns_a_narrow_slanted_bowl():
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0] * np.geomspace(1, 100, 5)

    def bowl(x, rng, n):
        return (((x - 1) @ axes) ** 2).sum() + rng.standard_normal(n)

    assert minimize(bowl, [(-5, 5)] * 5, budget=300_000).x == pytest.approx(np.ones(5), abs=1e-3)


def test_only_the_raw_norm_depends_on_the_origin():
    def tails(origin, raw_norm):
        result = minimize(
            lambda x, rng, n: tilted(x - origin, rng, n),
            [(origin - 3, origin + 3)] * 2,
            budget=30_000,
            callback=lambda step: step.iteration == 6,
            options={"raw_norm": raw_norm},
        )
        return [step.tail for step in result.history]

    assert tails(64, False) == pytest.approx(tails(0, False))
    assert tails(64, True) != pytest.approx(tails(0, True), rel=0.01)


@pytest.mark.parametrize("method", ["gass", "gass-arl"])
def test_a_cloud_leaves_the_corner_that_only_ignoring_a_rare_jump_favours(method):
    corner = budgets.Penalty().cvar(np.zeros(2)) - budgets.Penalty().optimum
    errors = [budgets.run("penalty", method, 1_000_000, seed)["gap"][0] for seed in range(9)]
    assert np.median(errors) < corner / 4
