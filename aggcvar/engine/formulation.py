"""From a model and its scenarios to the engine's `Problem`, in the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats
from aggcvar.engine.executor import Threads
from aggcvar.engine.objective import Objective, Term
from aggcvar.engine.polyhedron import Polyhedron
from aggcvar.engine.problem import Problem
from aggcvar.engine.risk import Risk, Scale, without_constant
from aggcvar.levels import Tails
from aggcvar.model import LinearProgram
from aggcvar.quadratic import matrix_of
from aggcvar.scenarios.source import CONSTANT, Binding, Source


@dataclass(frozen=True)
class Loss:
    """Scenarios and a tail, as the user stated them."""

    binding: Binding
    tail: float
    sign: float
    """−1 if they are profits."""
    is_own: bool
    """Whether the model's costs and constant stand wherever the scenarios have no column."""
    weights: Tails | None = None
    """In an objective, every tail, of which `tail` is the first."""

    @property
    def tails(self) -> Tails:
        return self.weights or {self.tail: 1.0}


class Formulation:
    """What stays the same from one solve of a model to the next.

    A maximising model is negated. A random constant is the cost of one more variable, fixed at 1.
    """

    def __init__(self, model: LinearProgram, own: Loss | None, limited: Sequence[Loss]) -> None:
        losses = [*limited] if own is None else [own, *limited]
        self._extra = int(any(CONSTANT in loss.binding.columns for loss in losses))
        self._matrix = matrix = model.matrix
        if self._extra:
            shape = (matrix.shape[0], matrix.shape[1] + 1)
            self._matrix = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape)
        self.own = self._risk(model, own) if own else None
        self._levels = [
            Term(weight, replace(self.own, tail=tail))
            for tail, weight in (own.tails.items() if own else ())
            if self.own
        ]
        self._quadratic = None
        if (quadratic := matrix_of(model)) is not None:
            self._quadratic = sparse.csr_array(quadratic * (-1.0 if model.maximize else 1.0))
            self._quadratic.resize(self._matrix.shape[1], self._matrix.shape[1])
        self._limited = [(self._risk(model, loss), loss.sign) for loss in limited]
        self._mean: Floats | None = None
        self._matrix_with_mean: sparse.csr_array | None = None

    def problem(
        self,
        model: LinearProgram,
        mean_weight: float,
        sides: Sequence[float],
        relax: bool,
        threads: Threads,
    ) -> Problem:
        """The problem for a model's present bounds and rows, and these sides of the limits."""
        region = self._region(model, relax)
        pairs = zip(self._limited, sides, strict=True)
        limits = tuple(
            replace(risk, limit=without_constant(sign * side, risk.constant))
            for (risk, sign), side in pairs
        )
        if self.own is None:
            sign = -1.0 if model.maximize else 1.0
            objective = Objective(sign * self._pad(model.c, 0.0), (), sign * model.constant)
        else:
            linear = np.zeros(region.lower.size)
            if mean_weight:
                linear = mean_weight * self.mean_costs(threads)
            levels = self._levels if mean_weight < 1 else ()
            terms = tuple(Term((1 - mean_weight) * weight, risk) for weight, risk in levels)
            more = (1 - mean_weight) * (sum(term.weight for term in self._levels) - 1)
            objective = Objective(linear, terms, (1 + more) * self.own.constant)
        return Problem(region, replace(objective, quadratic=self._quadratic), limits)

    def with_mean_at_most(self, most: float, problem: Problem, threads: Threads) -> Problem:
        """Add a last row that caps the mean loss."""
        assert self.own is not None
        region = problem.region
        if self._matrix_with_mean is None:
            row = sparse.csr_array(self.mean_costs(threads)[None])
            self._matrix_with_mean = sparse.vstack([region.matrix, row], format="csr")
        capped = replace(
            region,
            matrix=self._matrix_with_mean,
            row_lower=np.append(region.row_lower, -np.inf),
            row_upper=np.append(region.row_upper, without_constant(most, self.own.constant)),
        )
        return replace(problem, region=capped)

    def mean_costs(self, threads: Threads) -> Floats:
        """The objective's costs, averaged over all scenarios."""
        assert self.own is not None
        if self._mean is None:
            source = self.own.source
            totals = threads.map(source.total, source)
            self._mean = self.own.costs(sum(totals, np.zeros(source.width)))
        return self._mean

    def _region(self, model: LinearProgram, relax: bool) -> Polyhedron:
        integer = self._pad(model.integrality, False) & (not relax)
        lower, upper = self._pad(model.lower, 1.0), self._pad(model.upper, 1.0)
        lower = np.where(integer, np.ceil(lower - 1e-9), lower)
        upper = np.where(integer, np.floor(upper + 1e-9), upper)
        return Polyhedron(self._matrix, model.row_lower, model.row_upper, lower, upper, integer)

    def _risk(self, model: LinearProgram, loss: Loss) -> Risk:
        source, columns = loss.binding.source, loss.binding.columns
        columns = np.where(columns == CONSTANT, model.c.size, columns)
        own = loss.sign * loss.is_own
        fixed = own * self._pad(model.c, 0.0)
        fixed[columns] = 0.0
        sizes = np.abs(fixed)
        sizes[columns] = _typical_sizes(source)
        is_held = self._pad((model.lower == model.upper) & (model.lower != 0), True)
        sure = _sure_costs(source, is_held[columns])
        fixed[columns] = loss.sign * sure
        factors, constant = loss.sign * (sure == 0), own * model.constant
        return Risk(source, loss.tail, columns, factors, fixed, Scale(sizes), None, constant)

    def _pad(self, values: np.ndarray, last: float) -> np.ndarray:
        return np.append(values, last) if self._extra else values


def _typical_sizes(source: Source) -> Floats:
    """Each column's mean size, in a few runs of scenarios: single ones may be dear to reach."""
    runs = 1 if source.independent or source.size <= 256 else 4
    starts = [source.size * run // runs for run in range(runs)]
    spans = [(start, min(start + 256 // runs, source.size)) for start in starts]
    rows = np.concatenate([source.checked(*span) for span in spans])
    masses = np.concatenate([source.masses(*span) for span in spans])
    if not masses.any():  # then look where the probability is
        likeliest = int(np.argmax(source.masses(0, source.size)))
        return np.abs(source.checked(likeliest, likeliest + 1)[0]).astype(np.float64)
    return np.einsum("i,ij->j", masses / masses.sum(), np.abs(rows, out=rows))


def _sure_costs(source: Source, wanted: np.ndarray) -> Floats:
    """The value of each `wanted` column of a table that is the same in all rows, and else 0.

    On a fixed variable such a column is a constant, and must be kept out of the sums like any.
    """
    sure = np.zeros(source.width)
    if wanted.any() and not source.independent:
        sure[wanted] = source.checked(0, 1)[0, wanted]
        for span in source.spans():
            if not (left := np.flatnonzero(sure)).size:
                break
            sure[left] *= (source.read(*span)[:, left] == sure[left]).all(axis=0)
    return sure
