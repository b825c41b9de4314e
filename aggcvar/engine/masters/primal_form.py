"""The aggregated primal, as one linear program.

Each risk has a variable `r` for the CVaR of the random part of its loss, in its own unit of cost:

    minimise    linear·x + Σ weight·(fixed·x + r)   over the objective's terms
    subject to  the model's rows
                fixed·x + r − s ≤ limit        for each limit, with s = 0 unless it is elastic
                r ≥ t + Σ cap_b·η_b            for each risk that has blocks,
                η_b ≥ loss_b(x) − t, η_b ≥ 0   and each of its blocks
                r ≥ loss_c(x)                  for each cut

The rows are in that order. The columns are `x`, `s`, each `r`, and then each risk's `t` and `η`.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats, Indices
from aggcvar.engine.blocks import Blocks, Cut
from aggcvar.engine.polyhedron import Polyhedron
from aggcvar.engine.problem import Problem

Entries = tuple[Floats, Indices, Indices]
"""Rows of a matrix: their values, the column of each, and the length of each row."""

_FINE = 16.0
"""A typical cost in a risk's rows, which keeps HiGHS's tolerance under that of a limit."""


class PrimalForm:
    """The rows and columns for one set of blocks. Cuts can be added to them."""

    def __init__(self, problem: Problem, blocks: Sequence[Blocks | None]) -> None:
        self.problem, self.blocks = problem, blocks
        self.height, self.width = problem.region.matrix.shape
        self.units = np.array([risk.scale.unit / _FINE for risk in problem.risks])
        self.rooms = np.array([np.inf if r.limit is None else r.limit for r in problem.risks])
        """Each limit, as the side of the row that is `height` plus its risk's number."""
        if problem.of_rays:
            self.rooms[self.rooms < np.inf] = 0.0
        counts = [0 if these is None else 1 + these.ids.size for these in blocks]
        self.starts = np.cumsum([len(blocks), *counts])
        """Where each risk's blocks begin: past row `height`, and past column `width + 1`."""

    def costs(self) -> Floats:
        objective = self.problem.objective
        costs = np.append(objective.sure_costs(), np.zeros(1 + self.starts[-1]))
        for k, term in enumerate(objective.terms):
            costs[self.width + 1 + k] = term.weight * self.units[k]
        return costs

    def region(self, cuts: Sequence[Cut]) -> Polyhedron:
        """The feasible set, with `s` fixed at 0."""
        model, added = self.problem.region, self.starts[-1]
        parts = [(model.matrix.data, model.matrix.indices, np.diff(model.matrix.indptr))]
        parts += [self._limit_row(k) for k in range(len(self.blocks))]
        lower = np.concatenate([model.lower, np.zeros(1 + added)])
        lower[self.width + 1 :][: len(self.blocks)] = -np.inf
        for k, these in enumerate(self.blocks):
            if these is not None:
                parts += self._block_rows(k, these)
                lower[self.width + 1 + self.starts[k]] = -np.inf
        values, columns, lengths = _joined([*parts, self.cut_rows(cuts)])
        zeros = np.zeros(lengths.size - self.height - len(self.blocks))
        return Polyhedron(
            sparse.csr_array(
                (values, columns, np.append(0, lengths.cumsum())), (lengths.size, lower.size)
            ),
            np.append(model.row_lower, np.full(lengths.size - self.height, -np.inf)),
            np.concatenate([model.row_upper, self.rooms / self.units, zeros]),
            lower,
            np.concatenate([model.upper, [0.0], np.full(added, np.inf)]),
            np.append(model.integer, np.zeros(1 + added, bool)),
        )

    def cut_rows(self, cuts: Sequence[Cut]) -> Entries:
        """``loss_c(x) − r ≤ 0``."""
        values, columns = [np.empty(0)], [np.empty(0, np.intp)]
        for k, scenario in cuts:
            risk = self.problem.risks[k]
            values += [scenario * risk.factors / self.units[k], -np.ones(1)]
            columns += [risk.columns, np.array([self.width + 1 + k])]
        lengths = np.array([cut.scenario.size + 1 for cut in cuts], np.intp)
        return np.concatenate(values), np.concatenate(columns), lengths

    def _limit_row(self, k: int) -> Entries:
        """Each of the objective's risks has such a row too, with no side."""
        fixed = self.problem.risks[k].fixed
        used = np.flatnonzero(fixed * (self.rooms[k] < np.inf))
        values = np.append(fixed[used] / self.units[k], [-1.0, 1.0])
        return values, np.append(used, [self.width, self.width + 1 + k]), np.array([values.size])

    def _block_rows(self, k: int, blocks: Blocks) -> list[Entries]:
        """``t + Σ cap_b·η_b − r ≤ 0``, and then each ``loss_b(x) − t − η_b ≤ 0``."""
        risk, (count, width) = self.problem.risks[k], blocks.means.shape
        t = self.width + 1 + self.starts[k]
        shares = np.append([-1.0, 1.0], blocks.caps(risk.tail))
        total = (
            shares,
            np.append(self.width + 1 + k, t + np.arange(count + 1)),
            np.array([count + 2]),
        )
        values, columns = -np.ones((count, width + 2)), np.empty((count, width + 2), np.int32)
        np.multiply(blocks.means, risk.factors / self.units[k], out=values[:, :width])
        columns[:, :width], columns[:, width] = risk.columns, t
        columns[:, -1] = t + 1 + np.arange(count)
        return [total, (values.ravel(), columns.ravel(), np.full(count, width + 2))]


def _joined(parts: Sequence[Entries]) -> Entries:
    values, columns, lengths = map(np.concatenate, zip(*parts, strict=True))
    return values, columns, lengths
