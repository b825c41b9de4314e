"""What a scan notes of the scenarios just outside its band, so that a nearby `x` needs no pass.

A change ``Δ`` of the amounts moves a scenario's loss by ``Δ·middles``, give or take

    |Δ|·units             if every column is within its unit of its middle, or else
    ‖Δ·units‖ × radius    by Cauchy and Schwarz, for the radius ‖(scenario − middles) / units‖.

A scenario that lay farther than that from VaR is still on its side of it.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from aggcvar.arrays import Floats, Indices


def sway(change: Floats, units: Floats, is_bounded: bool) -> tuple[float, float]:
    """The give or take: a part for all, and one by radius. Columns of no unit are left out."""
    moves = np.abs(change) * np.where(units < np.inf, units, 0.0)
    return (float(moves.sum()), 0.0) if is_bounded else (0.0, float(np.sqrt((moves**2).sum())))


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
    units: Floats
    """∞ for a column that is no part of the radius."""
    column_means: Floats
    """Of the columns that `x` uses. A part of a sample has its share of each."""
    scenarios: Indices
    losses: Floats
    """NaN for a scenario that is in the band."""
    radii: Floats | None
    """`None` if the columns are bounded. The band's own scenarios may then be left out."""

    def narrowed(self, stretch: float) -> Self:
        """The same with no more than this `stretch`."""
        if self.radii is None or stretch >= self.stretch:
            return self
        # The band's own, whose losses are NaN, stay.
        kept = ~(np.abs(self.losses - self.centre) > self.reach + stretch * self.radii)
        arrays = {name: getattr(self, name)[kept] for name in ("scenarios", "losses", "radii")}
        return replace(self, stretch=stretch, **arrays)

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

    MOST = 2**22
    """Scenarios: 100 MB."""

    def __init__(self) -> None:
        self._parts: list[Fringe] = []
        self._count, self._stretch = 0, np.inf

    def add(self, part: Fringe | None) -> None:
        if part is None or self._count > self.MOST:
            return
        self._parts.append(part := part.narrowed(self._stretch))
        self._count += part.scenarios.size
        for _ in range(3):
            if self._count > self.MOST and part.radii is not None:
                self._stretch = 0.6 * self._parts[-1].stretch
                self._parts = [each.narrowed(self._stretch) for each in self._parts]
                self._count = sum(each.scenarios.size for each in self._parts)
        if self._count > self.MOST:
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
