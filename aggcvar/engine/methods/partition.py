"""Algorithm 1 of Espinoza and Moreno: pass over every scenario, and split every block."""

from functools import partial

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.engine.blocks import BlockPartition
from aggcvar.engine.executor import Threads
from aggcvar.engine.masters import Stalled
from aggcvar.engine.profile import Profile
from aggcvar.engine.risk import Risk
from aggcvar.engine.run import Run
from aggcvar.memory import require_memory
from aggcvar.risk import MASS_SLACK
from aggcvar.scenarios import kernels
from aggcvar.scenarios.source import Source


class PartitionMethod:
    """Starts from one block per risk, and splits all blocks at the VaR of each master's `x`."""

    def __init__(self) -> None:
        self._partitions: list[BlockPartition] = []

    def solve(self, run: Run) -> None:
        risks = run.problem.risks
        needed = 80 * sum(risk.source.size for risk in risks)
        require_memory(needed, "The partition method", "The band method needs far less.")
        masses = [risk.source.masses(0, risk.source.size) for risk in risks]
        self._partitions = self._partitions or [
            BlockPartition(
                p, np.zeros(p.size, np.intp), partial(_group_sums, risk.source, run.threads)
            )
            for risk, p in zip(risks, masses, strict=True)
        ]
        while True:
            point = run.solve_master([partition.blocks() for partition in self._partitions]).point
            amounts = [risk.amounts(point) for risk in risks]
            losses = [
                _losses(r.source, w, run.threads) for r, w in zip(risks, amounts, strict=True)
            ]
            found = run.evaluate(point, list(map(Profile.of, amounts, losses, masses)))
            run.report()
            if run.gap <= run.target:
                return
            splits = sum(
                _split(self._partitions[k], risk, losses[k], masses[k], found.thresholds[k])
                for k, risk in enumerate(risks)
                if risk.limit is None or risk.excess(point, found.cvars[k]) > 0
            )
            if not splits and not run.master.tighten():
                raise Stalled


def _split(
    partition: BlockPartition, risk: Risk, losses: Floats, masses: Floats, var: float
) -> int:
    in_tail = losses > var
    splits = partition.split(in_tail)
    if masses[in_tail].sum() * MASS_SLACK < risk.tail:
        # The scenarios at VaR count in part, so they belong on neither side.
        splits += partition.split(losses == var)
    return splits


def _losses(source: Source, amounts: Floats, threads: Threads) -> Floats:
    return np.concatenate(list(threads.map(lambda a, b: source.losses(a, b, amounts), source)))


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
