"""What a method is given and what it returns, and the list of methods.

To add one, write a module with a `Method` and list it in `HOMES`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from importlib import import_module
from typing import Any, Literal, get_args

import numpy as np
from scipy.optimize import NonlinearConstraint

from aggcvar.arrays import Floats
from aggcvar.errors import InputError, did_you_mean
from aggcvar.simulation.loss import Budget, Loss
from aggcvar.simulation.region import Region
from aggcvar.simulation.result import Progress, Status

MOST_KEPT = 1000
HOMES = {
    "gass": "gass",
    "gass-arl": "gass_arl",
    "spco": "descent:SPCO",
    "spco-crn": "descent:SPCO_CRN",
    "fdco": "descent:FDCO",
    "monte-carlo": "monte_carlo",
    "smooth": "smooth",
}
"""Each method's module, which is imported on first use and holds it as ``METHOD`` or as named."""

Feature = Literal[
    "infinite bounds",
    "linear inequalities",
    "linear equalities",
    "nonlinear constraints",
    "mean_weight",
    "limits",
    "maximize",
]
FEATURES: frozenset[Feature] = frozenset(get_args(Feature))


class Interrupted(Exception):
    """The callback asked to stop."""


class History:
    """Records a search's iterations in bounded memory, and passes them to the callback."""

    def __init__(
        self, budget: Budget, tail: float, sign: float, callback: Callable[..., object] | None
    ) -> None:
        self.latest: Progress | None = None
        self._budget, self._tail, self._sign, self._callback = budget, tail, sign, callback
        self._kept: list[Progress] = []
        self._stride = 1

    def report(self, x: Floats, objective: float, tail: float | None = None) -> None:
        """Note the point that the method would return if it had to stop now."""
        iteration = self.latest.iteration + 1 if self.latest else 1
        own_sense = self._sign * float(objective)
        self.latest = Progress(
            iteration, self._budget.used, x.copy(), own_sense, tail or self._tail
        )
        if (iteration - 1) % self._stride == 0:
            self._kept.append(self.latest)
        if len(self._kept) > MOST_KEPT:
            self._kept, self._stride = self._kept[::2], 2 * self._stride
        if self._callback is not None and self._callback(self.latest):
            raise Interrupted

    def kept(self) -> tuple[Progress, ...]:
        """The thinned record, which always has the first iteration and the last."""
        if self.latest is None or self._kept[-1] is self.latest:
            return tuple(self._kept)
        return (*self._kept, self.latest)


@dataclass(frozen=True)
class Cap:
    """A checked `Limit`. Its loss draws on the same budget as the objective's."""

    loss: Loss
    tail: float
    at_most: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Minimise ``mean_weight·E[loss] + (1 − mean_weight)·CVaR(loss)`` over `region`."""

    loss: Loss
    tail: float
    mean_weight: float
    limits: tuple[Cap, ...]
    region: Region
    nonlinear: tuple[NonlinearConstraint, ...]
    start: Floats
    """In `region`: the user's `x0` projected, or else the centre."""
    budget: Budget
    """The search's share. The final estimate's draws are already set aside."""
    rng: np.random.Generator
    """For the method's own choices."""
    history: History
    """Call its `report` once an iteration, and let what that raises pass."""

    def features(self) -> list[Feature]:
        """What this problem asks of a method beyond CVaR over a box."""
        equal = self.region.row_lower == self.region.row_upper
        asked: dict[Feature, object] = {
            "infinite bounds": not self.region.bounded,
            "linear inequalities": not equal.all(),
            "linear equalities": equal.any(),
            "nonlinear constraints": self.nonlinear,
            "mean_weight": self.mean_weight,
            "limits": self.limits,
            "maximize": self.loss.sign < 0,
        }
        return [feature for feature, present in asked.items() if present]


@dataclass(frozen=True, eq=False)
class Outcome:
    """Where a search ended."""

    x: Floats
    status: Status
    details: Mapping[str, Any] = field(default_factory=dict)
    """Figures of the method's own, fit for strict JSON."""
    term: float = 0.0
    """The value at `x` of whatever else the method added to the objective, as a loss."""


@dataclass(frozen=True)
class Method:
    """A search, the frozen dataclass of its options, and the features that it can handle."""

    search: Callable[[Problem, Any], Outcome]
    options: type[Any]
    supports: frozenset[Feature]


def find_method(name: str) -> Method:
    """Import the method of this name."""
    if not isinstance(name, str) or name not in HOMES:
        hint = did_you_mean(str(name), HOMES) or f" Choose from {', '.join(HOMES)}."
        raise InputError(f"There is no method {name!r}.{hint}")
    module, _, held_as = HOMES[name].partition(":")
    return getattr(import_module(f"aggcvar.simulation.{module}"), held_as or "METHOD")


def require_support(name: str, problem: Problem) -> None:
    """Refuse a problem that the method would get wrong, and name those that can take it."""
    needed = problem.features()
    missing = [feature for feature in needed if feature not in find_method(name).supports]
    if missing:
        able = [repr(other) for other in HOMES if find_method(other).supports.issuperset(needed)]
        advice = f"Use {' or '.join(able)}." if able else f"None takes {' with '.join(needed)}."
        raise InputError(f"Method {name!r} does not take {' or '.join(missing)}. {advice}")


def read_options(form: type[Any], given: Mapping[str, Any] | None, method: str) -> Any:
    """Fill the dataclass `form`, whose ``__post_init__`` checks the values."""
    if given is None:
        return form()
    if not isinstance(given, Mapping):
        raise InputError(f"options must be a dict, not {given!r}.")
    known = [field.name for field in fields(form)]
    for name in given:
        if name not in known:
            hint = did_you_mean(str(name), known) or f" It has {', '.join(known)}."
            raise InputError(f"Method {method!r} has no option {name!r}.{hint}")
    try:
        return form(**given)
    except InputError as error:
        raise InputError(f"In the options of {method!r}: {error}") from None
