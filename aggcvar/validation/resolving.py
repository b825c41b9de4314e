"""Solve the user's problem on other samples, within the time that the whole validation has."""

import math
from dataclasses import replace

from aggcvar.engine.clock import Clock, Stop
from aggcvar.result import Result
from aggcvar.solver.instance import Instance
from aggcvar.solver.session import Session


def solve_in_time(session: Session, instance: Instance, clock: Clock) -> Result:
    seconds = None if clock.remaining == math.inf else clock.remaining
    informs = instance.options.value_of_information and session.explains  # A twin needs none.
    options = instance.options
    if (seconds, informs) != (options.time_limit, options.value_of_information):
        options = options.but(time_limit=seconds, value_of_information=informs)
    return session.solve(replace(instance, options=options))


def unless_stopped(result: Result) -> Result:
    """Pass on a stop of one solve to the whole validation."""
    if result.status == "time_limit" or result.status == "interrupted":
        raise Stop(result.status)
    return result
