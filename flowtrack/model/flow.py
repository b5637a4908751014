"""The variables that terms see."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from flowtrack.arrays import Array, Ints, uniform
from flowtrack.errors import ModelError
from flowtrack.graph import Graph
from flowtrack.model.declarations import Declarations
from flowtrack.model.expression import Expression
from flowtrack.model.same_track import Following, node_pairs
from flowtrack.problem.names import numbered, selected


class Flow:
    """One layer of flow: how many objects use each node and edge, and start or end at each node.

    Attributes:
        name: The layer's name; empty in a model with a single layer.
    """

    def __init__(
        self,
        name: str,
        graph: Graph | None,
        graphs: Mapping[str, Graph],
        declarations: Declarations,
    ) -> None:
        self.name, self._graphs = name, graphs
        self._graph, self._declarations = graph, declarations
        if graph is not None:
            nodes = partial(_node_labels, graph)
            for family, size, labels in (
                ("node", graph.n_nodes, nodes),
                ("edge", graph.n_edges, partial(_edge_labels, graph)),
                ("entry", len(graph.entries), selected(nodes, graph.entries)),
                ("exit", len(graph.exits), selected(nodes, graph.exits)),
            ):
                declarations.declare(self._qualified(family), size, labels)

    @property
    def layers(self) -> Mapping[str, Flow]:
        """Every layer of the model, by name."""
        return self._others if self._graph is None else {**self._others, self.name: self}

    @cached_property
    def _others(self) -> dict[str, Flow]:
        """Views of their own, since layers that referred to each other would be freed late."""
        graphs = self._graphs
        return {name: Flow(name, graphs[name], graphs, self._declarations) for name in graphs}

    @property
    def graph(self) -> Graph:
        """This layer's graph. Among several layers, a term chooses one with `.on(layer)`."""
        if self._graph is None:
            raise ModelError(
                f"the model has the layers {', '.join(map(repr, self.layers))}; "
                "say which one is meant with .on(layer)"
            )
        return self._graph

    @cached_property
    def node(self) -> Expression:
        """One entry per node."""
        return self._own("node")

    @cached_property
    def edge(self) -> Expression:
        """One entry per edge."""
        return self._own("edge")

    @cached_property
    def entry(self) -> Expression:
        """The tracks that start at each node; always 0 outside `graph.entries`."""
        return self._per_node(self._own("entry"), self.graph.entries)

    @cached_property
    def exit(self) -> Expression:
        """The tracks that end at each node; always 0 outside `graph.exits`."""
        return self._per_node(self._own("exit"), self.graph.exits)

    @cached_property
    def inflow(self) -> Expression:
        """At each node: its entry plus the edges that reach it."""
        return self.entry + self.edge.sum(by=self.graph.edges["head"], groups=self.graph.n_nodes)

    @cached_property
    def outflow(self) -> Expression:
        """At each node: its exit plus the edges that leave it."""
        return self.exit + self.edge.sum(by=self.graph.edges["tail"], groups=self.graph.n_nodes)

    def variables(
        self,
        name: str,
        like: int | Expression,
        *,
        lower: ArrayLike = 0,
        upper: ArrayLike = np.inf,
        integer: bool = False,
        shared: bool = False,
        implied_integer: bool = False,
    ) -> Expression:
        """Declare variables of the term's own. Asking for the same name again gives the same ones.

        Args:
            name: The family is called `term.name`, or with `shared`, `name` (`layer.name` in a
                named layer), so that other terms can reach it as `flow[name]`.
            like: How many, or an expression whose length and labels they take.
            lower: Their lower bound: one number, or one for each.
            upper: Their upper bound, likewise.
            integer: Whether they must be integers.
            shared: Whether other terms may use them too.
            implied_integer: A promise that the rows make them integers, wherever no node has more
                than one track. `auto` can then rule out those that cost too much.

        Returns:
            An expression with one entry per variable.
        """
        term = self._declarations.reading
        size, labels = (
            (len(like), like._labels) if isinstance(like, Expression) else (int(like), numbered)
        )
        if size < 0:
            raise ModelError(f"cannot declare {size} variables {name!r}")
        full_name = self._qualified(name) if shared else f"{term}.{name}"
        return self._declarations.declare(
            full_name, size, labels, lower, upper, integer, implied_integer
        )

    def same_track(self, first: ArrayLike, second: ArrayLike) -> Expression:
        """Return, for each pair of nodes, an entry that is 1 if one track has both and otherwise 0.

        Where tracks branch or join, it is 1 if used edges lead from one node to the other.

        Args:
            first: Node numbers, or one for all.
            second: As many again. Either of a pair may be the earlier one.
        """
        pairs = node_pairs(self.graph, first, second)
        declarations, key = self._declarations, ("same_track", self.name, pairs.tobytes())
        if key not in declarations.derived:
            name = declarations.unused_name("same_track")
            labels = partial(_pair_labels, self.graph, pairs)
            same = declarations.derived[key] = declarations.declare(
                name, pairs.shape[1], labels, 0, 1
            )
            declare = partial(_declared, declarations, name)
            following = Following(self.name, self.graph, self.node, self.edge, declare)
            declarations.define(partial(following.rows, same, pairs))
        return declarations.derived[key]

    def __getitem__(self, name: str) -> Expression:
        """Variables that an earlier term declared: shared ones by name, others as `term.name`."""
        shared = self._qualified(name)
        return self._declarations.expression(
            shared if shared in self._declarations.variables else name
        )

    def _qualified(self, name: str) -> str:
        return f"{self.name}.{name}" if self.name else name

    def _own(self, family: str) -> Expression:
        _ = self.graph  # raises if no layer was chosen
        return self._declarations.expression(self._qualified(family))

    def _per_node(self, gate: Expression, nodes: Ints) -> Expression:
        n = self.graph.n_nodes
        if len(nodes) == n:
            return gate
        first = np.repeat(np.arange(len(nodes) + 1), np.diff(nodes, prepend=-1, append=n))
        rows = csr_array((np.ones(len(nodes)), np.arange(len(nodes)), first), shape=(n, len(nodes)))
        return Expression(dict.fromkeys(gate._parts, rows), uniform(0, n), self.node._labels)


def _node_labels(graph: Graph, nodes: Ints) -> dict[str, Array]:
    place = ("x", "y", "orientation_index") if graph.grid else ("row",)
    labels = {name: graph.nodes.at(name, nodes) for name in place if name in graph.nodes}
    return {"frame": graph.nodes.at("frame", nodes), **(labels or {"node": nodes})}


def _edge_labels(graph: Graph, edges: Ints) -> dict[str, Array]:
    tail, head = (_node_labels(graph, nodes) for nodes in graph.endpoints(edges))
    if graph.grid:
        del head["frame"]
    return tail | {f"to_{name}": values for name, values in head.items()}


def _pair_labels(graph: Graph, pairs: Ints, positions: Ints) -> dict[str, Array]:
    earlier, later = (_node_labels(graph, nodes) for nodes in pairs[:, positions])
    return later | {f"from_{name}": values for name, values in earlier.items()}


def _declared(declarations: Declarations, name: str, suffix: str, like: Expression) -> Expression:
    return declarations.declare(
        f"{name}_{suffix}", len(like), like._labels, upper=1, integer=False, implied_integer=True
    )
