"""Algorithm 1 of Espinoza and Moreno: pass over every scenario, and split every block."""

from functools import partial

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.engine.blocks import Partition
from aggcvar.engine.executor import Threads
from aggcvar.engine.master import Stalled
from aggcvar.engine.profile import Profile
from aggcvar.engine.run import Run
from aggcvar.memory import require_memory
from aggcvar.risk import MASS_SLACK
from aggcvar.scenarios import kernels
from aggcvar.scenarios.source import Source


def solve(run: Run) -> None:
    """Start from one block, and split all of them at the VaR of each master's decision."""
    problem, source = run.problem, run.problem.source
    advice = "The band method gives the same answer in far less."
    require_memory(80 * source.size, "The partition method", advice)
    masses = source.masses(0, source.size)
    summer = partial(_group_sums, source, run.threads)
    partition = Partition(run.master, masses, np.zeros(source.size, np.intp), summer)
    while True:
        point = run.solve_master().point
        weights = problem.weights(point)
        losses = np.concatenate(list(run.threads.map(partial(source.losses, x=weights), source)))
        var = run.evaluate(point, Profile.of(weights, losses, masses)).var
        run.report()
        if run.gap <= run.target:
            return
        in_tail = losses > var
        splits = partition.split(in_tail)
        if masses[in_tail].sum() * MASS_SLACK < problem.tail:
            # The scenarios at VaR count in part, so they belong on neither side.
            splits += partition.split(losses == var)
        if not splits and not run.master.tighten():
            raise Stalled


def _group_sums(
    source: Source, threads: Threads, members: Indices, groups: Indices, count: int
) -> Floats:
    def within(start: int, stop: int) -> tuple[Indices, Floats]:
        first, last = np.searchsorted(members, (start, stop))
        present, local = np.unique(groups[first:last], return_inverse=True)
        if first == last:
            return present, np.empty((0, source.width))
        rows, masses = source.checked(start, stop), source.masses(start, stop)
        chosen = members[first:last] - start
        return present, kernels.group_sums(rows, masses, chosen, local, present.size)

    sums = np.zeros((count, source.width))
    for present, part in threads.map(within, source):
        sums[present] += part
    return sums
