"""The options of the method ``monte-carlo``."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aggcvar.arrays import Floats, as_vector
from aggcvar.checks import positive_number, real_number, whole_number
from aggcvar.errors import InputError

PerLoss = float | Sequence[float] | None
"""One number for all, or one each."""


@dataclass(frozen=True, kw_only=True)
class Options:
    accuracy: PerLoss = None
    """The length of confidence interval that a stop needs. By default, the budget sets it."""
    confidence: float = 0.95
    """Of the stopping test, the intervals and the margin on each limit."""
    draws: int | None = None
    """The first sample's size."""
    size_confidence: float = 0.99
    """The quantile of χ² in the rule for the sample size."""
    metric: str = "variable"
    step: float | None = None
    """A fixed step length, in place of the line search."""
    multiplier_step: PerLoss = None
    """Gradient ascent on each limit's multiplier, in place of solving for it."""
    threshold_step: PerLoss = None
    """Gradient descent on each VaR, in place of the sample's own."""

    def __post_init__(self) -> None:
        for name in ("confidence", "size_confidence"):
            real_number(getattr(self, name), name, 0.5, 0.999999)
        if self.draws is not None:
            whole_number(self.draws, "draws", 2)
        if self.metric not in ("variable", "identity"):
            raise InputError(f"metric must be 'variable' or 'identity', not {self.metric!r}.")
        if self.step is not None:
            positive_number(self.step, "step")
        for name in ("accuracy", "multiplier_step", "threshold_step"):
            if (given := getattr(self, name)) is None:
                continue
            for value in given if isinstance(given, list | tuple | np.ndarray) else [given]:
                positive_number(value, name)
            if name != "accuracy" and self.step is None:
                raise InputError(f"{name} belongs to the recursion of fixed steps: give step too.")

    def each(self, name: str, count: int) -> Floats | None:
        """That option's value for each of `count` losses or limits."""
        if (given := getattr(self, name)) is None:
            return None
        if np.ndim(given) == 0:
            return np.full(count, float(given))
        return as_vector(given, f"The option {name}", count)
