"""What `minimize` returns, and what it reports on the way."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

from aggcvar.arrays import Floats
from aggcvar.version import __version__

FORMAT = 1
"""Version of the stored result. Adding a key keeps it; changing a key's meaning raises it."""

Status = Literal["converged", "budget_spent", "limits_unmet", "stalled", "interrupted"]

MESSAGES: dict[Status, str] = {
    "converged": "The method's stopping test was met. That is no proof of an optimum.",
    "budget_spent": "The search used its budget. Nothing proves this decision optimal.",
    "limits_unmet": "This decision breaks a limit or a constraint. Perhaps none meets them all.",
    "stalled": "The method could make no more progress, short of its stopping test.",
    "interrupted": "The search was interrupted. This is its latest decision.",
}


@dataclass(frozen=True, eq=False)
class Progress:
    """One iteration, as a `callback` sees it and the history keeps it."""

    iteration: int
    evaluations: int
    x: Floats
    objective: float
    """The method's own running estimate: noisy, often biased, and only good for a trend."""
    tail: float
    """The tail that `objective` refers to. Only an adaptive risk level moves it."""


@dataclass(frozen=True, kw_only=True)
class LimitResult:
    """How one `Limit` came out, on fresh draws."""

    value: float
    interval: tuple[float, float]
    at_most: float
    tail: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The outcome of `minimize`. Its figures come from `draws` that the search never saw.

    With `maximize` they are profits, and the tail holds the lowest.
    """

    status: Status
    x: Floats
    objective: float
    """``mean_weight·mean + (1 − mean_weight)·cvar``, plus any smooth term."""
    cvar: float
    interval: tuple[float, float]
    """A 95% confidence interval for the CVaR at `x`. It says nothing of the optimum."""
    var: float
    mean: float
    limits: tuple[LimitResult, ...]
    draws: int
    evaluations: int
    """Losses computed, those of the final estimates included. Never above `budget`."""
    budget: int
    iterations: int
    method: str
    maximize: bool
    tail: float
    mean_weight: float
    seed: int
    seconds: float
    details: Mapping[str, Any] = field(repr=False)
    """Figures that only this method has."""
    history: tuple[Progress, ...] = field(repr=False)
    """The iterations, evenly thinned to about a thousand at most."""

    @property
    def message(self) -> str:
        """The status as a sentence."""
        return MESSAGES[self.status]

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints: all but the history."""
        data = {item.name: getattr(self, item.name) for item in fields(self)}
        del data["history"]
        data["x"], data["interval"] = self.x.tolist(), list(self.interval)
        data["limits"] = [asdict(each) | {"interval": list(each.interval)} for each in self.limits]
        return {"format": FORMAT, "version": __version__, **data, "details": dict(self.details)}
