"""What the mixed-integer master knows of the risks: cuts and blocks, none above the true CVaR."""

from collections.abc import Sequence

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.atoms import Atoms, exact_profile
from aggcvar.engine.blocks import BlockPartition, Blocks, Cut
from aggcvar.engine.executor import Threads
from aggcvar.engine.problem import Problem
from aggcvar.engine.profile import Profile
from aggcvar.engine.risk import Point, Risk
from aggcvar.engine.run import Figures
from aggcvar.scenarios import kernels

_HELD = 2**24
"""Values, over all risks, that are kept in memory so that a visit needs no pass."""

_FEW_IN_TAIL = 200
"""Up to so many scenarios in a tail, some hundreds of blocks are nearly exact for every decision
of interest. With more they only slow the MIP down."""

_SMALL, _STREAMED = 2**18, 6
"""Storing more values than this costs as much as so many passes, which may be all that it takes."""

_MOST_BLOCKS = 400
"""Over all risks."""


class Approximation:
    """Each decision that is visited makes it exact there."""

    def __init__(self, problem: Problem, threads: Threads) -> None:
        self._problem, self._threads = problem, threads
        self.cuts: list[Cut] = []
        self.blocks: list[Blocks | None] = [None] * len(problem.risks)
        self._is_exact, self._visits = False, 0
        self._atoms: dict[int, Atoms] = {}
        self._partitions: dict[int, BlockPartition] = {}
        self.is_in_memory = sum(r.source.size * r.source.width for r in problem.risks) <= _HELD

    @property
    def size(self) -> int:
        return len(self.cuts) + sum(these.ids.size for these in self.blocks if these)

    def use_blocks(self, blocks: Sequence[Blocks | None]) -> None:
        """Turn to blocks that are exact as they stand."""
        self.blocks, self._is_exact = list(blocks), True

    def visit(self, point: Point) -> Figures:
        """Evaluate a decision exactly. Cut the objective, and each limit that it breaks."""
        risks, self._visits = self._problem.risks, self._visits + 1
        profiles = [self._profile(risk, risk.amounts(point)) for risk in risks]
        found = Figures.of(self._problem, point, profiles)
        for k, (risk, profile) in enumerate(zip(risks, profiles, strict=True)):
            assert profile.tail_mean is not None
            if risk.limit is None or risk.excess(point, found.cvars[k]) > 0:
                self.cuts.append(Cut(k, profile.tail_mean))
                if not self._is_exact and self._takes_blocks(risk):
                    self._split(k, profile.window.amounts, found.thresholds[k])
        return found

    def _profile(self, risk: Risk, amounts: Floats) -> Profile:
        source = risk.source
        if self._is_streamed(risk):
            return exact_profile(source, amounts, risk.tail, self._threads)
        if id(source) not in self._atoms:
            self._atoms[id(source)] = Atoms.of(source)
        self._threads.count(source.size)
        return self._atoms[id(source)].profile(amounts, risk.tail)

    def _is_streamed(self, risk: Risk) -> bool:
        is_large = risk.source.size * risk.source.width > _SMALL
        return not self.is_in_memory or (is_large and self._visits <= _STREAMED)

    def _takes_blocks(self, risk: Risk) -> bool:
        is_thin = risk.tail * risk.source.size <= _FEW_IN_TAIL
        has_room = self.size - len(self.cuts) < _MOST_BLOCKS
        return is_thin and has_room and not self._is_streamed(risk)

    def _split(self, k: int, amounts: Floats, var: float) -> None:
        atoms = self._atoms[id(self._problem.risks[k].source)]
        if k not in self._partitions:
            labels = np.zeros(atoms.singles, np.intp)
            self._partitions[k] = BlockPartition.of_rows(atoms.rows, atoms.masses, labels)
        self._partitions[k].split(kernels.product(atoms.rows, amounts) > var)
        self.blocks[k] = self._partitions[k].blocks()
