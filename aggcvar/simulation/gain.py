"""The decreasing sequences that both papers use for their steps."""

from typing import Any, NamedTuple

from aggcvar.checks import positive_number, real_number
from aggcvar.errors import InputError


class Gain(NamedTuple):
    """``size / (k + offset)**power`` at iteration ``k = 1, 2, ...``."""

    size: float
    offset: float
    power: float

    def at(self, k: int) -> float:
        return self.size / (k + self.offset) ** self.power


def read_gains(options: Any, *names: str) -> None:
    """Replace these fields of frozen `options` by a checked `Gain`, unless they are `None`."""
    for name in names:
        given = getattr(options, name)
        if given is None:
            continue
        if not isinstance(given, tuple | list) or len(given) != 3:
            raise InputError(
                f"{name} must be (size, offset, power), for size / (k + offset)**power, "
                f"not {given!r}."
            )
        gain = Gain(
            positive_number(given[0], f"the size of {name}"),
            real_number(given[1], f"the offset of {name}", 0),
            real_number(given[2], f"the power of {name}", 0, 1),
        )
        object.__setattr__(options, name, gain)
