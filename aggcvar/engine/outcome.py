"""How a solve ended, in the units of the problem as it was given."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from aggcvar.arrays import Floats
from aggcvar.engine.blocks import Blocks, Cut
from aggcvar.engine.profile import Profile
from aggcvar.engine.run import Figures
from aggcvar.result import Status


@dataclass(frozen=True)
class Outcome:
    """Every figure is over all scenarios, and leaves out the problem's constants."""

    status: Status
    x: Floats | None = None
    """A decision that is known to break no row, bound or limit."""
    best: Figures | None = None
    """The figures of `x`, unless the solve stopped before it had them."""
    bound: float = -math.inf
    gap: float = math.inf
    duals: Floats | None = None
    prices: Floats | None = None
    """By risk, what a unit of its CVaR costs the objective."""
    cuts: Sequence[Cut] = ()
    blocks: Sequence[Blocks | None] = ()
    """With `cuts`, enough of each risk to prove `bound`, or that no decision is feasible."""
    ray: Floats | None = None
    """A direction along which the objective falls for ever."""
    first: Sequence[Profile] = ()
    """By risk, those of the first point that was evaluated."""
    iterations: int = 0
    block_count: int = 0

    @property
    def is_proven(self) -> bool:
        return self.status in ("optimal", "infeasible", "unbounded")
