"""Blocks of scenarios: their averages, which a master sees, and the partition that makes them.

CVaR is the most that ``Σ λ_b · loss_b`` can be for ``Σ λ_b = 1`` and ``0 ≤ λ_b ≤ mass_b / tail``:
``λ_b`` is block `b`'s share of the tail. Any such `tail_shares` give an average cost whose LP
optimum is a true bound, so blocks need not even cover every scenario.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, Self

import numpy as np

from aggcvar.arrays import Floats, Indices, Rows, sum_by
from aggcvar.scenarios import kernels
from aggcvar.scenarios.kernels import selection

Summer = Callable[[Indices, Indices, int], Floats]
"""``summer(members, groups, count)`` adds up the members' rows, times their masses, by group."""

_BATCHES = count()


class Cut(NamedTuple):
    """An average of scenarios under tail shares that CVaR allows. No CVaR is below its loss."""

    risk: int
    scenario: Floats


@dataclass(frozen=True)
class Blocks:
    """One risk's blocks. One that changes gets a new, higher id, which tells a master so."""

    ids: Indices
    masses: Floats
    means: Floats

    def caps(self, tail: float) -> Floats:
        """The most of the tail that each may be. As none can pass 1, 2 is as good as any more."""
        return _caps(self.masses, tail)

    def merged(self) -> "Blocks":
        """All in one."""
        mass = self.masses.sum(keepdims=True)
        return Blocks(new_ids(1), mass, kernels.product(self.means.T, self.masses / mass)[None])

    def average(self, tail_shares: Floats, tail: float) -> Floats:
        """The average scenario under a solver's `tail_shares`, once they are made valid."""
        # Blocks that already have a share are near the threshold, and so change the least.
        members = np.flatnonzero(tail_shares > 0)
        if (caps := _caps(self.masses[members], tail)).sum() < 1:
            members, caps = np.arange(self.masses.size), self.caps(tail)
        shares = tail_shares[members].clip(0.0, caps)
        if (missing := 1 - shares.sum()) > 0:
            room = caps - shares
            shares += room * (missing / max(room.sum(), missing))
        weights = np.empty(self.masses.size)
        weights[members] = shares
        [total] = kernels.group_sums(self.means, weights, members, np.zeros_like(members), 1)
        return total / shares.sum()


def _caps(masses: Floats, tail: float) -> Floats:
    return np.minimum(masses, 2 * tail) / tail


def new_ids(size: int) -> Indices:
    """Ids that no block has had, and that rise with time."""
    return (next(_BATCHES) << 32) + np.arange(size)


class BlockPartition:
    """`labels` give each item its block. They count from 0, and leave no block empty."""

    def __init__(self, masses: Floats, labels: Indices, summer: Summer) -> None:
        self._summer, self._item_masses, self._labels = summer, masses, labels
        self._masses = sum_by(labels, masses)
        self._sums = summer(np.arange(labels.size), labels, self._masses.size)
        self._ids = new_ids(self._masses.size)

    @classmethod
    def of_rows(cls, rows: Rows, masses: Floats, labels: Indices) -> Self:
        """Partition rows that are in memory."""
        return cls(masses, labels, lambda *which: kernels.group_sums(rows, masses, *which))

    def __len__(self) -> int:
        return self._ids.size

    def blocks(self) -> Blocks:
        return Blocks(self._ids, self._masses, self._sums / self._masses[:, None])

    def mean_losses(self, amounts: Floats) -> Floats:
        return kernels.product(self._sums, amounts) / self._masses

    def errors(self, losses: Floats, threshold: float) -> Floats:
        """By block, how much averaging takes off the expected excess over `threshold`.

        That is ``Σ mass·(loss − t)⁺ − (Σ mass·(loss − t))⁺`` over the block's items, which is 0
        if they all lie on one side of ``t``. Splitting such a block would gain nothing.
        """
        return selection.block_errors(losses, self._item_masses, self._labels, len(self), threshold)

    def split(self, sides: np.ndarray, chosen: np.ndarray | bool = True) -> int:
        """Part the items where `sides` is true from the others, in the `chosen` blocks.

        Return the number of blocks that had both kinds.
        """
        size = len(self)
        halves = selection.side_masses(sides, self._item_masses, self._labels, size)
        parents = np.flatnonzero((halves.min(axis=1) > 0) & chosen)
        if parents.size == 0:
            return 0
        # The lighter half moves out. Less is read, and what stays suffers no cancellation.
        lighter = halves[parents].argmin(axis=1)
        targets = np.repeat(np.arange(size), 2).reshape(size, 2)
        targets[parents, lighter] = size + np.arange(parents.size)
        moved = selection.relabel(sides, self._labels, targets)
        sums = self._summer(moved, self._labels[moved] - size, parents.size)

        self._sums = np.concatenate([self._sums, sums])
        self._masses = np.concatenate([self._masses, halves[parents, lighter]])
        self._ids = np.concatenate([self._ids, new_ids(parents.size)])
        self._sums[parents] -= sums
        self._masses[parents] = halves[parents, 1 - lighter]
        self._ids[parents] = new_ids(parents.size)
        return parents.size

    def isolate(self, items: Indices) -> None:
        """Give each of these items a block of its own, unless that would all but empty one."""
        size, labels = len(self), self._labels[items]
        masses = self._item_masses[items]
        leaves = (sum_by(labels, masses, size) < 0.99 * self._masses)[labels]
        items, labels, masses = items[leaves], labels[leaves], masses[leaves]
        sums = self._summer(items, np.arange(items.size), items.size)
        self._labels[items] = size + np.arange(items.size)
        np.subtract.at(self._sums, labels, sums)
        self._masses = np.concatenate([self._masses - sum_by(labels, masses, size), masses])
        self._sums = np.concatenate([self._sums, sums])
        ids = self._ids.copy()
        ids[labels] = new_ids(size)[labels]
        self._ids = np.concatenate([ids, new_ids(items.size)])

    def merge(self, groups: Indices) -> None:
        """Join the blocks that have the same number in `groups`."""
        everyone, ones = np.arange(len(self)), np.ones(len(self))
        _, first, groups, sizes = np.unique(groups, True, True, True)
        self._labels = groups[self._labels]
        self._masses = sum_by(groups, self._masses)
        self._sums = kernels.group_sums(self._sums, ones, everyone, groups, sizes.size)
        self._ids = np.where(sizes > 1, new_ids(sizes.size), self._ids[first])
