"""Run a method to its end, whatever that is, and name the status."""

import math
from contextlib import suppress
from typing import Protocol

from aggcvar.engine.band import BandMethod
from aggcvar.engine.band.method import bracket
from aggcvar.engine.clock import Stop
from aggcvar.engine.full import FullMethod
from aggcvar.engine.masters import Infeasible, Stalled, choose_master
from aggcvar.engine.partition import PartitionMethod
from aggcvar.engine.run import Run, Unbounded
from aggcvar.result import Status

GRACE = 1.0
"""Seconds after a stop in which to get bounds that hold over all scenarios."""


class Method(Protocol):
    def solve(self, run: Run) -> None:
        """Return once the gap is closed. A later call brings the same risks, changed."""


METHODS: dict[str, type[Method]] = {
    "band": BandMethod,
    "partition": PartitionMethod,
    "full": FullMethod,
}


def drive(run: Run, method: Method) -> Status:
    """Afterwards, the run's `best` and `bound` refer to all scenarios."""
    status: Status
    try:
        status = _attempt(run, method)
    except Stop as stop:
        status = stop.reason
    except KeyboardInterrupt:  # from a callback, or from a SIGINT handler of the user's
        status = "interrupted"
    except Stalled:
        status = "stalled"
    if status in ("optimal", "infeasible", "unbounded"):
        return status

    if not run.is_final:
        run.begin(run.problem.size)
    run.clock.grant(GRACE)
    if run.gap == math.inf:
        if isinstance(method, FullMethod):  # its master is too large to turn round in time
            run.master = choose_master(run.problem, run.clock, run.target)
        with suppress(Stop, Stalled, Infeasible, Unbounded):
            bracket(run)
        if not run.is_final:
            run.begin(run.problem.size)
    return status


def _attempt(run: Run, method: Method) -> Status:
    if run.problem.region.has_crossed_sides():
        return "infeasible"
    try:
        method.solve(run)
    except Infeasible:
        return "infeasible"
    except Unbounded:
        if not run.problem.limits:
            return "unbounded"
        # A ray proves nothing until some decision is known to meet the limits.
        problem = run.problem.feasibility()
        master = choose_master(problem, run.clock, run.target)
        search = Run(problem, master, run.clock, run.threads, run.target, None)
        return "unbounded" if _attempt(search, type(method)()) == "optimal" else "infeasible"
    return "optimal"
