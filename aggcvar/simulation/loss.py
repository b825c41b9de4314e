"""The only way from a method to the user's loss: counted, seeded and checked."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from aggcvar.arrays import Floats, as_floats
from aggcvar.errors import InputError


class BudgetSpent(Exception):
    """A method asked for more than is left. The search ends at the last point it reported."""


@dataclass
class Budget:
    """Counts evaluations, each of which is one loss at one point, and deals out random streams."""

    allowed: int
    seed: int
    used: int = 0
    streams: int = 0

    @property
    def left(self) -> int:
        return self.allowed - self.used

    def spend(self, count: int) -> None:
        """Book `count` evaluations before they are made, or raise `BudgetSpent`."""
        if count > self.left:
            raise BudgetSpent
        self.used += count

    def new_stream(self) -> int:
        """Name random numbers that nothing has seen. To use a name again repeats them."""
        self.streams += 1
        return self.streams

    def generator(self, stream: int) -> np.random.Generator:
        """A generator at the start of `stream`."""
        return _generator(self.seed, stream)


@dataclass(frozen=True)
class Loss:
    """One of the user's functions. Large values are bad: a profit arrives negated.

    Without a `stream`, draws are fresh. With one, every point sees the same random numbers, in
    this call and in any other with that stream and `n`: that is how to hold a sample fixed.
    """

    function: Callable[..., Any]
    """As given, for a method that knows more of it than its values. `sign` is not applied."""
    name: str
    budget: Budget
    sign: float = 1.0
    vectorized: bool = False
    executor: Executor | None = None

    def sample(self, x: Floats, n: int, stream: int | None = None) -> Floats:
        """Return `n` losses at `x`."""
        return self.samples(x[None], n, stream)[0]

    def samples(self, points: Floats, n: int, stream: int | None = None) -> Floats:
        """Return points × `n` losses. The executor changes no number."""
        self.budget.spend(len(points) * n)
        calls = [points] if self.vectorized else list(points)
        streams = [self.budget.new_stream() if stream is None else stream for _ in calls]
        call = partial(_call, self.function, self.name, n, self.budget.seed)
        spread = map if self.executor is None else self.executor.map
        losses = np.array(list(spread(call, calls, streams))).reshape(len(points), n)
        if not np.isfinite(losses).all():
            point, draw = np.argwhere(~np.isfinite(losses))[0]
            raise InputError(
                f"{self.name} returned {losses[point, draw]} at {place(points[point])}; "
                "every loss must be finite."
            )
        return losses if self.sign > 0 else -losses


def place(x: Floats) -> str:
    """Name a point, or a batch of them, in digits that repeat the call."""
    if x.ndim == 1:
        return f"x = {x.tolist()}"
    return place(x[0]) + (f" or another of its {len(x):,} points" if len(x) > 1 else "")


def _generator(seed: int, stream: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream,)))


def _call(
    function: Callable[..., Any], name: str, n: int, seed: int, x: Floats, stream: int
) -> Floats:
    """Runs on the executor's workers. Both copies guard against a loss that reuses arrays."""
    try:
        returned = function(x.copy(), _generator(seed, stream), n)
    except Exception as error:
        raise InputError(f"{name} raised {type(error).__name__} at {place(x)}: {error}") from error
    if returned is None:
        raise InputError(f"{name} returned None at {place(x)}; it must return the losses.")
    try:
        losses = as_floats(returned, "its result")
    except InputError as error:
        raise InputError(f"{name} failed at {place(x)}: {error}") from None
    shape = (*x.shape[:-1], n)
    if losses.shape != shape:
        raise InputError(
            f"{name} returned shape {losses.shape} at {place(x)}, but n = {n} needs {shape}."
        )
    return losses.copy()
