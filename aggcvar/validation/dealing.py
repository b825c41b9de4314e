"""Deal a table's rows out to the folds, like cards. No row and no list of rows is stored."""

import numpy as np

from aggcvar.arrays import Indices, Rows
from aggcvar.scenarios.source import Source

FOLDS = 5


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
