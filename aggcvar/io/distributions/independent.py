"""Costs that vary independently of each other."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from aggcvar.errors import InputError
from aggcvar.io.distributions.base import Distribution, Draw, match_columns, model_order
from aggcvar.model import LinearProgram
from aggcvar.scenarios.multipliers import Multiplier
from aggcvar.scenarios.perturbed import PerturbedCosts
from aggcvar.scenarios.source import CONSTANT, Binding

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
        laws: dict[int, tuple[float, Multiplier]] = {}
        if self.default is not None:
            laws = {int(j): (model.c[j], self.default) for j in np.flatnonzero(model.c)}
        # The nonzero costs keep their places, so naming one changes no other's draws.
        laws |= self._named(model)
        if not laws:
            raise InputError(
                "The model has no nonzero costs to perturb. Give a table of scenarios, or a "
                "distribution of the costs themselves."
            )
        nominal, multipliers = zip(*laws.values(), strict=True)
        source = PerturbedCosts(np.array(nominal), multipliers, draw.size, draw.seed, draw.stream)
        return Binding(source, np.array(list(laws)))

    def _named(self, model: LinearProgram) -> dict[int, tuple[float, Multiplier]]:
        entries = [*self.multipliers.items(), *self.costs.items()]
        if not entries:
            return {}
        names = [name for name, _ in entries]
        columns = match_columns(model, names, len(names), "[multiplier] and [cost]")
        laws = {}
        for entry in model_order(columns):
            (name, multiplier), column = entries[entry], int(columns[entry])
            nominal = 0.0 if column == CONSTANT else model.c[column]
            if name in self.costs:
                laws[column] = 1.0, multiplier
            elif nominal:
                laws[column] = nominal, multiplier
            elif multiplier != FIXED:
                raise InputError(
                    f"[multiplier]: {name!r} has no nonzero cost to multiply. "
                    "Give its distribution under [cost]."
                )
        return laws
