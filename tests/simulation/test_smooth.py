"""The smoothed CVaR against finite differences, and its minimum against the LP engine."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.optimize import minimize as scipy_minimize

import aggcvar
from aggcvar import InputError
from aggcvar.simulation import Differentiable, Limit, Product, minimize
from aggcvar.simulation.smooth.hinge import band_hessian, smooth

COSTS = np.random.default_rng(0).normal([0.0, 0.1, 0.2, -0.3], [1, 2, 0.5, 3], (600, 4))
OTHER = np.random.default_rng(1).normal(0.0, [1, 1, 4, 1], (600, 4))
SIMPLEX = LinearConstraint(np.ones((1, 4)), 1, 1)
PROGRAM = aggcvar.LinearProgram(np.ones(4), A_eq=np.ones((1, 4)), b_eq=[1])


def rows(table):
    return lambda rng, n: np.resize(table, (n, 4))


def solve(loss=None, options=(), **keywords):
    keywords = {"constraints": SIMPLEX, "level": 0.9, "budget": 1e6} | keywords
    options = {"scenarios": 600, "gap": 1e-9} | dict(options)
    loss = loss or Product(rows(COSTS))
    return minimize(loss, [(0, 1)] * 4, method="smooth", options=options, **keywords)


@pytest.mark.parametrize("tail", [1e-4, 0.05, 0.1234, 0.9, 1.0])
@pytest.mark.parametrize("width", [1e-9, 0.1, 10.0])
@pytest.mark.parametrize("losses", [COSTS[:, 0], COSTS[:, 0].round(), np.zeros(5)])
def test_smoothing_adds_at_most_a_quarter_width(losses, tail, width):
    smoothed = smooth(losses, tail, width)
    assert -1e-12 <= smoothed.value - aggcvar.cvar(losses, tail=tail) <= width / tail / 4 + 1e-12
    assert smoothed.weights.sum() == pytest.approx(1)


def test_the_gradient_and_the_hessian_are_exact():
    def at(x):
        return smooth(COSTS @ x, 0.1, 0.3, mean_weight=0.2)

    x, steps = np.array([0.1, 0.2, 0.3, 0.4]), 1e-6 * np.eye(4)
    gradient = [(at(x + h).value - at(x - h).value) / 2e-6 for h in steps]
    hessian = [(at(x + h).weights - at(x - h).weights) @ COSTS / 2e-6 for h in steps]
    assert at(x).weights @ COSTS == pytest.approx(gradient, abs=1e-8)
    assert band_hessian(COSTS, at(x).bends) == pytest.approx(np.array(hessian), abs=1e-6)


@pytest.mark.parametrize("weight", [0.0, 0.6])
@pytest.mark.parametrize("loss", [None, lambda x, rng, n: rows(COSTS)(rng, n) @ x])
def test_a_linear_loss_gives_the_answer_of_the_lp(loss, weight):
    exact = aggcvar.solve(PROGRAM, COSTS, 0.9, mean_weight=weight, gap=1e-10)
    result = solve(loss, mean_weight=weight)
    assert result.status == "converged"
    assert result.details["sample_objective"] == pytest.approx(exact.objective, abs=1e-7)
    assert result.x == pytest.approx(exact.x, abs=1e-5)


def test_a_limit_gives_the_answer_of_the_lp():
    exact = aggcvar.solve(PROGRAM, COSTS, 0.9, limits=aggcvar.Limit(OTHER, 2.5), gap=1e-10)
    result = solve(limits=Limit(Product(rows(OTHER)), 2.5), options={"gap": 1e-7})
    assert result.details["multipliers"][0] > 0
    assert result.x == pytest.approx(exact.x, abs=1e-4)
    assert aggcvar.cvar(OTHER @ result.x) <= 2.5 + 1e-7


@pytest.mark.parametrize("known", [1, 2, 3])
def test_a_variance_term_at_a_fixed_width(known):
    covariance = np.cov(COSTS.T)
    penalty = (lambda x: x @ covariance @ x, lambda x: 2 * covariance @ x, lambda x: 2 * covariance)

    def formula(point):
        z = COSTS @ point[:4] - point[4]
        hinges = np.where(z > 0.2, z, np.where(z < -0.2, 0, z**2 / 0.8 + z / 2 + 0.05))
        return point[4] + hinges.mean() / 0.1 + penalty[0](point[:4])

    reference = scipy_minimize(
        formula, np.full(5, 0.25), method="SLSQP", bounds=[(0, 1)] * 4 + [(None, None)],
        constraints=LinearConstraint([[1, 1, 1, 1, 0]], 1, 1), tol=1e-13,
    )  # fmt: skip
    result = solve(options={"penalty": penalty[:known], "width": 0.2})
    assert result.x == pytest.approx(reference.x[:4], abs=1e-4)
    assert result.objective - result.cvar == pytest.approx(penalty[0](result.x))
    assert result.details["width"] == 0.2


@pytest.mark.parametrize("lower", [1, -np.inf])
@pytest.mark.parametrize(
    "derivatives", [{}, {"jac": lambda x: 2 * x, "hess": lambda x, v: 2 * v[0] * np.eye(2)}]
)
def test_a_nonlinear_constraint(lower, derivatives):
    result = minimize(
        lambda x, rng, n: rng.normal(-3 * x[0] - 4 * x[1], 1, n),
        [(-5, 5)] * 2,
        method="smooth",
        budget=200_000,
        constraints=NonlinearConstraint(lambda x: x @ x, lower, 1, **derivatives),
    )
    assert result.status == "converged"
    assert result.x == pytest.approx([0.6, 0.8], abs=0.01)
    assert result.x @ result.x == pytest.approx(1, abs=1e-6)


def test_a_hessian_saves_iterations():
    scales = np.logspace(0, 3, 6)

    def iterations(*hessian):
        loss = Differentiable(
            lambda x, rng, n: rng.normal(scales @ (x - 1) ** 2, 1, n),
            lambda x, rng, n: np.tile(2 * scales * (x - 1), (n, 1)),
            *hessian,
        )
        result = minimize(loss, [(-5, 10)] * 6, method="smooth", budget=200_000)
        assert result.x == pytest.approx(1, abs=0.03)
        return result.iterations

    assert iterations(lambda x, rng, n: np.tile(np.diag(2 * scales), (n, 1, 1))) < iterations()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"options": {"width": 0}}, "width must be above 0"),
        ({"options": {"penalty": 3}}, "penalty must be a function"),
        ({"options": {"penalty": lambda x: x}}, r"The penalty failed at x = .* shape \(4,\)"),
        ({"options": {"scenarios": 1e6}}, "1,000,000 scenarios costs about 3,000,000"),
        ({"constraints": NonlinearConstraint(lambda x: x, [0, 0], 1)}, "has 4 values"),
        ({"constraints": NonlinearConstraint(np.sum, 2, 1)}, "leave no value"),
        ({"loss": Product(lambda rng, n: np.ones((n, 3)))}, r"draw returned shape \(\d+, 3\)"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(InputError, match=message):
        solve(**keywords)
