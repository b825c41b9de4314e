"""What ``monte-carlo`` and ``smooth`` both promise, against closed forms."""

import json

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize_scalar
from scipy.stats import norm

from aggcvar import InputError
from aggcvar.simulation import Differentiable, Limit, Product, minimize

NORMAL_CVAR = norm.pdf(norm.ppf(0.95)) / 0.05
BOX = [(-10, 10)]


@pytest.fixture(params=["monte-carlo", "smooth"])
def run(request):
    def run(loss, bounds, budget=200_000, **keywords):
        result = minimize(loss, bounds, method=request.param, budget=budget, **keywords)
        json.dumps(result.to_dict(), allow_nan=False)
        return result

    return run


def squared(x, rng, n):
    return ((x - rng.normal(3.0, 1.0, (n, len(x)))) ** 2).sum(axis=1)


def squared_gradient(x, rng, n):
    return 2 * (x - rng.normal(3.0, 1.0, (n, len(x))))


@pytest.mark.parametrize(
    ("unit", "factor", "offset"), [(1, 1, 0), (1e6, 1e-9, 1e-3), (1e-6, 1e9, 0)]
)
def test_any_scale_needs_no_tuning(run, unit, factor, offset):
    result = run(
        lambda x, rng, n: offset + factor * squared(x / unit, rng, n), [(-10 * unit, 10 * unit)]
    )
    assert result.status == "converged"
    assert result.x / unit == pytest.approx(3, abs=0.1)


def test_bounds_of_unlike_widths_infinite_and_fixed(run):
    result = run(squared, [(-1e4, 1e4), (2, 4), (None, None), (5, 5)], 500_000, x0=[3e3, 2, 0, 5])
    assert result.x == pytest.approx([3, 3, 3, 5], abs=0.2)


def test_single_precision_losses(run):
    result = run(lambda x, rng, n: squared(x, rng, n).astype(np.float32), BOX)
    assert result.x == pytest.approx(3, abs=0.1)


def test_a_curved_valley_under_additive_noise(run):
    def loss(x, rng, n):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + 0.1 * rng.normal(size=n)

    assert run(loss, [(-3, 3)] * 2).x == pytest.approx([1, 1], abs=0.03)


@pytest.mark.parametrize("weight", [0, 0.5, 1])
def test_the_mean_weight(run, weight):
    def exact(x):
        return (x - 3) ** 2 + (1 - weight) * NORMAL_CVAR * x

    def loss(x, rng, n):
        return (x[0] - 3) ** 2 + x[0] * rng.normal(size=n)

    best = minimize_scalar(exact).x
    assert run(loss, [(0, 10)], mean_weight=weight).x == pytest.approx(best, abs=0.05)


def test_an_equality_without_bounds(run):
    deviations = np.array([1.0, 2.0, 3.0])
    result = run(
        Product(lambda rng, n: rng.normal(0, deviations, (n, 3))),
        [(None, None)] * 3,
        constraints=LinearConstraint([[1, 1, 1]], 1, 1),
    )
    assert result.x.sum() == pytest.approx(1, abs=1e-9)
    assert result.x == pytest.approx(deviations**-2 / (deviations**-2).sum(), abs=0.04)


def test_the_loss_is_never_called_outside_the_bounds(run):
    def loss(x, rng, n):
        assert (x >= 0).all()
        assert (x <= 1).all()
        return x[0] - 2 * x[1] - x[2] + rng.normal(size=n)

    result = run(loss, [(0, 1)] * 3, constraints=LinearConstraint([[0, 1, 1]], ub=1.5))
    assert result.x == pytest.approx([0, 1, 0.5], abs=1e-8)


def test_two_limits_bind_and_a_third_does_not(run):
    limits = [
        Limit(Product(lambda rng, n: rng.normal(size=(n, 2))), NORMAL_CVAR),  # the unit disc
        Limit(lambda x, rng, n: x[1] + 0.01 * rng.normal(size=n), 0.6 + 0.01 * NORMAL_CVAR),
        Limit(lambda x, rng, n: x[0] + rng.normal(size=n), 10, level=0.8),
    ]
    result = run(
        lambda x, rng, n: rng.normal(-3 * x[0] - 4 * x[1], 1, n),
        [(-5, 5)] * 2,
        1_000_000,
        limits=limits,
        x0=[4, -4],
    )
    assert result.status == "converged"
    assert result.x == pytest.approx([0.8, 0.6], abs=0.1)  # monte-carlo keeps a margin
    assert result.details["multipliers"] == pytest.approx([3.75 / NORMAL_CVAR, 1.75, 0], abs=0.4)


def test_a_limit_that_nothing_meets(run):
    result = run(squared, BOX, limits=Limit(lambda x, rng, n: rng.normal(x[0] ** 2, 1, n), 0))
    assert result.status == "limits_unmet"
    assert result.x == pytest.approx(0, abs=0.5)


def test_an_unbounded_loss_is_not_called_converged(run):
    result = run(lambda x, rng, n: rng.normal(x[0], 1, n), [(None, None)], 100_000)
    assert result.status in ("stalled", "budget_spent")


def test_a_profit_with_its_gradient(run):
    profit = Differentiable(lambda *a: -squared(*a), lambda *a: -squared_gradient(*a))
    result = run(profit, BOX * 2, maximize=True)
    assert result.x == pytest.approx([3, 3], abs=0.15)
    assert result.cvar < 0


def test_a_vectorized_loss_may_draw_for_each_point(run):
    def loss(points, rng, n):
        return np.array([squared(x, rng, n) for x in points])

    assert run(loss, BOX * 2, vectorized=True).x == pytest.approx([3, 3], abs=0.2)


@pytest.mark.parametrize("budget", [1_000, 20_000])
@pytest.mark.parametrize("derivative", [False, True])
def test_every_draw_is_counted(run, budget, derivative):
    draws = []

    def counted(function):
        return lambda x, rng, n: (draws.append(n), function(x, rng, n))[1]

    loss = counted(squared)
    loss = Differentiable(loss, counted(squared_gradient)) if derivative else loss
    assert run(loss, BOX * 3, budget).evaluations == sum(draws) <= budget


def test_the_seed_repeats_a_run(run):
    first, again, other = (run(squared, BOX, 20_000, seed=seed).x for seed in (1, 1, 2))
    assert first == again != other


def test_the_callback_stops_the_search(run):
    result = run(squared, BOX, callback=lambda progress: progress.iteration == 2)
    assert (result.status, result.iterations) == ("interrupted", 2)
    assert result.x == result.history[-1].x


def test_randomness_from_elsewhere_is_refused(run):
    own = np.random.default_rng(0)
    with pytest.raises(InputError, match="all randomness must come from rng"):
        run(lambda x, rng, n: squared(x, own, n), BOX)


@pytest.mark.parametrize(
    ("gradient", "message"),
    [
        (lambda x, rng, n: np.zeros((2, n)), r"x = \[0.0, 0.0\]: gradient returned shape \(2, "),
        (lambda x, rng, n: np.full((n, 2), np.nan), r"x = \[0.0, 0.0\]: its gradient is nan"),
        (lambda x, rng, n: 1 / 0, r"raised ZeroDivisionError at x = \[0.0, 0.0\]"),
    ],
)
def test_a_bad_gradient_names_the_point(run, gradient, message):
    with pytest.raises(InputError, match=message):
        run(Differentiable(squared, gradient), BOX * 2)
