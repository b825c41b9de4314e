"""The sample size, the stopping test and the paper's recursion."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from aggcvar import InputError
from aggcvar.simulation import Differentiable, Limit, Product, minimize
from aggcvar.simulation.monte_carlo.estimates import estimate
from perf.simulation import cutting_planes
from perf.simulation.cutting_planes import solve_sample
from perf.simulation.limited_problems import gas, piecewise

NORMAL_CVAR = norm.pdf(norm.ppf(0.9)) / 0.1
SHIFTED = Differentiable(
    lambda x, rng, n: ((x - rng.normal(3.0, 1.0, (n, len(x)))) ** 2).sum(axis=1),
    lambda x, rng, n: 2 * (x - rng.normal(3.0, 1.0, (n, len(x)))),
)


def run(loss=SHIFTED, bounds=((-10, 10),) * 2, budget=1e7, seed=0, limits=(), x0=None, **options):
    return minimize(
        loss, bounds, method="monte-carlo", level=0.9, budget=budget, seed=seed,
        limits=limits, x0=x0, options=options,
    )  # fmt: skip


class Linear:
    def __init__(self, draws):
        self.draws = draws

    def values(self, x):
        return self.draws @ x

    def derivatives(self, x, values, rows):
        return self.draws[rows], None


def test_the_errors_are_those_seen_between_samples():
    rng, x = np.random.default_rng(0), np.array([0.6, 0.8])
    runs = [
        estimate(Linear(rng.normal(5.0, 1.0, (1000, 2))), x, np.eye(2), 0.1, 0.25)
        for _ in range(400)
    ]
    gradients = np.array([each.gradient for each in runs])
    assert gradients.mean(axis=0) == pytest.approx(5 + 0.75 * NORMAL_CVAR * x, abs=0.02)
    claimed = np.mean([each.covariance for each in runs], axis=0)
    assert claimed == pytest.approx(1000 * np.cov(gradients.T), rel=0.25)
    seen = np.std([each.value for each in runs])
    assert np.mean([each.error for each in runs]) == pytest.approx(seen, rel=0.15)


def test_the_sample_grows_until_the_accuracy_is_met():
    coarse, fine = (run(budget=2e6, accuracy=accuracy, draws=300) for accuracy in (1.0, 0.25))
    assert coarse.status == fine.status == "converged"
    assert fine.details["draws"][0] == 300
    assert 8 < fine.details["draws"][-1] / coarse.details["draws"][-1] < 32
    assert fine.details["statistics"][0] > 1 >= fine.details["statistics"][-1]


def test_an_accuracy_beyond_the_budget_is_not_claimed():
    assert run(budget=50_000, accuracy=1e-4).status == "budget_spent"


def test_a_converged_point_keeps_its_limit():
    disc = Limit(Product(lambda rng, n: rng.normal(size=(n, 2))), NORMAL_CVAR, level=0.9)
    results = [run(budget=200_000, seed=seed, limits=disc) for seed in range(20)]
    radii = [np.linalg.norm(each.x) for each in results if each.status == "converged"]
    assert len(radii) >= 15
    assert 0.85 < min(radii) <= np.quantile(radii, 0.9) < 1


def test_the_variable_metric_beats_the_identity_on_unlike_scales():
    scales = np.array([1.0, 10.0, 100.0])

    def loss(x, rng, n):
        return np.abs(scales * x - rng.normal(3.0, 1.0, (n, 3))).sum(axis=1)

    variable, identity = (
        np.abs(scales * run(loss, [(-5, 5)] * 3, 300_000, metric=metric).x - 3).max()
        for metric in ("variable", "identity")
    )
    assert variable < 0.15 < identity


def test_a_fixed_step_is_the_gradient_times_its_length():
    slope = Product(lambda rng, n: np.tile([1.0, -2.0], (n, 1)))
    result = run(slope, [(-10, 10), (-100, 100)], 20_000, step=0.5, metric="identity")
    assert result.history[0].x == pytest.approx([-0.5, 1.0])


def test_the_papers_recursion_finds_the_limit_and_its_price():
    limit = Limit(lambda x, rng, n: rng.normal(x[0], 0.1, n), 2 + 0.1 * NORMAL_CVAR, level=0.9)
    result = run(
        lambda x, rng, n: rng.normal((x[0] - 3) ** 2, 1.0, n), [(-10, 10)], 2e6, limits=limit,
        x0=[2.2], step=0.1, multiplier_step=0.5, threshold_step=[0.3, 0.03], metric="identity",
        draws=2000, accuracy=0.3,
    )  # fmt: skip
    assert result.x == pytest.approx(2, abs=0.05)
    assert result.details["multipliers"] == pytest.approx([2], abs=0.2)


def test_fixed_steps_with_solved_multipliers_close_in_on_the_limits():
    """They hover about the optimum, since a fixed step never settles."""
    case = gas()
    result = case.minimize(budget=200_000, options={"step": 0.05, "metric": "identity"})
    start, end = (case.measure(x, 100_000, seed=2) for x in (case.start, result.x))
    assert (end[1:] - case.caps < 0.2 * (start[1:] - case.caps)).all()
    assert end[0] == pytest.approx(solve_sample(case, 10_000, seed=1).objective, rel=0.1)


def test_fixed_steps_that_diverge_say_so_and_do_not_overflow():
    case = gas()
    result = case.minimize(budget=200_000, options={"step": 0.05})
    assert case.measure(result.x, 100_000, seed=2)[1] > case.caps[0]
    assert result.status == "limits_unmet"
    assert max(result.details["multipliers"]) < 1e6


@pytest.mark.parametrize("case", [piecewise(5, 0), gas()], ids=["piecewise", "gas"])
def test_the_papers_problems_against_a_linear_program(case):
    result = case.minimize(budget=3e6, seed=0)
    exact = solve_sample(case, 10_000, seed=1)
    ours, theirs = (case.measure(x, 200_000, seed=2) for x in (result.x, exact.x))
    assert ours[0] < theirs[0] + 0.02 * abs(theirs[0])
    assert (ours[1:] < case.caps).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "natural"}, "metric must be 'variable' or 'identity'"),
        ({"accuracy": [0.1, 0.1]}, "accuracy has 2 entries, but needs 1"),
        ({"accuracy": -1}, "accuracy must be above 0"),
        ({"threshold_step": 0.1}, "give step too"),
        ({"confidence": 95}, "confidence must be from 0.5"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


def test_a_limit_that_can_barely_be_met_does_not_blind_the_test(monkeypatch):
    """On its way this run's multiplier passes 1e14, and then falls to 0 in one iteration."""
    monkeypatch.setattr(cutting_planes, "PRICE", 1e3)
    case = piecewise(5, 34)
    result = case.minimize(budget=1e7, seed=34, options={"accuracy": 0.1, "draws": 500})
    assert result.status == "converged"
    assert result.details["multipliers"][0] > 10

    objective, risk = case.measure(result.x, 20_000, seed=1)
    level, looser = (
        solve_sample(replace(case, caps=np.array([risk + room])), 20_000, seed=1).objective
        for room in (0.0, 0.002)
    )
    price = (level - looser) / 0.002
    assert price / 2 < result.details["multipliers"][0] < 2 * price
    # The two were fitted to different samples, whose CVaRs differ by about 0.01, at that price.
    assert risk < case.caps[0]
    assert objective - level < 0.01 * price
