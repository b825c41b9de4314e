"""A cap on the CVaR of a further sampled loss."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from aggcvar.checks import real_number
from aggcvar.errors import InputError
from aggcvar.risk import resolve_tail


@dataclass(frozen=True, eq=False)
class Limit:
    """Keep the CVaR of ``loss(x, rng, n)`` `at_most` this. Large values are always bad here.

    >>> Limit(lambda x, rng, n: x[0] * rng.normal(size=n), at_most=2.0, level=0.99).at_most
    2.0
    """

    loss: Callable[..., Any]
    at_most: float
    _: KW_ONLY
    level: float | None = None
    tail: float | None = None

    def __post_init__(self) -> None:
        if not callable(self.loss):
            raise InputError(f"A limit's loss must be a function, not {self.loss!r}.")
        real_number(self.at_most, "A limit's at_most")
        resolve_tail(self.level, self.tail)
