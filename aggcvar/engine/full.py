"""The whole sample in one LP, in dual form: the baseline that the other methods must beat."""

import numpy as np

from aggcvar.engine.master import Stalled
from aggcvar.engine.profile import Window, measure
from aggcvar.engine.run import Run
from aggcvar.memory import require_memory


def solve(run: Run) -> None:
    """Make every scenario a block."""
    problem, source = run.problem, run.problem.source
    needed = source.size * (110 * (source.width + 1) + 400)
    require_memory(needed, "The full method", "The band method gives the same answer in far less.")
    rows, masses = source.checked(0, source.size), source.masses(0, source.size)
    run.master.add(np.arange(source.size), masses, rows.astype(np.float64, copy=False))
    while True:
        point = run.solve_master().point
        everything = Window(problem.weights(point))
        run.evaluate(point, measure(source, everything, problem.tail, run.threads))
        run.report()
        if run.gap <= run.target:
            return
        if not run.master.tighten():
            raise Stalled
