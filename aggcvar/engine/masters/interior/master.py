"""Follow the central path until a point of it, put on its sides, comes with a proof."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.blocks import Blocks, Cut
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.base import Master, Solution, Unsuited
from aggcvar.engine.masters.interior.equations import Equations, System
from aggcvar.engine.masters.interior.form import Atoms, Form
from aggcvar.engine.masters.interior.path import Path
from aggcvar.engine.masters.interior.products import one_thread
from aggcvar.engine.masters.snap import snap
from aggcvar.engine.problem import Problem
from aggcvar.engine.profile import Profile
from aggcvar.engine.risk import Point

_MOST_STEPS, _PATIENCE = 150, 15
"""In all, and since the last that brought the gap, or what an equation lacks, down by a tenth."""
_FEW_ROWS = 30
"""That are not eliminated. A portfolio has no more as a rule, and a sparse model has."""
_FARTHEST = 1e3
"""That `x` may be from 0, over the largest side."""
_MOST_NODES = 6000
"""Rows of the dense system, which then takes 300 MB."""


class InteriorMaster(Master):
    """Every risk must have blocks. Raises `Unsuited` unless it has an optimum and its proof."""

    def __init__(self, problem: Problem, clock: Clock, gap: float) -> None:
        super().__init__(problem, clock, gap)
        self._made: tuple[Form, Equations] | None = None

    def step_cost(self, counts: Sequence[int]) -> float:
        """The nanoseconds of one step over so many atoms; infinite if they would not fit."""
        form, equations = self._prepared()
        multiplications = min(equations.cheapest(counts).multiplications(counts))
        if multiplications > _MOST_NODES**2 * (_MOST_NODES / 3 + sum(counts)):
            return np.inf
        values = sum(n * (at.size + 60) for n, at in zip(counts, form.columns, strict=True))
        sparse = 300 * form.lower.size + 30 * form.matrix.nnz
        return 0.025 * multiplications + 2 * values + sparse + 4e5

    def is_worth(self, counts: Sequence[int], spent: float) -> bool:
        """Whether to turn to it for so many atoms, after another master has `spent` nanoseconds."""
        step, equations = self.step_cost(counts), self._prepared()[1]
        rows = equations.elimination.kept.size - equations.width
        if rows <= _FEW_ROWS + equations.width // 8:
            return spent > (5 + rows / 4) * step
        # A sparse model takes more steps, and is what the other masters are good at.
        return spent > 100 * step and (spent < np.inf or step < 2e7)

    def solve(self, blocks: Sequence[Blocks | None]) -> Solution:
        pairs = zip(self.problem.risks, blocks, strict=True)
        # At a tail of 1 every share is at its cap, which leaves no inside.
        given = [these.merged() if risk.tail == 1 else these for risk, these in pairs if these]
        form, equations = self._prepared()
        has_inside = (
            given or (np.isfinite([form.lower, form.upper]) & (form.lower < form.upper)).any()
        )
        if len(given) < len(blocks) or self.elastic or not (has_inside and form.free.size):
            raise Unsuited
        with one_thread(), np.errstate(all="ignore"):
            atoms = form.atoms(given)
            equations = equations.cheapest([len(each.table) for each in atoms])
            for is_careful in (False, True):
                system = equations.over([each.table for each in atoms], is_careful)
                with suppress(Unsuited, np.linalg.LinAlgError):
                    found = self._follow(form, atoms, system, given)
                    self.freedom = found.freedom
                    is_mean = [risk.tail == 1 for risk in self.problem.risks]
                    return replace(found, thresholds=np.where(is_mean, np.nan, found.thresholds))
                if not system.is_rough:
                    break
        raise Unsuited

    def _prepared(self) -> tuple[Form, Equations]:
        if self._made is None or self._made[0].problem is not self.problem:
            form = Form(self.problem)
            self._made = form, Equations(form)
        return self._made

    def _follow(
        self, form: Form, atoms: Sequence[Atoms], system: System, blocks: Sequence[Blocks]
    ) -> Solution:
        path, least, idle = Path(form, atoms, system), np.full(3, np.inf), 0
        for _ in range(_MOST_STEPS):
            if not self._clock.remaining:
                self._keep(form.x(path.u))
            self._clock.check()
            with self._clock.in_master():
                path.step()
            distance = (path.gap + path.error) * form.unit
            now = np.array([distance, max(path.violation, 1e-9), max(path.imbalance, 1e-6)])
            idle += 1
            if (now < 0.9 * least).any():
                least, idle = np.minimum(now, least), 0
            if idle > _PATIENCE or not np.isfinite(distance):
                break
            allowed = self.gap * self.problem.gap_unit(path.value * form.unit, form.x(path.u))
            if distance < 0.3 * allowed and (found := self._proven(form, atoms, path, blocks)):
                return found
            if distance < self._noise(form, atoms, path, system) and path.violation < 1e-6:
                freedom = round(min(system.share, sum(each.ids.size for each in blocks) / 2))
                rough = self._read(form, atoms, path, blocks, form.x(path.u), freedom)
                return replace(rough, value=path.value * form.unit, bound=-np.inf)
        raise Unsuited

    def _keep(self, x: Floats) -> None:
        """The time is up, and this is the best that there is."""
        region = self.problem.region
        x = snap(region, x, region.room(x) < 0)
        self.unfinished = Point(x) if region.contains(x) else None

    def _noise(self, form: Form, atoms: Sequence[Atoms], path: Path, system: System) -> float:
        """On a sample that is only a guide, the error that does not matter next to its own."""
        if not self.guide:
            return 0.0
        noise, risks = 0.0, self.problem.risks
        for risk, each, weight, excess in zip(
            risks, atoms, path.weights, path.excesses, strict=True
        ):
            share = min((system.share + 1) * (1 - risk.tail) / (self.guide * risk.tail), 1.0)
            noise += share * weight * float(each.caps @ np.maximum(excess, 0.0))
        return noise * form.unit

    def _proven(
        self, form: Form, atoms: Sequence[Atoms], path: Path, blocks: Sequence[Blocks]
    ) -> Solution | None:
        """Snap the point, and return it if it is feasible and within the gap of its bound."""
        problem, count = self.problem, path.planes.size
        by_plane = np.zeros((2, form.lower.size), bool)
        by_plane[1 * (path.signs < 0), path.planes] = path.binds[:count]
        binds, height = np.zeros(problem.region.sides.shape, bool), problem.region.row_lower.size
        binds[:, form.rows] = by_plane[:, form.size :][:, : form.rows.size]
        binds[:, height + form.free] = by_plane[:, : form.free.size]
        x = snap(problem.region, form.x(path.u), binds)
        # Where the optimum is not bounded the path drifts off, and a far `x` loosens the gap.
        if np.abs(x).max() > _FARTHEST * np.abs(path.sides).max(initial=1.0):
            return None
        if not problem.region.contains(x):
            return None
        kinks = int(path.binds[count:].reshape(2, -1).all(axis=0).sum())
        # In a narrow band, many atoms are nearer their kink than the gap can tell.
        inside = np.count_nonzero((problem.region.lower < x) & (x < problem.region.upper))
        freedom = int(np.clip(kinks - len(blocks), 0, inside))
        found = self._read(form, atoms, path, blocks, x, freedom)

        point, thresholds, cvars = found.point, np.empty(len(blocks)), np.empty(len(blocks))
        for k, (risk, these) in enumerate(zip(problem.risks, blocks, strict=True)):
            amounts = risk.amounts(point)
            profile = Profile.of(amounts, these.means @ amounts, these.masses)
            thresholds[k], cvars[k] = profile.risk(risk.tail)
            cvars[k] += risk.offset(point)
            if risk.excess(point, cvars[k]) > 0.3 * risk.allowance(point):
                return None
        value = problem.objective.value(point, cvars)
        if not value - found.bound <= 0.4 * self.gap * problem.gap_unit(value, x):
            return None
        return replace(found, value=found.bound, thresholds=thresholds)

    def _read(
        self,
        form: Form,
        atoms: Sequence[Atoms],
        path: Path,
        blocks: Sequence[Blocks],
        x: Floats,
        freedom: int,
    ) -> Solution:
        problem, weights, point = self.problem, path.weights, Point(x)
        cuts, thresholds = [], path.u[form.free.size :] * form.units
        for k, (risk, these) in enumerate(zip(problem.risks, blocks, strict=True)):
            cuts.append(Cut(k, these.average(path.shares[k] / weights[k], risk.tail)))
            thresholds[k] += atoms[k].mean @ risk.amounts(point)
        prices = weights * form.unit / form.units
        prices[: problem.first_limit] = [term.weight for term in problem.objective.terms]
        # A side that does not bind should have no price, but its own may give the better bound.
        best, count = None, path.planes.size
        for kept in (path.binds[:count], np.ones(count, bool)):
            duals = np.zeros(problem.region.row_lower.size)
            duals[form.rows] = path.duals(kept)[form.size :][: form.rows.size] * form.unit
            priced = prices * np.append(form.weights > 0, kept[count - len(problem.limits) :])
            found = Solution.of(
                problem, point, cuts, priced, duals, thresholds, freedom, form.x(path.u)
            )
            if best is None or found.bound > best.bound + 0.1 * self.gap * abs(found.value):
                best = found
        assert best is not None
        return best
