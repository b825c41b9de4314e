"""What a scan notes of the scenarios just outside its band, so that a nearby `x` needs no pass.

A change ``Δ`` of the amounts moves a scenario's loss by ``Δ·middles``, give or take

    |Δ|·extents  +  ‖Δ·units‖ × radius.

The first part is for columns that keep within their extents of their middles. The second is for the
others, by Cauchy and Schwarz, with the radius ``‖(scenario − middles) / units‖``. A scenario that
lay farther than that from VaR is still on its side of it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from aggcvar.arrays import Floats, Indices

MOST_NOTED = 2**22
"""Scenarios in a fringe: 100 MB."""


class Bounds(NamedTuple):
    """A column has an extent or a unit, and 0 for the other. An extent of ∞ is not yet known."""

    extents: Floats
    units: Floats

    def sway(self, change: Floats) -> tuple[float, float]:
        """The give or take, as far as it is known: a part for all, and one by radius."""
        for_all = (np.abs(change) * np.where(self.extents < np.inf, self.extents, 0.0)).sum()
        return float(for_all), float(np.sqrt(((change * self.units) ** 2).sum()))


@dataclass(frozen=True)
class Fringe:
    """Of a scan around `x`, on equally likely scenarios.

    It lists each one whose loss is within ``reach + stretch × radius`` of `centre`.
    """

    x: Floats
    centre: float
    reach: float
    stretch: float
    middles: Floats
    bounds: Bounds
    column_means: Floats
    """NaN for a column that was not drawn whole. A part of a sample has its share of each."""
    scenarios: Indices
    losses: Floats
    """NaN for a scenario that is in the band."""
    radii: Floats | None
    """`None` if the columns are bounded. The band's own scenarios may then be left out."""

    def rounding(self, amounts: Floats) -> float:
        """Far more than two kernels can differ by, in a loss at `x` or at `amounts`."""
        sizes = np.abs(self.x) + np.abs(amounts)
        return 1e-12 * (float((sizes * np.abs(self.middles)).sum()) + sum(self.bounds.sway(sizes)))

    def narrowed(self, stretch: float) -> Self:
        """The same with no more than this `stretch`."""
        if self.radii is None or stretch >= self.stretch:
            return self
        # The band's own, whose losses are NaN, stay.
        kept = ~(np.abs(self.losses - self.centre) > self.reach + stretch * self.radii)
        arrays = {name: getattr(self, name)[kept] for name in ("scenarios", "losses", "radii")}
        return replace(self, stretch=stretch, **arrays)

    def without_extents(self) -> Self:
        """The same, but that nothing is known of the columns that have an extent."""
        has_one = self.bounds.extents > 0
        bounds = self.bounds._replace(extents=np.where(has_one, np.inf, 0.0))
        return replace(
            self, bounds=bounds, column_means=np.where(has_one, np.nan, self.column_means)
        )

    def with_wild(self, scenarios: Indices, losses: Floats) -> Self:
        """The same, but that these ascending scenarios, with these losses, have no known radius."""
        assert self.radii is not None
        places, radii = np.searchsorted(self.scenarios, scenarios), self.radii.copy()
        is_new = np.append(self.scenarios, -1)[places] != scenarios
        radii[places[~is_new]], places = np.inf, places[is_new]
        return replace(
            self,
            scenarios=np.insert(self.scenarios, places, scenarios[is_new]),
            losses=np.insert(self.losses, places, losses[is_new]),
            radii=np.insert(radii, places, np.inf),
        )


class Fringes:
    """Those of a sample's parts as they arrive, narrowed where they would grow too long."""

    def __init__(self) -> None:
        self._parts: list[Fringe] = []
        self._count, self._stretch = 0, np.inf

    def add(self, part: Fringe | None) -> None:
        if part is None or self._count > MOST_NOTED:
            return
        self._parts.append(part := part.narrowed(self._stretch))
        self._count += part.scenarios.size
        for _ in range(3):
            if self._count > MOST_NOTED and part.radii is not None:
                self._stretch = 0.6 * self._parts[-1].stretch
                self._parts = [each.narrowed(self._stretch) for each in self._parts]
                self._count = sum(each.scenarios.size for each in self._parts)
        if self._count > MOST_NOTED:
            self._parts = []

    def joined(self) -> Fringe | None:
        if not (parts := self._parts):
            return None
        radii = [part.radii for part in parts if part.radii is not None]
        return replace(
            parts[0],
            column_means=np.sum([part.column_means for part in parts], axis=0),
            scenarios=np.concatenate([part.scenarios for part in parts]),
            losses=np.concatenate([part.losses for part in parts]),
            radii=np.concatenate(radii) if radii else None,
        )
