"""Run a method to its end, whatever that is, and name the status."""

from collections.abc import Callable
from contextlib import suppress

from aggcvar.engine import band, full, partition
from aggcvar.engine.clock import Stop
from aggcvar.engine.master import Infeasible, Stalled
from aggcvar.engine.profile import Window, measure
from aggcvar.engine.run import Run, Unbounded
from aggcvar.result import Status

METHODS: dict[str, Callable[[Run], None]] = {
    "band": band.solve,
    "partition": partition.solve,
    "full": full.solve,
}


def drive(run: Run, method: str) -> Status:
    if run.problem.region.has_crossed_sides():
        return "infeasible"
    try:
        METHODS[method](run)
    except Infeasible:
        return "infeasible"
    except Unbounded:
        return "unbounded"
    except Stalled:
        return "stalled"
    except Stop as stop:
        if not run.is_final:
            run.begin(run.problem.source.size)
        return stop.reason
    return "optimal"
