"""What the weights must satisfy and what trading costs, checked and in the assets' order."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.checks import real_number
from aggcvar.errors import InputError, did_you_mean
from aggcvar.io.tables.grid import shorten
from aggcvar.portfolio.assets import Assets, has_labels
from aggcvar.portfolio.bounds import read_range, weight_bounds
from aggcvar.portfolio.options import PortfolioOptions

_KEYS = ("assets", "coefficients", "at_least", "at_most")


class Constraint(NamedTuple):
    """``low ≤ coefficients · weights ≤ high``."""

    coefficients: Floats
    low: float
    high: float


class Mandate:
    """The options that refer to assets."""

    def __init__(self, options: PortfolioOptions, assets: Assets) -> None:
        self.lower, self.upper = weight_bounds(options.bounds, assets)
        self.budget = _budget(options.budget)
        self.constraints = _constraints(options.constraints, assets)
        self.max_leverage, self.max_turnover = options.max_leverage, options.max_turnover

        self.holdings, self.costs = None, np.zeros(assets.size)
        if options.holdings is not None:
            self.holdings = assets.vector(options.holdings, "holdings", absent=0.0)
        if options.costs is not None:
            self.costs = assets.vector(options.costs, "costs")
        for at in np.flatnonzero(self.costs < 0)[:1]:  # it would pay to buy and sell at once
            raise InputError(
                f"costs cannot be negative, as that of {shorten(assets.names[at])} is."
            )

        self.max_assets, self.min_assets = None, options.min_assets
        self.min_weight = options.min_weight or 0.0
        if (self.min_assets or 0) > assets.size:
            raise InputError(
                f"min_assets is {self.min_assets}, but there are {assets.size} assets."
            )
        if options.max_assets is not None and options.max_assets < assets.size:
            self.max_assets = options.max_assets
            self._check_count(options.max_assets)
        if self.chooses_assets and not np.isfinite(self.extremes()).all():
            name = "min_weight" if self.max_assets is None else "max_assets"
            raise InputError(f"{name} needs weights of limited size: give bounds or max_leverage.")

    @property
    def chooses_assets(self) -> bool:
        """Whether it matters which are held at all, which takes integer columns."""
        return self.max_assets is not None or self.min_weight > 0

    def extremes(self) -> tuple[Floats, Floats]:
        """The bounds, tightened by what the budget and the leverage imply."""
        most = np.inf if self.max_leverage is None else self.max_leverage
        lower, upper = self.lower.clip(min=-most), self.upper.clip(max=most)
        if np.isfinite(lower).all():
            upper = np.minimum(upper, self.budget[1] - (lower.sum() - lower))
        if np.isfinite(upper).all():
            lower = np.maximum(lower, self.budget[0] - (upper.sum() - upper))
        return lower, upper

    def _check_count(self, most: int) -> None:
        if (forced := np.count_nonzero((self.lower > 0) | (self.upper < 0))) > most:
            raise InputError(
                f"max_assets is {most}, but the bounds of {forced} assets exclude a weight of 0. "
                "Bounds hold for every asset, held or not."
            )


def _budget(given: Any) -> tuple[float, float]:
    if isinstance(given, tuple | list | np.ndarray):
        return read_range(given, "budget")
    total = 1.0 if given is None else real_number(given, "budget")
    return total, total


def _constraints(given: Any, assets: Assets) -> list[Constraint]:
    listed = [] if given is None else [given] if isinstance(given, Mapping) else given
    if not isinstance(listed, Sequence) or not all(isinstance(each, Mapping) for each in listed):
        raise InputError(
            'constraints must be a list such as [{"assets": ["A", "B"], "at_most": 0.4}].'
        )
    return [_constraint(each, f"constraints[{at}]", assets) for at, each in enumerate(listed)]


def _constraint(given: Mapping[str, Any], what: str, assets: Assets) -> Constraint:
    for key in given:
        if key not in _KEYS:
            advice = did_you_mean(str(key), _KEYS)
            raise InputError(
                f"{what} has no key {shorten(key)}; it takes {', '.join(_KEYS)}.{advice}"
            )
    members, coefficients, low, high = map(given.get, _KEYS)
    if (members is None) == (coefficients is None):
        raise InputError(f"{what} needs either assets or coefficients.")
    if low is None and high is None:
        raise InputError(f"{what} needs at_least, at_most or both.")
    for key in ("at_least", "at_most"):
        if given.get(key) is not None:
            real_number(given[key], f"{key} of {what}")
    if members is None:
        row = assets.vector(coefficients, f"{what}['coefficients']", absent=0.0)
    elif isinstance(members, str) or has_labels(members) or not isinstance(members, Iterable):
        raise InputError(f"assets of {what} must be a list of names. Numbers go in coefficients.")
    else:
        row = np.zeros(assets.size)
        row[assets.find(members, what)] = 1.0
    return Constraint(row, *read_range((low, high), what))
