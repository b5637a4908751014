"""The variables beyond the two flows. Any term may ask for them; the first to ask declares them."""

from dataclasses import dataclass

import numpy as np

import flowtrack as ft
from flowtrack_formulations.interacting.maps import CONTAINEE, CONTAINER


@dataclass(frozen=True, eq=False)
class Counters:
    """h: how many invisible containees travel on each arc of the containers' graph.

    Attributes:
        graph: The containers' graph.
        edge: One entry per edge.
        entry: One entry per node, as in `Flow.entry`. Only these are declared integer.
        exit: One entry per node.
    """

    graph: ft.Graph
    edge: ft.Expression
    entry: ft.Expression
    exit: ft.Expression

    @property
    def inflow(self) -> ft.Expression:
        """At each node: the load that arrives."""
        return self.edge.sum(by=self.graph.edges["head"], groups=self.graph.n_nodes) + self.entry

    @property
    def outflow(self) -> ft.Expression:
        """At each node: the load that departs."""
        return self.edge.sum(by=self.graph.edges["tail"], groups=self.graph.n_nodes) + self.exit


@dataclass(frozen=True, eq=False)
class Transfers:
    """Where containees get in and out, with one entry per node of the containees' graph.

    Attributes:
        enters: 1 where one enters a container.
        leaves: 1 where one leaves a container.
    """

    enters: ft.Expression
    leaves: ft.Expression


def counters(flow: ft.Flow) -> Counters:
    """Return the counters of a model.

    Args:
        flow: Any layer of the model.
    """
    g = layer_of(flow, CONTAINER)
    graph, n = g.graph, g.graph.n_nodes
    edge = shared(g, "load", g.edge, integer=False)
    entry = shared(g, "entry_load", g.entry[graph.entries], integer=True)
    exit = shared(g, "exit_load", g.exit[graph.exits], integer=False)
    return Counters(
        graph, edge, entry.sum(by=graph.entries, groups=n), exit.sum(by=graph.exits, groups=n)
    )


def transfers(flow: ft.Flow) -> Transfers:
    """Return the transfers of a model.

    Args:
        flow: Any layer of the model.
    """
    f = layer_of(flow, CONTAINEE)
    return Transfers(*(shared(f, name, f.node, integer=True) for name in ("enters", "leaves")))


def layer_of(flow: ft.Flow, name: str) -> ft.Flow:
    if name not in flow.layers:
        raise ft.ModelError(f"the model needs the layers {CONTAINER!r} and {CONTAINEE!r}")
    return flow.layers[name]


def shared(
    layer: ft.Flow, name: str, like: ft.Expression, *, integer: bool, upper: float = np.inf
) -> ft.Expression:
    try:
        return layer[name]  # works on a finished model too
    except ft.UnknownNameError:
        return layer.variables(name, like, upper=upper, integer=integer, shared=True)
