"""A table's folds: which rows are in each, the table without one, and the losses held out."""

from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows
from aggcvar.scenarios.source import Source, Span
from aggcvar.scenarios.without import Rest
from aggcvar.validation.intervals import Exposure

FOLDS = 5


class Unfit(Exception):
    """The problem has no optimum once a fold is held out."""


@dataclass(frozen=True)
class Folds:
    """Runs of consecutive rows, but that the tables of the sizes in `dealt` are dealt out."""

    count: int = FOLDS
    dealt: Set[int] = frozenset()

    def runs(self, size: int) -> list[Span]:
        return list(pairwise(size * k // self.count for k in range(self.count + 1)))

    def of_span(self, size: int, start: int, stop: int) -> Indices:
        """The fold of each of these rows, in a table of this `size`."""
        if size in self.dealt:
            return dealt_to(np.arange(start, stop), self.count)
        return runs_of([end for _, end in self.runs(size)], start, stop)

    def without(self, k: int, source: Source) -> Source:
        """The rows outside fold `k`."""
        rest: Source
        if source.size in self.dealt:
            rest = Undealt(source, k, self.count)
        else:
            rest = Rest(source, *self.runs(source.size)[k])
        if rest.probabilities is not None:
            if not rest.probabilities.any():
                raise Unfit(f"fold {k + 1} of {self.count} holds all the probability")
            rest.probabilities /= rest.probabilities.sum()
        return rest


def runs_of(ends: Sequence[int], start: int, stop: int) -> Indices:
    """The run of each row in a span, where the runs of consecutive rows have these `ends`."""
    return np.arange(len(ends)).repeat(np.diff(np.clip([0, *ends], start, stop)))


def dealt_to(rows: Indices, count: int = FOLDS) -> Indices:
    """The fold of each row. Every round of `count` consecutive rows gives one to each."""
    return (rows + _first_fold(rows // count, count)) % count


def _first_fold(rounds: Indices, count: int) -> Indices:
    """A hash, or a table that repeats every five rows would give each fold one kind of row."""
    mixed = rounds.astype(np.uint64)
    for _ in range(2):
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    return (mixed % np.uint64(count)).astype(np.intp)


class Undealt(Source):
    """`whole` less the rows that are dealt to `fold`. Probabilities are not yet rescaled."""

    def __init__(self, whole: Source, fold: int, count: int = FOLDS) -> None:
        self._whole, self._fold, self._count = whole, fold, count
        rounds = whole.size // count
        last = dealt_to(np.arange(rounds * count, whole.size), count)
        self.size = rounds * (count - 1) + int(np.count_nonzero(last != fold))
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
        count = self._count
        rounds, places = np.divmod(indices, count - 1)
        skipped = (self._fold - _first_fold(rounds, count)) % count
        return rounds * count + places + (places >= skipped)


class HeldOut(Source):
    """One column: each scenario's loss under the decision that was fitted without it."""

    def __init__(self, by_fold: Sequence[Exposure], folds: Folds) -> None:
        self._by_fold, self._whole = by_fold, by_fold[0].source
        self.size, self.width, self.probabilities = self._whole.size, 1, self._whole.probabilities
        self._runs, self._is_dealt = folds.runs(self.size), self.size in folds.dealt

    def spans(self) -> Iterator[Span]:
        return self._whole.spans()

    def take(self, indices: Indices) -> Floats:
        folds, losses = dealt_to(indices, len(self._runs)), np.empty(indices.size)
        if not self._is_dealt:
            folds = np.searchsorted([end for _, end in self._runs], indices, "right")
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
        for run, exposure in zip(self._runs, self._by_fold, strict=True):
            first, last = np.clip(run, start, stop).tolist()
            if last > first:
                pieces.append(
                    exposure.offset + exposure.source.losses(first, last, exposure.amounts)
                )
        return np.concatenate(pieces)[:, None]
