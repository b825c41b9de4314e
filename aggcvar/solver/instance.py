"""What is to be solved: a model, its scenarios, its limits and the options, all checked."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from aggcvar.arrays import as_vector
from aggcvar.errors import InputError, InputWarning, did_you_mean
from aggcvar.io.models import read_model
from aggcvar.limit import Limit
from aggcvar.model import LinearProgram, read_bounds
from aggcvar.options import Options
from aggcvar.quadratic import require_solvable
from aggcvar.solver.binding import bind, settled
from aggcvar.solver.losses import Stated, state_losses
from aggcvar.table_reading import keywords_of
from aggcvar.two_stage import factors_of, has_two_stages


@dataclass(frozen=True, eq=False)
class Instance:
    model: LinearProgram
    options: Options
    limits: tuple[Limit, ...]
    losses: tuple[Stated, ...]
    """The objective's, if that has scenarios, and then each limit's."""
    worst_mean: float | None = None
    """A cap on the mean cost, or a floor on the mean profit, by which a frontier is traced."""

    @classmethod
    def of(
        cls,
        model: Any,
        scenarios: Any,
        options: Options,
        probabilities: Any = None,
        limits: Any = (),
    ) -> Self:
        """Read the model and any tables. Nothing is drawn yet."""
        model = model if isinstance(model, LinearProgram) else read_model(model)
        require_solvable(model, options.relax)
        if has_two_stages(model) and options.relax:
            model = copy(model)
            model.integrality = np.zeros_like(model.integrality)
        if options.value_of_information and not has_two_stages(model):
            raise InputError(
                "value_of_information needs a two-stage program, and this has one stage."
            )
        limits, (scenarios, options) = as_limits(limits), settled(model, scenarios, options)
        own, limited = state_losses(model, scenarios, probabilities, limits, options)
        return cls(model, options, limits, (*filter(None, [own]), *limited))

    @property
    def has_objective(self) -> bool:
        """Whether the objective has scenarios, and is not just the model's own."""
        return len(self.losses) > len(self.limits)

    @property
    def own(self) -> Stated | None:
        """The objective's loss."""
        return self.losses[0] if self.has_objective else None

    @property
    def limited(self) -> tuple[Stated, ...]:
        """Each limit's loss."""
        return self.losses[self.has_objective :]

    @property
    def is_exhaustive(self) -> bool:
        """Whether the objective has every scenario of a stoch file."""
        if self.own is None or not factors_of(self.model):
            return False
        return not (self.own.distribution or self.own.reading)

    @property
    def size(self) -> int:
        """The most scenarios that any loss has."""
        return max((stated.size for stated in self.losses), default=0)

    @property
    def sign(self) -> float:
        """From the model's objective to a loss, and back."""
        return -1.0 if self.model.maximize else 1.0

    def changed(
        self,
        *,
        bounds: Any = None,
        b_ub: Any = None,
        b_eq: Any = None,
        rows: Mapping[str, Any] | None = None,
        mean_weight: float | None = None,
        limits: Any = None,
    ) -> Self:
        """The same scenarios with the changes that `Solver.solve` takes. `None` changes nothing."""
        options = self.options if mean_weight is None else self.options.but(mean_weight=mean_weight)
        model = _changed(self.model, bounds, b_ub, b_eq, rows)
        moved = self.limits if limits is None else _moved(self.limits, limits)
        return replace(self, model=model, options=options, limits=moved)

    def on(self, losses: Sequence[Stated]) -> Self:
        """The same problem on other scenarios."""
        return replace(self, losses=tuple(losses))

    def redrawn(self, stream: int, factor: float = 1) -> Self:
        """The same problem on another stream, with `factor` times the scenarios. Tables stay."""
        options, losses = self.options, self.losses
        laws = [limit.distribution or options.distribution for limit in self.limits]
        shares = [limit.scenarios is None or has_two_stages(self.model) for limit in self.limits]
        if self.has_objective:
            laws, shares = [options.distribution, *laws], [False, *shares]
        fresh: list[Stated] = []
        for stated, law, shared in zip(losses, laws, shares, strict=True):
            binding = fresh[0].loss.binding if shared else stated.loss.binding
            size, draw = round(stated.size * factor), stated.draw or binding.source.redrawn
            is_drawn = stated.distribution is not None and not shared
            if is_drawn and (source := draw(size, stream)) is not None:
                binding = replace(binding, source=source)
            elif is_drawn:
                drop = options.drop_missing and stated is self.own
                read = keywords_of([stated.reading], stated.reading.limit) if stated.reading else {}
                its = Options(distribution=law, seed=options.seed, drop_missing=drop, **read)
                with warnings.catch_warnings(action="ignore", category=InputWarning):  # said once
                    binding = bind(self.model, size, None, its, stream)
            fresh.append(replace(stated, loss=replace(stated.loss, binding=binding)))
        return self.on(fresh)


def as_limits(limits: Any) -> tuple[Limit, ...]:
    listed = tuple(limits) if isinstance(limits, Iterable) else () if limits is None else (limits,)
    for limit in listed:
        if not isinstance(limit, Limit):
            raise InputError(f"limits must be aggcvar.Limit objects, not {limit!r}.")
    return listed


def _moved(limits: tuple[Limit, ...], sides: Any) -> tuple[Limit, ...]:
    sides = as_vector(sides, "limits", len(limits)).tolist()
    return tuple(
        replace(limit, at_least=side) if limit.at_most is None else replace(limit, at_most=side)
        for limit, side in zip(limits, sides, strict=True)
    )


def _changed(
    model: LinearProgram, bounds: Any, b_ub: Any, b_eq: Any, rows: Mapping[str, Any] | None
) -> LinearProgram:
    """`None` changes nothing. The copy shares the matrix, by which a master knows it."""
    new = copy(model)
    new.row_lower, new.row_upper = model.row_lower.copy(), model.row_upper.copy()
    new.lower, new.upper = model.lower.copy(), model.upper.copy()
    if isinstance(bounds, Mapping):
        for name, pair in bounds.items():
            column = _find(name, model.names, "variable")
            [new.lower[column]], [new.upper[column]] = read_bounds(pair, 1)
    elif bounds is not None:
        new.lower, new.upper = read_bounds(bounds, model.c.size)

    if b_ub is not None:
        at_most = model.row_lower == -np.inf
        new.row_upper[at_most] = as_vector(b_ub, "b_ub", int(at_most.sum()))
    if b_eq is not None:
        equal = model.row_lower == model.row_upper
        new.row_lower[equal] = new.row_upper[equal] = as_vector(b_eq, "b_eq", int(equal.sum()))
    for name, side in (rows or {}).items():
        row = _find(name, model.row_names, "row")
        pair = (
            side if np.ndim(side) else _as_pair(name, new.row_lower[row], new.row_upper[row], side)
        )
        [new.row_lower[row]], [new.row_upper[row]] = read_bounds(pair, 1)
    return new


def _find(name: str, names: Sequence[str], kind: str) -> int:
    if name not in names:
        raise InputError(f"The model has no {kind} {name!r}." + did_you_mean(str(name), names))
    return names.index(name)


def _as_pair(name: str, lower: float, upper: float, side: Any) -> tuple[float, float]:
    [side] = as_vector(side, f"rows[{name!r}]", 1)
    if lower != upper and np.isfinite(lower) == np.isfinite(upper):
        raise InputError(f"Row {name!r} has no single right-hand side; give it (low, high).")
    return side if np.isfinite(lower) else lower, side if np.isfinite(upper) else upper
