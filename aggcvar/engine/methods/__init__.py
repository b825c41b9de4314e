"""The three ways to refine the master's blocks until its bound meets a decision's objective."""

from typing import Protocol

from aggcvar.engine.methods.band import BandMethod
from aggcvar.engine.methods.full import FullMethod
from aggcvar.engine.methods.partition import PartitionMethod
from aggcvar.engine.run import Run


class Method(Protocol):
    def solve(self, run: Run) -> None:
        """Return once the gap is closed. A later call brings the same risks, changed."""


METHODS: dict[str, type[Method]] = {
    "band": BandMethod,
    "partition": PartitionMethod,
    "full": FullMethod,
}
