"""Cliques that cover a graph of conflicts."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from flowtrack.arrays import as_integers, require


def conflict_cliques(n_nodes: int, first: ArrayLike, second: ArrayLike) -> csr_array:
    """Cover pairs of conflicting nodes with maximal cliques.

    One row per clique allows the same integer solutions as one row per pair, in fewer rows and with
    a tighter LP. The cover is greedy, since there can be exponentially many maximal cliques.

    Args:
        n_nodes: The number of nodes.
        first: One node of each pair.
        second: The other node of each pair.

    Returns:
        A 0/1 matrix with a row per clique and a column per node. Each pair is in some clique.
    """
    from flowtrack.graph.clique_cover import cover

    pairs = np.stack([as_integers(first, "first"), as_integers(second, "second")])
    require((pairs >= 0) & (pairs < n_nodes), pairs, "pairs", f"in range({n_nodes})")
    pairs = pairs[:, pairs[0] != pairs[1]]
    both = np.concatenate([pairs, pairs[::-1]], axis=1)
    conflicts = csr_array((np.ones(both.shape[1], dtype=bool), tuple(both)), shape=(n_nodes,) * 2)
    start, members = cover(conflicts.indptr.astype(np.int64), conflicts.indices.astype(np.int64))
    return csr_array((np.ones(len(members)), members, start), shape=(len(start) - 1, n_nodes))
