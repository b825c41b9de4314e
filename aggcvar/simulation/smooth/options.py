"""The options of the method ``smooth``."""

from dataclasses import dataclass

from aggcvar.simulation.checks import positive_number, whole_number
from aggcvar.simulation.derivatives.pieces import Piece, split


@dataclass(frozen=True, kw_only=True)
class Options:
    penalty: Piece | None = None
    """A smooth function of `x` to add to the objective, alone or in a tuple with derivatives."""
    scenarios: int | None = None
    """The size of the sample to solve. By default, as large as the budget allows."""
    gap: float | None = None
    """What smoothing may cost, in units of the loss. By default, 1% of the standard error."""
    width: float | None = None
    """The paper's ε, in units of the loss: the width shrinks to this, whatever it costs."""

    def __post_init__(self) -> None:
        if self.penalty is not None:
            split(self.penalty, "penalty")
        if self.scenarios is not None:
            whole_number(self.scenarios, "scenarios", 2)
        for name in ("gap", "width"):
            if getattr(self, name) is not None:
                positive_number(getattr(self, name), name)
