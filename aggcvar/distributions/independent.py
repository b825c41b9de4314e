"""Costs that vary independently of each other."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from aggcvar.distributions.base import Distribution, Draw, match_columns, model_order
from aggcvar.errors import InputError, InputWarning
from aggcvar.io.text import label
from aggcvar.model import LinearProgram
from aggcvar.scenarios.multipliers import Multiplier
from aggcvar.scenarios.perturbed import PerturbedCosts
from aggcvar.scenarios.source import Binding
from aggcvar.two_stage import Entry

FIXED = Multiplier.named("uniform", {"low": 1, "high": 1})


@dataclass(frozen=True)
class Independent(Distribution):
    """`multipliers` scale the named costs, `costs` replace them, and `default` scales the rest."""

    default: Multiplier | None
    multipliers: Mapping[str, Multiplier] = field(default_factory=dict)
    costs: Mapping[str, Multiplier] = field(default_factory=dict)

    def __str__(self) -> str:
        return str(self.default)

    def _bind(self, model: LinearProgram, draw: Draw) -> Binding:
        draw.refuse_drop_missing()
        named, priced = self._named(model), np.flatnonzero(model.c)
        if model.path is not None and self.default not in (None, FIXED):
            _warn_of_constants(model, named)
        sample = draw.size, draw.seed, draw.stream
        if self.default is not None and priced.size and not named:
            return Binding(PerturbedCosts(model.c[priced], self.default, *sample), priced)
        # The nonzero costs keep their places, so naming one changes no other's draws.
        laws = {int(j): (model.c[j], self.default) for j in priced if self.default} | named
        if not laws:
            raise InputError(
                "The model has no nonzero costs to perturb. Give a table of scenarios, or a "
                "distribution of the costs themselves."
            )
        nominal, multipliers = zip(*laws.values(), strict=True)
        return Binding(
            PerturbedCosts(np.array(nominal), multipliers, *sample), np.array(list(laws))
        )

    def _named(self, model: LinearProgram) -> dict[int, tuple[float, Multiplier]]:
        entries = [*self.multipliers.items(), *self.costs.items()]
        if not entries:
            return {}
        names = [name for name, _ in entries]
        columns = match_columns(model, names, len(names), "[multiplier] and [cost]")
        laws = {}
        for entry in model_order(columns):
            (name, multiplier), column = entries[entry], int(columns[entry])
            nominal = Entry.of(column, model).value(model)
            if name in self.costs:
                laws[column] = 1.0, multiplier
            elif nominal and np.isfinite(nominal):
                laws[column] = nominal, multiplier
            elif multiplier != FIXED:
                noun = "cost" if column < model.c.size else "finite value"
                raise InputError(
                    f"[multiplier]: {name!r} has no nonzero {noun} to multiply. "
                    "Give its distribution under [cost]."
                )
        return laws


def _warn_of_constants(model: LinearProgram, named: Collection[int]) -> None:
    """A file may state its constant as a column, under a name that `read_model` cannot know."""
    if not (is_like := (model.lower == 1) & (model.upper == 1)).any():
        return
    is_like &= (model.c != 0) & ~model.integrality
    is_like[model.matrix.indices] = is_like[[j for j in named if j < is_like.size]] = False
    for column in np.flatnonzero(is_like)[:1]:
        warnings.warn(
            f"{label(str(model.path))}: {model.names[column]!r} is fixed at 1 and in no row, like "
            "a constant, but its cost is perturbed. If it is one, name it Constant.",
            InputWarning,
            stacklevel=2,
        )
