"""Where a band should lie, going by a smaller sample and by how well the band on that one did."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.atoms import Atoms
from aggcvar.engine.profile import Profile
from aggcvar.scenarios import kernels


class Lesson(NamedTuple):
    """What a band teaches the next, once its sample is solved."""

    caution: float = 1.0
    """How much wider than the rule it should be. The rule takes the costs in the tail to vary as
    they do near VaR. With spikes they vary far more, and `x` moves farther on every sample."""
    swell: float = 1.0
    """How many times its share a band comes to hold, as it stretches for outliers."""
    move: Floats | float = 0.0
    """The change of the amounts, for each unit of the reach that the rule gave."""


@dataclass(frozen=True)
class Aim:
    """A band around the `start` amounts that holds `share` of the mass on either side of VaR."""

    start: Floats
    share: float
    reach: float
    """What that comes to, in units of loss."""
    by_rule: float
    """The reach that the rule alone would give."""
    move: Floats
    """A change of the amounts such as is to come."""

    @classmethod
    def of(cls, profile: Profile, tail: float, share: float, most: float, lesson: Lesson) -> Self:
        """`share` is the rule's, and `most` the share that there is room for."""
        given = min(share * lesson.caution, most / lesson.swell)
        # Losses move up and down alike, but equal shares reach farther into the thinner side.
        below, above = profile.reach(tail, given)
        reach = min((below + above) / 2, 1.5 * min(below, above) or math.inf)
        start, by_rule = profile.window.amounts, reach * share / given
        move = np.zeros(start.size) + (lesson.move * by_rule if reach < math.inf else 0.0)
        return cls(start, given, reach, by_rule, move)

    def lesson(self, amounts: Floats, atoms: Atoms, reach: float, size: int) -> Lesson:
        """`x` ended with these amounts, and the band on `size` scenarios with this `reach`."""
        if not (0 < self.reach < math.inf and atoms.singles):
            return Lesson()
        change = amounts - self.start
        # Where the rule is right, its reach is at least 2.2 of the moves' standard deviation.
        needed = 2.2 * float(kernels.product(atoms.rows[: atoms.singles], change).std())
        caution = min(needed / self.by_rule, 6.0) if needed > 1.4 * self.by_rule else 1.0
        swell = atoms.singles / (2 * self.share * size * reach / self.reach)
        return Lesson(caution, min(max(swell, 1.0), 8.0), change / self.by_rule)
