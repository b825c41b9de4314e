"""One decision's total loss as a source of one column, for whatever measures or plots a loss."""

from collections.abc import Callable
from typing import Any

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows
from aggcvar.errors import NoSecondStage
from aggcvar.recourse.scan import Work
from aggcvar.recourse.subproblems import Subproblems
from aggcvar.scenarios.samples import subsample
from aggcvar.scenarios.source import Source
from aggcvar.scenarios.table import Table

MOST_HELD = 2**22
"""Losses. So many are kept once they are known, since each takes a solve."""

Run = Callable[[Callable[[int, int], Any], Source], Any]


class Losses(Work):
    """Without the model's constant. `x` is in the units of the `subproblems`."""

    def __init__(self, subproblems: Subproblems, scenarios: Source, x: Floats) -> None:
        super().__init__(subproblems, scenarios)
        self.x, self.width, self.independent = x, 1, scenarios.independent
        self._sure = float((subproblems.stages.costs[: x.size] * x).sum())
        self._start, self._held = subproblems.blank(), np.empty(0)
        subproblems.solve(x, subproblems.typical[None], self._start)

    @property
    def is_weighted(self) -> bool:
        return self.scenarios.is_weighted

    @property
    def probabilities(self) -> Floats | None:  # type: ignore[override]
        return self.scenarios.probabilities

    def unchecked(self, start: int, stop: int) -> Floats:
        """+∞ where the second stage is infeasible, and −∞ where it is unbounded."""
        if self._held.size:
            return self._held[start:stop]
        return self._solve(self.scenarios.checked(start, stop))

    def read(self, start: int, stop: int) -> Rows:
        return self._finite(self.unchecked(start, stop), range(start, stop))

    def take(self, indices: Indices) -> Rows:
        losses = (
            self._held[indices] if self._held.size else self._solve(self.scenarios.take(indices))
        )
        return self._finite(losses, indices)

    def tangents(self, start: int, stop: int) -> tuple[Rows, Floats]:
        """These scenarios, and a row for each: its loss, and then its second stage's slopes."""
        rows = self.scenarios.checked(start, stop)
        found = self.subproblems.solve(self.x, rows, self._start.copy())
        tangents = np.zeros((len(rows), 1 + self.x.size))
        tangents[:, :1] = self._finite(self._sure + found.losses, range(start, stop))
        solved = np.flatnonzero(np.isfinite(found.losses))
        tangents[solved, 1:] = found.gradients(solved)
        return rows, tangents

    def _solve(self, rows: Rows) -> Floats:
        return self._sure + self.subproblems.solve(self.x, rows, self._start.copy()).losses

    def _finite(self, losses: Floats, numbers: range | Indices) -> Rows:
        """A scenario that cannot occur needs no second stage."""
        is_finite = np.isfinite(losses)
        for at in np.flatnonzero(~is_finite).tolist():
            if self.masses(numbers[at], numbers[at] + 1)[0]:
                how = "no feasible" if losses[at] > 0 else "an unbounded"
                raise NoSecondStage(
                    f"The decision has {how} second stage in scenario {numbers[at]:,}."
                )
        return np.where(is_finite, losses, 0.0)[:, None]

    def second_stage(self, scenario: int) -> tuple[float, Floats]:
        """One scenario's loss, and its second stage in the user's units."""
        row, stages = self.scenarios.checked(scenario, scenario + 1), self.subproblems.stages
        found = self.subproblems.solve(self.x, row, self._start.copy())
        y = (
            stages.second.tidy(found.y)
            if found.y.size and np.isfinite(found.losses[0])
            else found.y
        )
        return self._sure + float(found.losses[0]), y * stages.units[stages.width :] + 0.0

    def likeness(self, size: int) -> Source | None:
        if self._held.size:
            return None
        return Losses(self.subproblems, subsample(self.scenarios, size, lambda: None), self.x)

    def hold(self, run: Run) -> Floats:
        """Solve every scenario, unless that is done, and return what `unchecked` would."""
        if not self._held.size:
            self._held = np.concatenate(list(run(self.unchecked, self)))
        return self._held

    def condensed(self, run: Run) -> Source:
        if self.size > MOST_HELD:
            return self
        self.hold(run)
        table = Table(self.read(0, self.size), self.probabilities, self.label)
        table.independent = self.independent
        return table
