"""A table's folds: which rows are in each, the table without one, and the losses held out."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows
from aggcvar.scenarios.source import Source, Span
from aggcvar.scenarios.without import Rest
from aggcvar.validation.intervals import Exposure

FOLDS = 5


class Unfit(Exception):
    """The problem has no optimum once a fold is held out."""


def folds_of(source: Source, is_dealt: bool, start: int, stop: int) -> Indices:
    """The fold of each row in a span."""
    if is_dealt:
        return dealt_to(np.arange(start, stop))
    return runs_of([span_of(source, k)[1] for k in range(FOLDS)], start, stop)


def runs_of(ends: Sequence[int], start: int, stop: int) -> Indices:
    """The run of each row in a span, where the runs of consecutive rows have these `ends`."""
    return np.arange(len(ends)).repeat(np.diff(np.clip([0, *ends], start, stop)))


def span_of(source: Source, k: int) -> Span:
    """The rows of fold `k`, where they are not dealt out."""
    return source.size * k // FOLDS, source.size * (k + 1) // FOLDS


def dealt_to(rows: Indices) -> Indices:
    """The fold of each row. Every round of `FOLDS` consecutive rows gives one to each."""
    return (rows + _first_fold(rows // FOLDS)) % FOLDS


def _first_fold(rounds: Indices) -> Indices:
    """A hash, or a table that repeats every five rows would give each fold one kind of row."""
    mixed = rounds.astype(np.uint64)
    for _ in range(2):
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    return (mixed % np.uint64(FOLDS)).astype(np.intp)


class Undealt(Source):
    """`whole` less the rows that are dealt to `fold`. Probabilities are not yet rescaled."""

    def __init__(self, whole: Source, fold: int) -> None:
        self._whole, self._fold = whole, fold
        rounds = whole.size // FOLDS
        last = dealt_to(np.arange(rounds * FOLDS, whole.size))
        self.size = rounds * (FOLDS - 1) + int(np.count_nonzero(last != fold))
        self.width, self.label = whole.width, whole.label
        if whole.probabilities is not None:
            kept = [whole.probabilities[self._in_whole(np.arange(*span))] for span in self.spans()]
            self.probabilities = np.concatenate(kept)

    def read(self, start: int, stop: int) -> Rows:
        rows = self._in_whole(np.arange(start, stop))
        return self._whole.read(int(rows[0]), int(rows[-1]) + 1)[rows - rows[0]]

    def take(self, indices: Indices) -> Rows:
        return self._whole.take(self._in_whole(indices))

    def _in_whole(self, indices: Indices) -> Indices:
        rounds, places = np.divmod(indices, FOLDS - 1)
        skipped = (self._fold - _first_fold(rounds)) % FOLDS
        return rounds * FOLDS + places + (places >= skipped)


def without(k: int, dealt: set[int], excerpts: Mapping[Source, Source], source: Source) -> Source:
    """Its excerpt, or else its rows outside fold `k`. Tables of the sizes `dealt` are dealt out."""
    if source in excerpts:
        return excerpts[source]
    rest = Undealt(source, k) if source.size in dealt else Rest(source, *span_of(source, k))
    if rest.probabilities is not None:
        if not rest.probabilities.any():
            raise Unfit(f"fold {k + 1} of {FOLDS} holds all the probability")
        rest.probabilities /= rest.probabilities.sum()
    return rest


class HeldOut(Source):
    """One column: each scenario's loss under the decision that was fitted without it."""

    def __init__(self, by_fold: Sequence[Exposure], is_dealt: bool) -> None:
        self._by_fold, self._whole, self._is_dealt = by_fold, by_fold[0].source, is_dealt
        self.size, self.width, self.probabilities = self._whole.size, 1, self._whole.probabilities

    def spans(self) -> Iterator[Span]:
        return self._whole.spans()

    def take(self, indices: Indices) -> Floats:
        folds, losses = dealt_to(indices), np.empty(indices.size)
        if not self._is_dealt:
            folds = np.searchsorted([span_of(self, k)[1] for k in range(FOLDS)], indices, "right")
        for k, each in enumerate(self._by_fold):
            if (held_out := np.flatnonzero(folds == k)).size:
                losses[held_out] = each.offset + each.source.losses_of(
                    indices[held_out], each.amounts
                )
        return losses[:, None]

    def read(self, start: int, stop: int) -> Floats:
        if self._is_dealt:
            return self.take(np.arange(start, stop))
        pieces = []
        for k, exposure in enumerate(self._by_fold):
            first, last = np.clip(span_of(self, k), start, stop).tolist()
            if last > first:
                pieces.append(
                    exposure.offset + exposure.source.losses(first, last, exposure.amounts)
                )
        return np.concatenate(pieces)[:, None]
