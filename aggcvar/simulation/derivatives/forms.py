"""Losses that know their derivatives. Each is a ``loss(x, rng, n)`` too, fit for any method."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aggcvar.arrays import Floats, as_floats, as_vector
from aggcvar.errors import InputError
from aggcvar.simulation.derivatives.pieces import (
    Dot,
    Function,
    Inner,
    Outer,
    Piece,
    read_inner,
    read_outer,
    shaped,
)
from aggcvar.simulation.derivatives.tracing import TracedInner, TracedOuter, load_jax


@dataclass(frozen=True, eq=False)
class Differentiable:
    """A loss with the derivatives in `x` of each of its draws.

    All three take ``(x, rng, n)`` and get generators in the same state, so they must draw alike.
    For d variables, `gradient` returns n × d values and `hessian` n × d × d.

    >>> loss = Differentiable(
    ...     lambda x, rng, n: (x[0] - rng.normal(size=n)) ** 2,
    ...     lambda x, rng, n: 2 * (x - rng.normal(size=(n, 1))),
    ... )
    >>> loss([1.0], np.random.default_rng(0), 3).shape
    (3,)
    """

    loss: Function
    gradient: Function
    hessian: Function | None = None

    def __post_init__(self) -> None:
        _require_function(self.loss, "loss")
        _require_function(self.gradient, "gradient")
        if self.hessian is not None:
            _require_function(self.hessian, "hessian")

    def __call__(self, x: ArrayLike, rng: np.random.Generator, n: int) -> Any:
        return self.loss(x, rng, n)


@dataclass(frozen=True, eq=False)
class Chain:
    """``outer(inner(x), draws)``, in which `inner` is differentiated once for all the draws."""

    outer: Outer
    source: Function
    inner: Inner

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        draws = as_floats(self.source(rng, n), "The result of draw").copy()
        if draws.shape[:1] != (n,):
            raise InputError(f"draw returned shape {draws.shape}, but n = {n} needs {n} rows.")
        draws.flags.writeable = False  # they serve many calls
        return draws

    def values(self, x: Floats, draws: Floats) -> Floats:
        return self.outer.values(self.inner.value(x), draws)

    def derivatives(
        self, x: Floats, draws: Floats, weights: Floats | None
    ) -> tuple[Floats, Floats | None]:
        """Each draw's gradient, and the weighted sum of the Hessians if it is wanted and known."""
        y = self.inner.value(x)
        jacobian = shaped(self.inner.jacobian(x), "inner's Jacobian", y.size, x.size)
        slopes = self.outer.gradients(y, draws)
        if weights is None or (bend := self.inner.curvature(x, weights @ slopes)) is None:
            return slopes @ jacobian, None
        rest = self.outer.curvature(y, draws, weights, jacobian)
        return slopes @ jacobian, None if rest is None else bend + rest


class Structured:
    """A loss whose draws are apart from its formula, so that a search draws them once."""

    def __init__(self, chain: Chain, searched: Chain | None = None) -> None:
        _require_function(chain.source, "draw")
        self._chain, self._searched = chain, searched or chain

    def __call__(self, x: ArrayLike, rng: np.random.Generator, n: int) -> Floats:
        points, draws = as_floats(x, "x"), self._chain.draw(rng, n)
        losses = [self._chain.values(point, draws) for point in np.atleast_2d(points)]
        return np.array(losses) if points.ndim == 2 else losses[0]


class Composite(Structured):
    """The loss ``outer(inner(x), draw(rng, n))``, where `inner` does the work that draws share.

    `draw` returns an array of n rows, `inner` a vector `y` (by default `x` itself), and `outer` a
    loss for each row. JAX differentiates a function that comes alone. To do without JAX, give
    ``(function, first)`` or ``(function, first, second)``, with the derivatives in `x` of `inner`
    and in `y` of `outer`: each appends an axis to the shape of the result.

    >>> outer = (lambda y, z: (y[0] - z) ** 2, lambda y, z: 2 * (y[0] - z))
    >>> Composite(outer, lambda rng, n: np.arange(n))([1.0], np.random.default_rng(0), 3)
    array([1., 0., 1.])
    """

    def __init__(self, outer: Piece, draw: Function, inner: Piece | None = None) -> None:
        super().__init__(Chain(read_outer(outer), draw, read_inner(inner)))


class Product(Structured):
    """The loss ``draw(rng, n) @ inner(x)``, with `inner` as in `Composite`.

    A term in `x` alone is an entry of `inner` against a column of ones.

    >>> Product(lambda rng, n: np.eye(n))([3.0, 4.0], np.random.default_rng(0), 2)
    array([3., 4.])
    """

    def __init__(self, draw: Function, inner: Piece | None = None) -> None:
        super().__init__(Chain(Dot(), draw, read_inner(inner)))


class Quadratic(Structured):
    """The loss ``function(x, draw(rng, n))``, searched by its Taylor expansion in the draws.

    `function` is written in JAX, and returns a loss for each row of the n × p draws. The search
    expands it to second order about the p values `around`, usually their mean, and so evaluates
    it there alone. The result's figures are those of `function` itself.
    """

    def __init__(self, function: Function, draw: Function, around: ArrayLike) -> None:
        _require_function(function, "function")
        centre = as_vector(around, "around").copy()
        super().__init__(
            Chain(TracedOuter(function, "function"), draw, read_inner(None)),
            Chain(
                TracedOuter(partial(_polynomial, centre), "function"),
                draw,
                TracedInner(partial(_coefficients, function, centre), "function"),
            ),
        )


def searched_chain(loss: Structured) -> Chain:
    """What a method with derivatives works on. It is no part of the public interface."""
    return loss._searched


def _coefficients(function: Function, centre: Floats, x: Any) -> Any:
    jax = load_jax()
    around = jax.numpy.asarray(centre)

    def loss(draw: Any) -> Any:
        return function(x, draw[None]).reshape(())

    terms = loss(around)[None], jax.grad(loss)(around), jax.hessian(loss)(around).ravel()
    return jax.numpy.concatenate(terms)


def _polynomial(centre: Floats, coefficients: Any, draws: Any) -> Any:
    p = centre.size
    if draws.shape[1:] != (p,):
        raise InputError(f"around has {p} entries, so draw must return n × {p} values.")
    shifts, hessian = draws - centre, coefficients[1 + p :].reshape(p, p)
    return coefficients[0] + (shifts * (coefficients[1 : 1 + p] + shifts @ hessian / 2)).sum(axis=1)


def _require_function(value: object, name: str) -> None:
    if not callable(value):
        raise InputError(f"{name} must be a function, not {value!r}.")
