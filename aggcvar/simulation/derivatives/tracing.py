"""Derivatives by JAX, in double precision whatever the user's configuration."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.errors import InputError
from aggcvar.extras import import_extra

BATCH = 2048
"""JAX compiles anew for each shape, so draws reach it in batches of exactly this many."""


def load_jax() -> Any:
    return import_extra("jax", "smooth", "A function given without its derivative")


class Traced:
    """Compiles on first use, and not for pickling, which an executor may need."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        load_jax()
        self.function, self.name = function, name

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.function, self.name)

    def _compile(self, function: Callable[..., Any]) -> Callable[..., Floats]:
        jax = load_jax()
        compiled = jax.jit(function)

        def call(*arguments: Floats) -> Floats:
            try:
                with jax.enable_x64(True):
                    return np.asarray(compiled(*arguments), dtype=np.float64)
            except jax.errors.JAXTypeError as error:
                raise InputError(
                    f"JAX cannot trace {self.name} ({type(error).__name__}). Write it with "
                    "jax.numpy, or give it in a tuple with its derivative."
                ) from error

        return call


class TracedInner(Traced):
    """A function of `x` alone."""

    @cached_property
    def value(self) -> Callable[..., Floats]:
        return self._compile(self._vector)

    @cached_property
    def jacobian(self) -> Callable[..., Floats]:
        jax = load_jax()

        def jacobian(x: Any) -> Any:
            tall = jax.eval_shape(self._vector, x).size >= x.size
            return (jax.jacfwd if tall else jax.jacrev)(self._vector)(x)

        return self._compile(jacobian)

    @cached_property
    def curvature(self) -> Callable[..., Floats]:
        return self._compile(load_jax().hessian(lambda x, weights: weights @ self._vector(x)))

    def _vector(self, x: Any) -> Any:
        return load_jax().numpy.asarray(self.function(x), dtype=float).reshape(-1)


class TracedOuter(Traced):
    """A function of the inner result `y` and of draws, with a loss for each row of them."""

    def values(self, y: Floats, draws: Floats) -> Floats:
        return self._by_batch(self._values, y, draws)

    def gradients(self, y: Floats, draws: Floats) -> Floats:
        return self._by_batch(self._gradients, y, draws)

    def curvature(self, y: Floats, draws: Floats, weights: Floats, jacobian: Floats) -> Floats:
        origin, total = np.zeros(jacobian.shape[1]), np.zeros((jacobian.shape[1],) * 2)
        for start in range(0, len(draws), BATCH):
            shares = weights[start : start + BATCH]
            shares = np.pad(shares, (0, BATCH - len(shares)))
            total += self._curvature(origin, y, _batch(draws, start), shares, jacobian)
        return total

    def _by_batch(self, compiled: Callable[..., Floats], y: Floats, draws: Floats) -> Floats:
        parts = [compiled(y, _batch(draws, start)) for start in range(0, len(draws), BATCH)]
        return np.concatenate(parts)[: len(draws)]

    def _losses(self, y: Any, draws: Any) -> Any:
        losses = load_jax().numpy.asarray(self.function(y, draws), dtype=float)
        if losses.shape != (len(draws),):
            raise InputError(
                f"{self.name} returned shape {losses.shape} for {len(draws)} draws, "
                "but must return a loss for each."
            )
        return losses

    @cached_property
    def _values(self) -> Callable[..., Floats]:
        return self._compile(self._losses)

    @cached_property
    def _gradients(self) -> Callable[..., Floats]:
        jax = load_jax()
        one = jax.grad(lambda y, draw: self._losses(y, draw[None])[0])
        return self._compile(jax.vmap(one, (None, 0)))

    @cached_property
    def _curvature(self) -> Callable[..., Floats]:
        # Along the Jacobian's columns, so that a long y never has its own Hessian formed.
        def total(move: Any, y: Any, draws: Any, weights: Any, jacobian: Any) -> Any:
            return weights @ self._losses(y + jacobian @ move, draws)

        return self._compile(load_jax().hessian(total))


def _batch(draws: Floats, start: int) -> Floats:
    """Filled up with repeats: zeros might lie outside the function's domain."""
    rows = draws[start : start + BATCH]
    return rows if len(rows) == BATCH else rows[np.arange(BATCH) % len(rows)]
