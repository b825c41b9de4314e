"""The random factors that perturb a cost, and how users spell them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.checks import real_number
from aggcvar.errors import InputError, did_you_mean

DEFAULTS: dict[str, dict[str, float]] = {
    "uniform": {"low": 0.0, "high": 1.0},
    "normal": {"mean": 1.0, "sd": 0.4},
    "lognormal": {"mean": 1.0, "sd": 0.4},
    "mixture": {"mean": 1.0, "sd": 0.4, "spike_share": 0.05, "spike_mean": 10.0},
}

LINEAR, NORMAL, EXPONENTIATED = 0, 1, 2


class Law(NamedTuple):
    """A cost as the kernels make it from a uniform ``u``, with ``z`` its normal quantile.

    `LINEAR` is ``offset + scale·u``. `NORMAL` is ``offset + scale·z``, or for the top `share`
    of ``u`` an exponential of mean `factor`. `EXPONENTIATED` is ``factor·exp(offset + scale·z)``.
    The law of several costs has an array wherever they differ.
    """

    shape: int
    offset: Any
    scale: Any
    share: float = 0.0
    factor: Any = 0.0

    def middle_and_spread(self) -> tuple[Any, Any]:
        """A usual value, and about how far others are from it: for `LINEAR`, at the very most."""
        if self.shape == LINEAR:
            return self.offset + self.scale / 2, abs(self.scale) / 2
        if self.shape == NORMAL:
            spikes = math.sqrt(2 * self.share) * np.hypot(self.factor, self.offset)
            return self.offset, np.hypot(self.scale, spikes)
        middle = self.factor * math.exp(self.offset)
        return middle, abs(middle) * math.sinh(min(self.scale, 10.0))


@dataclass(frozen=True)
class Multiplier:
    """A named distribution with all of its parameters."""

    name: str
    parameters: Mapping[str, float]

    @classmethod
    def named(cls, name: str, given: Mapping[str, object]) -> Self:
        """Check the parameters that were given, and fill in the rest."""
        parameters = dict(_defaults(name))
        for key, value in given.items():
            if key not in parameters:
                known = ", ".join(parameters)
                raise InputError(f"{name} has no parameter {key!r}; it takes {known}.")
            parameters[key] = real_number(value, f"{name}: {key}")
        _check_ranges(name, parameters)
        return cls(name, parameters)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read ``normal``, ``normal(1, 0.2)`` or ``normal(sd=0.2)``.

        >>> print(Multiplier.parse("normal(sd=0.2)"))
        normal(mean=1.0, sd=0.2)
        """
        call = isinstance(text, str) and re.fullmatch(r"\s*(\w+)\s*(?:\((.*)\))?\s*", text)
        if not call:
            raise InputError(
                f"distribution must look like 'uniform' or 'normal(mean=1, sd=0.2)', not {text!r}."
            )
        name, arguments = call[1].lower(), (call[2] or "").strip()
        order = list(_defaults(name))
        given: dict[str, object] = {}
        for position, argument in enumerate(arguments.split(",") if arguments else []):
            key, _, value = (part.strip() for part in argument.rpartition("="))
            if position >= len(order) or (key := key or order[position]) in given:
                raise InputError(f"{name} takes {', '.join(order)}, once each, not {arguments!r}.")
            try:
                given[key] = float(value)
            except ValueError:
                given[key] = value
        return cls.named(name, given)

    def __str__(self) -> str:
        arguments = ", ".join(f"{key}={value!r}" for key, value in self.parameters.items())
        return f"{self.name}({arguments})"

    def law(self, cost: Floats | float) -> Law:
        """Return the law of `cost` times this multiplier."""
        p = self.parameters
        if self.name == "uniform":
            return Law(LINEAR, cost * p["low"], cost * (p["high"] - p["low"]))
        if self.name == "lognormal":
            variance = math.log1p((p["sd"] / p["mean"]) * (p["sd"] / p["mean"]))
            location = math.log(p["mean"]) - variance / 2
            return Law(EXPONENTIATED, location, math.sqrt(variance), factor=cost)
        share, spike = p.get("spike_share", 0.0), p.get("spike_mean", 0.0)
        return Law(NORMAL, cost * p["mean"], cost * p["sd"], share, cost * spike)


def _defaults(name: str) -> dict[str, float]:
    if name not in DEFAULTS:
        raise InputError(
            f"distribution must be one of {', '.join(DEFAULTS)}, not {name!r}."
            + did_you_mean(name, DEFAULTS)
        )
    return DEFAULTS[name]


def _check_ranges(name: str, p: Mapping[str, float]) -> None:
    faults = {
        "low must not exceed high": p.get("low", 0) > p.get("high", 0),
        "sd must not be negative": p.get("sd", 0) < 0,
        "mean must be positive": name == "lognormal" and p["mean"] <= 0,
        "spike_share must be at least 0 and below 1": not 0 <= p.get("spike_share", 0) < 1,
        "no parameter may exceed 1e100 in size": max(map(abs, p.values())) > 1e100,
    }
    for rule, broken in faults.items():
        if broken:
            raise InputError(f"{Multiplier(name, p)}: {rule}.")
