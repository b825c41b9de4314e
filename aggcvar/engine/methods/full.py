"""The whole sample in one LP: the baseline that the other methods must beat."""

from typing import Any

from aggcvar.engine.atoms import Atoms
from aggcvar.engine.blocks import Blocks
from aggcvar.engine.masters import Stalled
from aggcvar.engine.masters.dual import DualMaster
from aggcvar.engine.run import Run
from aggcvar.memory import require_memory

SETTINGS: dict[str, Any] = {"dual_simplex_cost_perturbation_multiplier": 100.0}
"""HiGHS's options for the dual form: ``python -m perf.baseline`` compares others.

Every scenario's column costs nothing, so they all tie until HiGHS perturbs the costs. In the
engine's units its usual perturbation is hardly above its tolerance, and leaves most ties standing.
"""


class FullMethod:
    """Makes every scenario a block."""

    def __init__(self) -> None:
        self._atoms: list[Atoms] = []
        self._blocks: list[Blocks] = []

    def solve(self, run: Run) -> None:
        risks = run.problem.risks
        if not self._blocks:
            needed = sum(risk.source.size * (100 * risk.source.width + 500) for risk in risks)
            require_memory(needed, "The full method", "The band method needs far less.")
            run.clock.check()
            self._atoms = [Atoms.of(risk.source) for risk in risks]
            # At a tail of 1, CVaR is the mean. Over single scenarios, its threshold has no floor.
            pairs = zip(risks, self._atoms, strict=True)
            self._blocks = [atoms.blocks(apart=risk.tail < 1) for risk, atoms in pairs]
            run.clock.check()  # handing the LP to HiGHS cannot be interrupted
            if isinstance(run.master, DualMaster):
                run.master.configure(SETTINGS)
        while True:
            point = run.solve_master(self._blocks).point
            pairs = zip(risks, self._atoms, strict=True)
            run.evaluate(point, [atoms.profile(r.amounts(point), r.tail) for r, atoms in pairs])
            run.report()
            if run.gap <= run.target:
                return
            if not run.master.tighten():
                raise Stalled
