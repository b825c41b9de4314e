"""A partition of weighted items into blocks, kept in step with the master."""

from collections.abc import Callable

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.engine import selection
from aggcvar.engine.master import Master

Summer = Callable[[Indices, Indices, int], Floats]
"""``summer(members, groups, count)`` adds up the members' rows, times their masses, by group."""


class Partition:
    """Replaces the master's blocks. `labels` number the blocks from 0, and none is empty."""

    def __init__(self, master: Master, masses: Floats, labels: Indices, summer: Summer) -> None:
        self._master, self._summer = master, summer
        self._item_masses, self._labels = masses, labels
        self._masses = np.bincount(labels, masses)
        self._sums = summer(np.arange(labels.size), labels, self._masses.size)
        master.clear()
        self._publish(np.arange(self._masses.size))

    def errors(self, losses: Floats, threshold: float) -> Floats:
        """By block, how much averaging takes off the expected excess over `threshold`."""
        count = self._masses.size
        return selection.block_errors(losses, self._item_masses, self._labels, count, threshold)

    def split(self, sides: np.ndarray, chosen: np.ndarray | bool = True) -> int:
        """Part the items where `sides` is true from the others, in the `chosen` blocks.

        Return the number of blocks that had both kinds.
        """
        count = self._masses.size
        halves = selection.side_masses(sides, self._item_masses, self._labels, count)
        parents = np.flatnonzero((halves.min(axis=1) > 0) & chosen)
        if parents.size == 0:
            return 0
        # The lighter half moves out. Less is read, and what stays suffers no cancellation.
        lighter = halves[parents].argmin(axis=1)
        children = np.arange(count, count + parents.size)
        targets = np.repeat(np.arange(count), 2).reshape(count, 2)
        targets[parents, lighter] = children
        moved = selection.relabel(sides, self._labels, targets)
        sums = self._summer(moved, self._labels[moved] - count, children.size)

        self._sums[parents] -= sums
        self._masses[parents] = halves[parents, 1 - lighter]
        self._sums = np.concatenate([self._sums, sums])
        self._masses = np.append(self._masses, halves[parents, lighter])
        self._master.remove(parents)
        self._publish(np.append(parents, children))
        return parents.size

    def _publish(self, blocks: Indices) -> None:
        masses = self._masses[blocks]
        self._master.add(blocks, masses, self._sums[blocks] / masses[:, None])
