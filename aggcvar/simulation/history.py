"""Record a search's iterations in bounded memory, and pass them to the callback."""

from collections.abc import Callable

from aggcvar.arrays import Floats
from aggcvar.simulation.loss import Budget
from aggcvar.simulation.result import Progress

MOST_KEPT = 1000


class Interrupted(Exception):
    """The callback asked to stop."""


class History:
    def __init__(
        self, budget: Budget, tail: float, sign: float, callback: Callable[..., object] | None
    ) -> None:
        self.latest: Progress | None = None
        self._budget, self._tail, self._sign, self._callback = budget, tail, sign, callback
        self._kept: list[Progress] = []
        self._stride = 1

    def report(self, x: Floats, objective: float, tail: float | None = None) -> None:
        """Note the point that the method would return if it had to stop now."""
        iteration = self.latest.iteration + 1 if self.latest else 1
        own_sense = self._sign * float(objective)
        self.latest = Progress(
            iteration, self._budget.used, x.copy(), own_sense, tail or self._tail
        )
        if (iteration - 1) % self._stride == 0:
            self._kept.append(self.latest)
        if len(self._kept) > MOST_KEPT:
            self._kept, self._stride = self._kept[::2], 2 * self._stride
        if self._callback is not None and self._callback(self.latest):
            raise Interrupted

    def kept(self) -> tuple[Progress, ...]:
        """The thinned record, which always has the first iteration and the last."""
        if self.latest is None or self._kept[-1] is self.latest:
            return tuple(self._kept)
        return (*self._kept, self.latest)
