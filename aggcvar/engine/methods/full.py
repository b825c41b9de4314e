"""The whole sample in one LP: the baseline that the other methods must beat."""

from typing import Any

from aggcvar.engine.atoms import Atoms
from aggcvar.engine.blocks import Blocks, new_ids
from aggcvar.engine.masters import DualMaster, Stalled
from aggcvar.engine.profile import Profile
from aggcvar.engine.risk import Point, Risk
from aggcvar.engine.run import Run
from aggcvar.memory import require_memory

SETTINGS: dict[str, Any] = {}
"""HiGHS's options for the dual form: the fastest that ``python -m perf.baseline`` finds."""


class FullMethod:
    """Makes every scenario a block."""

    def __init__(self) -> None:
        self._blocks: list[Blocks] = []

    def solve(self, run: Run) -> None:
        risks = run.problem.risks
        if not self._blocks:
            needed = sum(risk.source.size * (100 * risk.source.width + 500) for risk in risks)
            require_memory(needed, "The full method", "The band method needs far less.")
            run.clock.check()
            self._blocks = [_singletons(risk) for risk in risks]
            run.clock.check()  # handing the LP to HiGHS cannot be interrupted
            if isinstance(run.master, DualMaster):
                run.master.configure(SETTINGS)
        while True:
            point = run.solve_master(self._blocks).point
            pairs = zip(risks, self._blocks, strict=True)
            run.evaluate(point, [_profile(risk, blocks, point) for risk, blocks in pairs])
            run.report()
            if run.gap <= run.target:
                return
            if not run.master.tighten():
                raise Stalled


def _singletons(risk: Risk) -> Blocks:
    atoms = Atoms.of(risk.source)
    return Blocks(new_ids(atoms.singles), atoms.masses, atoms.rows)


def _profile(risk: Risk, blocks: Blocks, point: Point) -> Profile:
    return Atoms(blocks.means, blocks.masses, blocks.ids.size).profile(
        risk.amounts(point), risk.tail
    )
