"""Nodes that are linked one after another."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Bools, Ints


@dataclass(frozen=True)
class Chains:
    """Nodes, chain after chain, and which of them are the first of a chain."""

    node: Ints
    first: Bools

    @classmethod
    def singles(cls, count: int) -> Chains:
        return cls(np.arange(count), np.ones(count, dtype=bool))

    @classmethod
    def of(cls, solution: ft.Solution) -> Chains:
        paths = solution.paths
        return cls(paths["node"].copy(), np.diff(paths["track_id"], prepend=-1) != 0)

    @classmethod
    def along(cls, nodes: Ints, tail: Ints, head: Ints) -> Chains:
        """The ascending `nodes` joined by links that lead forwards, ordered by their starts."""
        root = np.arange(nodes.max(initial=-1) + 1)
        root[head] = tail
        while ((further := root[root]) != root).any():
            root = further
        node = nodes[np.argsort(root[nodes], kind="stable")]
        return cls(node, root[node] == node)

    def joined(self, tail: Ints, head: Ints) -> Chains:
        tails, heads = self.links
        return self.along(np.sort(self.node), np.append(tails, tail), np.append(heads, head))

    @cached_property
    def last(self) -> Bools:
        return np.roll(self.first, -1)

    @cached_property
    def number(self) -> Ints:
        """The chain of each entry of `node`."""
        return np.asarray(self.first.cumsum() - 1)

    @cached_property
    def length(self) -> Ints:
        """For each entry of `node`, how many its chain has."""
        return np.bincount(self.number)[self.number]

    @property
    def links(self) -> tuple[Ints, Ints]:
        return self.node[~self.last], self.node[~self.first]
