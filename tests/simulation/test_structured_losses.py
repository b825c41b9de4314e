"""Each form's derivatives, by JAX and by hand, against finite differences."""

import pickle
import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import pytest

from aggcvar import InputError
from aggcvar.simulation import Composite, Product, Quadratic, dynamic, minimize, separable
from aggcvar.simulation.derivatives.forms import searched_chain
from perf.simulation.tape_memory import compiled_gradient, megabytes

X = np.array([0.3, -0.7])


def draw(rng, n):
    return rng.normal(0.5, 0.1, (n, 2))


def outer(y, z):
    return (z @ y) ** 2


def cubes(x):
    return x**3


OUTER = (
    outer,
    lambda y, z: 2 * (z @ y)[:, None] * z,
    lambda y, z: 2 * z[:, :, None] * z[:, None, :],
)
CUBES = (cubes, lambda x: np.diag(3 * x**2), lambda x: [np.diag(row) for row in np.diag(6 * x)])
POWERS = (lambda x, i: x * x[0] ** (i + 1), lambda x, i: (
    x[0] ** (i + 1) * np.eye(2) + np.outer(x, [(i + 1) * x[0] ** i, 0])
))  # fmt: skip
STEP = (
    lambda y, x, i: y * y[::-1] + x / (i + 1),
    lambda y, x, i: (np.array([y[::-1], y[::-1]]), np.eye(2) / (i + 1)),
)
FORMS = {
    "traced": Composite(outer, draw, cubes),
    "given": Composite(OUTER, draw, CUBES),
    "mixed": Composite(OUTER, draw, cubes),
    "product": Product(draw, CUBES),
    "quadratic": Quadratic(lambda x, z: jnp.exp(z @ x), draw, [0.5, 0.5]),
    "separable": Product(draw, separable(POWERS[0], 3)),
    "separable, given": Product(draw, separable(POWERS, 3)),
    "dynamic": Product(draw, dynamic(STEP[0], 3)),
    "dynamic, given": Product(draw, dynamic(STEP, 3)),
    "dynamic from a start": Product(draw, dynamic(STEP[0], 3, [1, 2])),
    "dynamic from a start, given": Product(draw, dynamic(STEP, 3, [1, 2])),
}


def differenced(function):
    return np.array([function(X + h) - function(X - h) for h in 1e-5 * np.eye(2)]).T / 2e-5


@pytest.mark.parametrize("name", FORMS)
def test_derivatives_in_double_precision(name):
    chain, rng = searched_chain(FORMS[name]), np.random.default_rng(0)
    draws, weights = chain.draw(rng, 2100), rng.dirichlet(np.ones(2100))  # over one batch
    gradients, hessian = chain.derivatives(X, draws, weights)
    np.testing.assert_allclose(gradients, differenced(lambda x: chain.values(x, draws)), 1e-7, 1e-8)
    if name.endswith(", given"):
        assert hessian is None
    else:
        expected = differenced(lambda x: weights @ chain.derivatives(x, draws, None)[0])
        np.testing.assert_allclose(hessian, expected, 1e-7, 1e-8)
    assert jnp.ones(1).dtype == jnp.float32


@pytest.mark.parametrize("name", ["separable", "dynamic", "dynamic from a start"])
def test_loops_agree_with_and_without_jax(name):
    traced, given = (FORMS[key](X, np.random.default_rng(0), 5) for key in (name, name + ", given"))
    np.testing.assert_allclose(traced, given, 1e-13)


def test_the_quadratic_form_errs_in_third_order_and_reports_the_true_loss():
    form = FORMS["quadratic"]
    draws = draw(np.random.default_rng(0), 50)
    np.testing.assert_allclose(form(X, np.random.default_rng(0), 50), np.exp(draws @ X), 1e-13)
    shift = (draws - 0.5) @ X
    expansion = np.exp(0.5 * X.sum()) * (1 + shift + shift**2 / 2)
    np.testing.assert_allclose(searched_chain(form).values(X, draws), expansion, 1e-13)


@pytest.mark.parametrize("method", ["smooth", "monte-carlo"])
def test_a_traced_loss_is_minimised(method):
    loss = Composite(lambda y, z: ((y - z) ** 2).sum(axis=1), draw, jnp.exp)
    result = minimize(loss, [(-3, 3)] * 2, method=method, budget=200_000)
    assert result.x == pytest.approx(np.log(0.5), abs=0.02)


def test_a_used_form_can_go_to_another_process():
    before = FORMS["traced"](X, np.random.default_rng(0), 3)
    copy = pickle.loads(pickle.dumps(FORMS["traced"]))
    assert copy(X, np.random.default_rng(0), 3).tolist() == before.tolist()


@pytest.mark.parametrize("case", ["dynamic", "separable"])
def test_memory_is_nearly_flat_in_the_stages(case):
    plain, few, many = (
        megabytes(compiled_gradient(case, count, structured))
        for count, structured in [(100, False), (10, True), (100, True)]
    )
    assert many < 1.5 * few < plain / 10


def test_numpy_in_a_traced_function_is_explained():
    with pytest.raises(InputError, match=r"x = \[0.0, 0.0\]: JAX cannot trace inner"):
        minimize(Product(draw, np.exp), [(-1, 1)] * 2, method="smooth")


def test_without_jax_only_tracing_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    with pytest.raises(InputError, match=r"\.\[smooth\]"):
        Composite(outer, draw)
    result = minimize(Composite(OUTER, draw, CUBES), [(1, 2)] * 2, method="smooth", budget=2e4)
    assert result.x.tolist() == [1, 1]


def test_importing_loads_no_jax():
    code = "import sys, aggcvar.simulation; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
