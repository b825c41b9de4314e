"""The functions that a structured loss is made of, with the user's derivatives or JAX's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from aggcvar.arrays import Floats, as_floats
from aggcvar.errors import InputError
from aggcvar.simulation.derivatives.tracing import TracedInner, TracedOuter

Function = Callable[..., Any]
Piece = Function | tuple[Function, ...]
"""A function alone, or in a tuple with its first derivative and perhaps its second."""


def split(piece: Piece, name: str) -> tuple[Function, Function | None, Function | None]:
    """The function, and the derivatives that came with it."""
    parts: list[Any] = list(piece) if isinstance(piece, tuple | list) else [piece]
    if not 1 <= len(parts) <= 3 or not all(map(callable, parts)):
        raise InputError(
            f"{name} must be a function, or a tuple of it and one or two derivatives, "
            f"not {piece!r}."
        )
    parts += [None, None]
    return parts[0], parts[1], parts[2]


def shaped(returned: Any, name: str, *shape: int) -> Floats:
    """Check a result's shape. Axes of length 1 may be left out, as for a scalar's gradient."""
    array = as_floats(returned, f"The result of {name}")
    if array.squeeze().shape != tuple(extent for extent in shape if extent != 1):
        raise InputError(f"{name} returned shape {array.shape}, but needs {shape}.")
    return array.reshape(shape)


@dataclass(frozen=True)
class GivenInner:
    """A function of `x` alone. Its derivatives have shapes m × d and m × d × d."""

    function: Function
    first: Function
    second: Function | None

    def value(self, x: Floats) -> Floats:
        return as_floats(self.function(x.copy()), "The result of inner").reshape(-1)

    def jacobian(self, x: Floats) -> Any:
        return self.first(x.copy())

    def curvature(self, x: Floats, weights: Floats) -> Floats | None:
        if self.second is None:
            return None
        hessians = shaped(self.second(x.copy()), "inner's Hessian", weights.size, x.size, x.size)
        return np.tensordot(weights, hessians, 1)


class Identity:
    """Stands in where a loss has no inner function."""

    def value(self, x: Floats) -> Floats:
        return x.copy()

    def jacobian(self, x: Floats) -> Floats:
        return np.eye(x.size)

    def curvature(self, x: Floats, weights: Floats) -> Floats:
        return np.zeros((x.size, x.size))


@dataclass(frozen=True)
class GivenOuter:
    """A function of `y` and n draws. Its derivatives in `y` have shapes n × m and n × m × m."""

    function: Function
    first: Function
    second: Function | None

    def values(self, y: Floats, draws: Floats) -> Floats:
        return shaped(self.function(y.copy(), draws), "outer", len(draws))

    def gradients(self, y: Floats, draws: Floats) -> Floats:
        return shaped(self.first(y.copy(), draws), "outer's gradient", len(draws), y.size)

    def curvature(
        self, y: Floats, draws: Floats, weights: Floats, jacobian: Floats
    ) -> Floats | None:
        if self.second is None:
            return None
        shape = len(draws), y.size, y.size
        hessians = shaped(self.second(y.copy(), draws), "outer's Hessian", *shape)
        return jacobian.T @ np.tensordot(weights, hessians, 1) @ jacobian


class Dot:
    """The outer function of a product."""

    def values(self, y: Floats, draws: Floats) -> Floats:
        return self.gradients(y, draws) @ y

    def gradients(self, y: Floats, draws: Floats) -> Floats:
        return shaped(draws, "draw", len(draws), y.size)

    def curvature(self, y: Floats, draws: Floats, weights: Floats, jacobian: Floats) -> Floats:
        return np.zeros((jacobian.shape[1],) * 2)


Inner = GivenInner | TracedInner | Identity
Outer = GivenOuter | TracedOuter | Dot


def read_inner(piece: Piece | None) -> Inner:
    if piece is None:
        return Identity()
    function, first, second = split(piece, "inner")
    return TracedInner(function, "inner") if first is None else GivenInner(function, first, second)


def read_outer(piece: Piece) -> Outer:
    function, first, second = split(piece, "outer")
    return TracedOuter(function, "outer") if first is None else GivenOuter(function, first, second)
