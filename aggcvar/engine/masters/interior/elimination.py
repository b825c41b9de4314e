"""Eliminate the parts of a model that hang loosely from its random columns.

Newton's equations are a symmetric matrix with a node for each variable and each row. A trade's
``weight − bought + sold = holding`` is three nodes that touch only that weight and the cap on
turnover. Such small groups are inverted one by one, and the dense system never sees them.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from aggcvar.arrays import Floats, Indices

_MOST_NEIGHBOURS, _LARGEST_GROUP = 6, 12


class Elimination:
    """`links` is the matrix without its diagonal, whose signs are `signs` or 0 where it has none.

    The `wanted` nodes are kept, and any others that cannot go cheaply.
    """

    def __init__(self, links: sparse.csr_array, signs: Floats, wanted: np.ndarray) -> None:
        loose = np.flatnonzero(~wanted & (np.diff(links.indptr) <= _MOST_NEIGHBOURS))
        self._groups = _groups(links, signs, loose) if loose.size else []
        self._gone = np.concatenate([np.empty(0, np.intp), *(g.ravel() for g, _ in self._groups)])
        self.kept = np.delete(np.arange(signs.size), self._gone)
        rows = links[self.kept] if self._gone.size else links
        self.links = rows[:, self.kept] if self._gone.size else links
        """Among the `kept`."""
        self._ties = rows[:, self._gone]
        self._ties_back = self._ties.T.tocsr()
        self._inverse = sparse.csr_array((0, 0))
        if self._groups:
            self._inverse = _block_diagonal([blocks.shape[:2] for _, blocks in self._groups])

    def pattern(self) -> sparse.coo_array:
        """Where a `complement` has entries."""
        return (abs(self._ties) @ abs(self._inverse).sign() @ abs(self._ties_back)).tocoo()

    def complement(self, diagonal: Floats) -> sparse.coo_array | None:
        """What the eliminated nodes take off the matrix of the kept: Schur's complement."""
        if not self._groups:
            return None
        inverses = [_inverted(blocks, diagonal[nodes]) for nodes, blocks in self._groups]
        self._inverse.data = np.concatenate([each.ravel() for each in inverses])
        return (self._ties @ (self._inverse @ self._ties_back)).tocoo()

    def reduce(self, sides: Floats) -> Floats:
        """The right-hand side of the kept nodes."""
        if not self._groups:
            return sides.copy()
        return sides[self.kept] - self._ties @ (self._inverse @ sides[self._gone])

    def extend(self, values: Floats, sides: Floats) -> Floats:
        """The whole solution, from the kept nodes' `values`."""
        if not self._groups:
            return values
        whole = np.empty(sides.size)
        whole[self.kept] = values
        whole[self._gone] = self._inverse @ (sides[self._gone] - self._ties_back @ values)
        return whole


def _groups(links: sparse.csr_array, signs: Floats, loose: Indices) -> list[tuple[Indices, Floats]]:
    """For each size, the small groups that can be inverted: their nodes, and their links."""
    among = links[loose][:, loose].tocoo()
    _, labels = connected_components(among, directed=False)
    sizes, groups = np.bincount(labels)[labels], []
    for size in np.unique(sizes[sizes <= _LARGEST_GROUP]).tolist():
        members = np.flatnonzero(sizes == size)
        members = members[np.argsort(labels[members], kind="stable")]
        places = np.empty(loose.size, np.intp)
        places[members] = np.arange(members.size)
        own = sizes[among.row] == size
        blocks = np.zeros((members.size, size))
        blocks[places[among.row[own]], places[among.col[own]] % size] = among.data[own]
        nodes, blocks = loose[members].reshape(-1, size), blocks.reshape(-1, size, size)
        # An equality with no variable of its own, say, has nothing to be solved for.
        trial = blocks + signs[nodes][:, :, None] * np.eye(size)
        if (is_regular := np.linalg.svd(trial, compute_uv=False)[:, -1] > 1e-6).any():
            groups.append((nodes[is_regular], blocks[is_regular]))
    return groups


def _inverted(blocks: Floats, diagonals: Floats) -> np.ndarray:
    if blocks.shape[1] == 1:
        return 1 / diagonals
    return np.linalg.inv(blocks + diagonals[:, :, None] * np.eye(blocks.shape[1]))


def _block_diagonal(shapes: list[tuple[int, ...]]) -> sparse.csr_array:
    """Ones in so many blocks of each size."""
    sizes = np.concatenate([np.full(count, size) for count, size in shapes])
    lengths, firsts = sizes.repeat(sizes), (sizes.cumsum() - sizes).repeat(sizes)
    starts = np.append(0, lengths.cumsum())
    columns = np.arange(starts[-1]) + (firsts - starts[:-1]).repeat(lengths)
    return sparse.csr_array((np.ones(columns.size), columns, starts))
