"""A fixed sample of a loss: its values and derivatives at any `x`, counted and checked.

A draw's value, its gradient and its Hessian each cost one evaluation of the budget.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.errors import InputError
from aggcvar.simulation.derivatives.differences import differences
from aggcvar.simulation.derivatives.forms import Differentiable, Structured, searched_chain
from aggcvar.simulation.derivatives.pieces import Function, shaped
from aggcvar.simulation.loss import Loss, place
from aggcvar.simulation.region import Region

MOST_GRADIENT_ENTRIES = 20_000_000
"""A sample whose size nobody chose keeps its gradients within 160 MB."""


@contextmanager
def blamed(name: str, x: Floats) -> Iterator[None]:
    """Turn a failure of the user's code into an error that names the point."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name} failed at {place(x)}: {error}") from error
    except Exception as error:
        raise InputError(f"{name} raised {type(error).__name__} at {place(x)}: {error}") from error


def finite(values: Floats, what: str) -> Floats:
    """Return `values`, for use inside `blamed`."""
    if not np.isfinite(values).all():
        raise InputError(f"its {what} is {values[~np.isfinite(values)][0]}, but must be finite.")
    return values


class Replayed:
    """A loss that draws for itself, and is held fixed by replaying one random stream."""

    def __init__(self, loss: Loss, n: int, region: Region) -> None:
        self._loss, self._n, self._region = loss, n, region
        self._stream = loss.budget.new_stream()
        self._latest: tuple[Floats, Floats] | None = None

    def values(self, x: Floats) -> Floats:
        return self._loss.sample(x, self._n, self._stream)

    def derivatives(
        self, x: Floats, values: Floats, rows: Indices, weights: Floats | None = None
    ) -> tuple[Floats, Floats | None]:
        """The gradients of these rows, and the sum of their Hessians if `weights` and known."""
        # A narrower width asks again at the same point, for other rows.
        if self._latest is None or not np.array_equal(self._latest[0], x):
            self._latest = x, self._gradients(x, values)
        function, gradients = self._loss.function, self._latest[1][rows]
        if weights is None or not isinstance(function, Differentiable) or not function.hessian:
            return gradients, None
        hessians = self._call(function.hessian, "hessian", x, x.size, x.size)
        return gradients, np.tensordot(weights, hessians[rows], 1)

    def _gradients(self, x: Floats, values: Floats) -> Floats:
        if isinstance(self._loss.function, Differentiable):
            return self._call(self._loss.function.gradient, "gradient", x, x.size)
        return differences(self._nearby, x, values, self._region)

    def _nearby(self, points: Floats) -> Floats:
        if self._loss.vectorized:  # in one call, each point might get draws of its own
            return np.array([self.values(point) for point in points])
        return self._loss.samples(points, self._n, self._stream)

    def _call(self, function: Function, what: str, x: Floats, *shape: int) -> Floats:
        budget = self._loss.budget
        budget.spend(self._n)
        with blamed(self._loss.name, x):
            returned = function(x.copy(), budget.generator(self._stream), self._n)
            return self._loss.sign * finite(shaped(returned, what, self._n, *shape), what)


class Stored:
    """A structured loss, whose draws are made once and differentiated only where they count."""

    def __init__(self, loss: Loss, form: Structured, n: int, x: Floats) -> None:
        self._loss, self._chain = loss, searched_chain(form)
        with blamed(loss.name, x):
            self._draws = self._chain.draw(loss.budget.generator(loss.budget.new_stream()), n)

    def values(self, x: Floats) -> Floats:
        self._loss.budget.spend(len(self._draws))
        with blamed(self._loss.name, x):
            return self._loss.sign * finite(self._chain.values(x, self._draws), "value")

    def derivatives(
        self, x: Floats, values: Floats, rows: Indices, weights: Floats | None = None
    ) -> tuple[Floats, Floats | None]:
        """As `Replayed.derivatives`."""
        self._loss.budget.spend(rows.size * (1 if weights is None else 2))
        sign = self._loss.sign
        with blamed(self._loss.name, x):
            gradients, hessian = self._chain.derivatives(x, self._draws[rows], weights)
            gradients = sign * finite(gradients, "gradient")
            return gradients, None if hessian is None else sign * finite(hessian, "Hessian")


Sample = Replayed | Stored


def fix(loss: Loss, n: int, region: Region, x: Floats) -> Sample:
    """Hold `n` fresh draws fixed. `x` is where the search stands, for a message."""
    if isinstance(loss.function, Structured):
        return Stored(loss, loss.function, n, x)
    return Replayed(loss, n, region)


def iteration_cost(losses: list[Loss], region: Region) -> int:
    """About how many evaluations an iteration spends on each draw, with a second trial step."""
    free = int(np.count_nonzero(region.scale))
    known = Structured | Differentiable
    return sum(2 + (1 if isinstance(loss.function, known) else free) for loss in losses)


def require_repeatable(losses: list[Loss], x: Floats) -> None:
    """Differences between calls that drew different numbers would be pure noise."""
    for loss in losses:
        if isinstance(loss.function, Structured):
            continue
        stream = loss.budget.new_stream()
        first, second = loss.sample(x, 8, stream), loss.sample(x, 8, stream)
        if np.abs(first - second).max() > 1e-12 * np.abs(first).max():
            raise InputError(
                f"{loss.name} gave different values from equal generators at {place(x)}. This "
                "method compares points on the same draws, so all randomness must come from rng."
            )
