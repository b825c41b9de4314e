"""Cross-validation, for a table: fit on the other rows, and score on the rows held out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from aggcvar.api.losses import Stated
from aggcvar.arrays import Floats, Rows
from aggcvar.engine.clock import Clock
from aggcvar.errors import InputError
from aggcvar.estimates import CONFIDENCE, Estimate, Validation
from aggcvar.result import Result
from aggcvar.scenarios.source import Binding, Source, Span
from aggcvar.validation.exposure import Exposure
from aggcvar.validation.intervals import Intervals
from aggcvar.validation.study import Study, unless_stopped

FOLDS = 5

_MESSAGE = (
    f"Each of {FOLDS} runs of consecutive rows was scored on a decision fitted to the others. That "
    "shows how this way of deciding does on unseen rows like these. It bounds no gap of this "
    "decision, which saw every row, nor does it foresee anything unlike the table."
)


class Unfit(Exception):
    """The problem has no optimum once a fold is held out."""


def require_folds(study: Study) -> None:
    """Refuse, before any solve, a table that cannot be cut."""
    for stated in study.losses:
        source = stated.loss.binding.source
        masses = np.ones(min(source.size, FOLDS)) if source.probabilities is None else None
        if masses is None:
            masses = np.array([source.masses(*_fold(source, k)).sum() for k in range(FOLDS)])
        if source.size < FOLDS or np.count_nonzero(masses) < 2:
            raise InputError(
                f"{source.label}: validate holds out each of {FOLDS} folds in turn, so it needs "
                f"{FOLDS} rows or more, and some probability in two of the folds."
            )


def cross_validate(study: Study, result: Result, clock: Clock) -> Validation:
    """Folds are runs of rows, so that a history's neighbours do not vouch for each other."""
    assert result.objective is not None
    twin, fits = study.twin(), []
    for k in range(FOLDS):
        fit = unless_stopped(twin.solve_on(_without(study.losses, k), clock.remaining))
        if fit.x is None:
            raise Unfit(f"without fold {k + 1} of {FOLDS}, the problem is {fit.status}")
        fits.append(fit.x)

    found = []
    with study.passes(clock.remaining) as threads:
        for stated in study.losses:
            held_out = _HeldOut([Exposure.of(study.model, stated.loss, x) for x in fits])
            exposure = Exposure(held_out, np.ones(1), 0.0, stated.loss.sign)
            found.append(Intervals(exposure, [stated.loss.tail], 1 - CONFIDENCE, threads))
        if study.has_objective:
            objective = found[0].cvar(result.tail, result.mean_weight)
        else:
            mean = float(study.model.c @ np.mean(fits, axis=0)) + study.model.constant
            objective = Estimate(mean, None, None)
        pairs = zip(found[study.has_objective :], study.limits, strict=True)
        limits = tuple(intervals.limit(limit) for intervals, limit in pairs)
    doubt = next((each.doubt for each in found if each.doubt), None)
    return Validation(
        method="folds",
        confidence=CONFIDENCE,
        samples=FOLDS,
        objective=objective,
        gap=(objective.value - result.objective) * (-1 if result.maximize else 1) + 0.0,
        gap_bound=None,
        relative_bound=None,
        limits=limits,
        accuracy=None,
        looks=1,
        message=" ".join(filter(None, [_MESSAGE, doubt])),
    )


def _fold(source: Source, k: int) -> Span:
    return source.size * k // FOLDS, source.size * (k + 1) // FOLDS


def _without(losses: Sequence[Stated], k: int) -> list[Stated]:
    rests: dict[int, Binding] = {}  # losses that share a table go on sharing it
    fitted = []
    for stated in losses:
        source, columns = stated.loss.binding.source, stated.loss.binding.columns
        if id(source) not in rests:
            rests[id(source)] = Binding(_Rest(source, *_fold(source, k)), columns)
        fitted.append(replace(stated, loss=replace(stated.loss, binding=rests[id(source)])))
    return fitted


class _Rest(Source):
    """`whole` less its scenarios from `first` up to `last`. Nothing is copied."""

    def __init__(self, whole: Source, first: int, last: int) -> None:
        self._whole, self._first, self._skipped = whole, first, last - first
        self.size, self.width, self.label = whole.size - self._skipped, whole.width, whole.label
        if whole.probabilities is not None:
            masses = np.delete(whole.probabilities, slice(first, last))
            self.probabilities = masses / masses.sum()

    def read(self, start: int, stop: int) -> Rows:
        first, skipped = self._first, self._skipped
        spans = (start, min(stop, first)), (max(start, first) + skipped, stop + skipped)
        pieces = [self._whole.read(*span) for span in spans if span[1] > span[0]]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def take(self, indices: np.ndarray) -> Rows:
        return self._whole.take(indices + self._skipped * (indices >= self._first))


class _HeldOut(Source):
    """One column: each scenario's loss under the decision that was fitted without it."""

    def __init__(self, by_fold: Sequence[Exposure]) -> None:
        self._by_fold, self._whole = by_fold, by_fold[0].source
        self.size, self.width, self.probabilities = self._whole.size, 1, self._whole.probabilities

    def spans(self) -> Iterator[Span]:
        return self._whole.spans()

    def read(self, start: int, stop: int) -> Floats:
        pieces = []
        for k, exposure in enumerate(self._by_fold):
            first, last = np.clip(_fold(self, k), start, stop).tolist()
            if last > first:
                pieces.append(exposure.offset + self._whole.losses(first, last, exposure.weights))
        return np.concatenate(pieces)[:, None]
