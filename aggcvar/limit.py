"""A cap on one CVaR."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from aggcvar.checks import fields_are_checked, real_number
from aggcvar.errors import InputError
from aggcvar.risk import resolve_tail
from aggcvar.table_reading import TableOptions


@fields_are_checked
@dataclass(frozen=True, eq=False)
class Limit(TableOptions):
    """Keep the CVaR of a loss `at_most` this, or the worst tail of a profit `at_least` this.

    `scenarios` says which loss:

    - `None`: the model's own, on the scenarios of the objective.
    - A count: the model's own, on that many draws from `distribution` or else the solve's.
    - A table: a loss of its own, which is the table times `x`. Columns match variables as
      they do for the objective, but a variable without a column adds nothing.

    `level` or `tail`, and `probabilities`, mean what they do in `solve`. So do `columns`,
    `drop_columns`, `label_column`, `missing`, `percent` and `sheet`, for a table of its own.

    >>> Limit(at_most=250.0, level=0.99).tail_mass
    0.01
    """

    scenarios: Any = None
    at_most: float | None = None
    _: KW_ONLY
    at_least: float | None = None
    level: float | None = None
    tail: float | None = None
    probabilities: Any = None
    distribution: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        resolve_tail(self.level, self.tail)
        if (self.at_most is None) == (self.at_least is None):
            raise InputError(
                "A limit needs one of at_most (for a loss) and at_least (for a profit)."
            )
        real_number(self.side, "A limit's " + ("at_least" if self.at_most is None else "at_most"))

    @property
    def tail_mass(self) -> float:
        """The tail, however it was stated."""
        return resolve_tail(self.level, self.tail)

    @property
    def side(self) -> Any:
        """`at_most` or `at_least`, whichever was given."""
        return self.at_least if self.at_most is None else self.at_most
