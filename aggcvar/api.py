"""`solve`: from what users pass, through the engine, to a `Result`."""

import os
from collections.abc import Callable
from numbers import Number
from typing import Any

import numpy as np
from numba.core import event
from numpy.typing import ArrayLike

from aggcvar.engine.clock import Clock, Compiling
from aggcvar.engine.driver import drive
from aggcvar.engine.problem import Problem
from aggcvar.engine.run import Run
from aggcvar.errors import InputError
from aggcvar.io.models import read_model
from aggcvar.io.tables import bind_table
from aggcvar.model import LinearProgram
from aggcvar.options import Options, parse_count
from aggcvar.result import Progress, Result
from aggcvar.scenarios.multipliers import Multiplier
from aggcvar.scenarios.perturbed import PerturbedCosts
from aggcvar.scenarios.source import Binding


def solve(model: Any, scenarios: Any, level: float | None = None, *, probabilities: ArrayLike | None = None, callback: Callable[[Progress], object] | None = None, **keywords: Any) -> Result:
    options = Options(level=level, **keywords)
    lp = model if isinstance(model, LinearProgram) else read_model(model)
    if lp.integrality.any():
        raise InputError(f"Column {lp.names[int(lp.integrality.argmax())]!r} is integer, which is not supported.")
    binding = bind(lp, scenarios, probabilities, options)
    problem = Problem(lp, binding, options.tail_mass)
    clock = Clock(options.time_limit)
    with clock.trapping_interrupts(), event.install_listener("numba:compile", Compiling(clock)):
        run = Run(problem, clock, options.gap, options.thread_count, callback)
        try:
            status = drive(run, options.method)
        finally:
            run.threads.close()
    sign, best = problem.sign, run.best
    solved = status not in ("infeasible", "unbounded")
    objective = np.inf if best is None else best.objective
    counted = isinstance(scenarios, Number)
    return Result(
        status=status,
        objective=sign * objective if solved else None,
        bound=sign * min(run.bound, objective) if solved else None,
        gap=run.gap if solved else None,
        cvar=sign * objective if solved and best else None,
        var=sign * (best.offset + best.var) if solved and best else None,
        mean=sign * (best.offset + best.profile.mean) if solved and best else None,
        x=run.latest.x[: lp.c.size] if solved and run.latest else None,
        names=lp.names, maximize=lp.maximize, scenarios=binding.source.size, tail=problem.tail,
        seed=options.seed, method=options.method, iterations=run.iterations, blocks=run.master.block_count,
        passes=run.visited / binding.source.size, seconds=clock.seconds, lp_seconds=clock.lp_seconds, model=lp.path,
        scenario_file=os.fspath(scenarios) if isinstance(scenarios, str | os.PathLike) else None,
        distribution=str(Multiplier.parse(options.distribution or "uniform")) if counted else None,
        target_gap=options.gap, time_limit=options.time_limit, in_memory=options.in_memory, drop_missing=options.drop_missing,
    )


def bind(model: LinearProgram, scenarios: Any, probabilities: ArrayLike | None, options: Options) -> Binding:
    if not isinstance(scenarios, Number):
        return bind_table(model, scenarios, probabilities, options.drop_missing)
    columns = np.flatnonzero(model.c)
    if columns.size == 0:
        raise InputError("The model has no nonzero costs to perturb.")
    multiplier = Multiplier.parse(options.distribution or "uniform")
    return Binding(PerturbedCosts(model.c[columns], multiplier, parse_count(scenarios), options.seed), columns)
