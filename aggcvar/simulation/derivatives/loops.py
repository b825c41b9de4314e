"""Inner functions of many stages, whose derivatives need the working memory of one stage.

Plain reverse mode keeps every intermediate value of every stage. These keep what passes between
the stages, and compute the rest of each again on the way back.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aggcvar.arrays import Floats, as_floats, as_vector
from aggcvar.checks import whole_number
from aggcvar.errors import InputError
from aggcvar.simulation.derivatives.pieces import Function, Piece, shaped, split
from aggcvar.simulation.derivatives.tracing import load_jax


def separable(term: Piece, count: int) -> Piece:
    """Return the sum of ``term(x, i)`` for i below `count`, as an `inner` function.

    A `term` written in JAX gives a JAX function of `x`. A tuple of it and its derivatives in `x`
    gives a tuple of their sums.

    >>> value, jacobian = separable((lambda x, i: x**i, lambda x, i: np.diag(i * x ** (i - 1))), 3)
    >>> value(np.array([2.0])), jacobian(np.array([2.0]))
    (array([7.]), array([[5.]]))
    """
    parts, count = split(term, "term"), whole_number(count, "count")
    if parts[1] is None:
        return partial(_traced_sum, parts[0], count)
    return tuple(partial(_sum, part, count) for part in parts if part is not None)


def dynamic(step: Piece, count: int, start: ArrayLike | None = None) -> Piece:
    """Return the state after ``y = step(y, x, i)`` for i below `count`, as an `inner` function.

    The state is a vector that begins as `start`, or else as `x`. A `step` written in JAX gives a
    JAX function of `x`. Otherwise give ``(step, jacobians)``, where ``jacobians(y, x, i)``
    returns the pair of derivatives in `y` and in `x`.

    >>> grow = (lambda y, x, i: y * x, lambda y, x, i: (np.diag(x), np.diag(y)))
    >>> value, jacobian = dynamic(grow, 3, start=[1.0])
    >>> value(np.array([2.0])), jacobian(np.array([2.0]))
    (array([8.]), array([[12.]]))
    """
    (function, first, second), count = split(step, "step"), whole_number(count, "count")
    state = None if start is None else as_vector(start, "start").copy()
    if second is not None:
        raise InputError("step takes no second derivative: give (step, jacobians).")
    if first is None:
        return partial(_traced_state, function, count, state)
    return partial(_state, function, count, state), partial(_tangent, function, first, count, state)


def _sum(term: Function, count: int, x: Floats) -> Any:
    return sum(as_floats(term(x, i), "The result of term") for i in range(count))


def _traced_sum(term: Function, count: int, x: Any) -> Any:
    jax = load_jax()
    stages = jax.numpy.arange(count)
    result = jax.eval_shape(term, x, stages[0])
    stage = jax.checkpoint(term, prevent_cse=False)
    zero = jax.numpy.zeros(result.shape, result.dtype)
    return jax.lax.scan(lambda total, i: (total + stage(x, i), None), zero, stages)[0]


def _traced_state(step: Function, count: int, start: Floats | None, x: Any) -> Any:
    jax = load_jax()
    stage = jax.checkpoint(step, prevent_cse=False)
    state = jax.numpy.asarray(x if start is None else start)
    return jax.lax.scan(lambda y, i: (stage(y, x, i), None), state, jax.numpy.arange(count))[0]


def _state(step: Function, count: int, start: Floats | None, x: Floats) -> Floats:
    y = (x if start is None else start).copy()
    for i in range(count):
        y = shaped(step(y, x, i), "step", y.size)
    return y


def _tangent(
    step: Function, jacobians: Function, count: int, start: Floats | None, x: Floats
) -> Floats:
    """Forward accumulation, which keeps no earlier state at all."""
    y = (x if start is None else start).copy()
    tangent = np.eye(x.size) if start is None else np.zeros((y.size, x.size))
    for i in range(count):
        by_state, by_x = jacobians(y, x, i)
        tangent = shaped(by_state, "step's Jacobian in y", y.size, y.size) @ tangent
        tangent += shaped(by_x, "step's Jacobian in x", y.size, x.size)
        y = shaped(step(y, x, i), "step", y.size)
    return tangent
