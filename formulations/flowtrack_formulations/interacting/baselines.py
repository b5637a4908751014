"""The methods that the paper compares with (§5.2).

Each takes the formulation, for its radii, entrances and entry cost, and the data, and returns the
tracks of each layer by name. All but the rounded LP see each location's best orientation. For
detections they have the formulation's links, at the same prices.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import flowtrack as ft
from flowtrack_formulations.berclaz import Berclaz
from flowtrack_formulations.interacting.formulation import Interacting
from flowtrack_formulations.interacting.maps import CONTAINEE, CONTAINER, LAYERS, Maps
from flowtrack_formulations.interacting.reach import within_reach

__all__ = [
    "BASELINES",
    "ksp_fixed",
    "ksp_free",
    "ksp_sequential",
    "rounded_lp",
    "ssp",
    "thresholding",
]

_Result = dict[str, ft.Tracks]


def thresholding(formulation: Interacting, data: ft.Source) -> _Result:
    """Report every location with a probability above 0.5 as a track of one frame.

    Args:
        formulation: What builds the graphs.
        data: Its input.

    Returns:
        The tracks of "container" and of "containee".
    """
    graphs = _graphs(formulation, data, anywhere=True)[1]
    return {name: _paths(_unlinked(_likely(g)), 0).tracks for name, g in graphs.items()}


def ssp(formulation: Interacting, data: ft.Source, *, entry_cost: float = 10.0) -> _Result:
    """Track each layer by successive shortest paths through the locations above 0.5 alone.

    Args:
        formulation: What builds the graphs.
        data: Its input.
        entry_cost: The price of a track.

    Returns:
        The tracks of "container" and of "containee".
    """
    graphs = _graphs(formulation, data, anywhere=True)[1]
    return {name: _paths(_likely(g), entry_cost).tracks for name, g in graphs.items()}


def ksp_free(formulation: Interacting, data: ft.Source, *, entry_cost: float = 40.0) -> _Result:
    """Track each layer by k shortest paths that start and end anywhere.

    Args:
        formulation: What builds the graphs.
        data: Its input.
        entry_cost: The price of a track.

    Returns:
        The tracks of "container" and of "containee".
    """
    graphs = _graphs(formulation, data, anywhere=True)[1]
    return {name: _paths(graph, entry_cost).tracks for name, graph in graphs.items()}


def ksp_fixed(formulation: Interacting, data: ft.Source) -> _Result:
    """Track each layer by k shortest paths that start and end at the entrances.

    Args:
        formulation: What builds the graphs.
        data: Its input.

    Returns:
        The tracks of "container" and of "containee".
    """
    settled, graphs = _graphs(formulation, data, anywhere=False)
    return {name: _paths(g, _price(settled, name)).tracks for name, g in graphs.items()}


def ksp_sequential(formulation: Interacting, data: ft.Source) -> _Result:
    """Track the containers by `ksp_fixed`, and use their tracks as entrances for the containees.

    Args:
        formulation: What builds the graphs.
        data: Its input.

    Returns:
        The tracks of "container" and of "containee".
    """
    settled, graphs = _graphs(formulation, data, anywhere=False)
    container, containee = graphs[CONTAINER], graphs[CONTAINEE]
    carriers = _paths(container, _price(settled, CONTAINER))
    met = carriers.paths["node"]
    if settled.reach:
        tracked = container.subgraph(met)
        tracked = tracked.with_attributes({"reach": np.full(len(met), settled.reach)})
        met = within_reach(containee, tracked)[0]
    gates = (np.union1d(gate, met) for gate in (containee.entries, containee.exits))
    carried = _paths(containee.with_gates(*gates), _price(settled, CONTAINEE))
    return {CONTAINER: carriers.tracks, CONTAINEE: carried.tracks}


def rounded_lp(formulation: Interacting, data: ft.Source) -> _Result:
    """Solve the formulation's LP relaxation, and round it to the nearest flow.

    Args:
        formulation: What builds the graphs.
        data: Its input.

    Returns:
        The tracks of "container" and of "containee".
    """
    tracks: Any = formulation.solve(data, "highs", relax=True).rounded_tracks()
    return {name: tracks.layer(name) for name in LAYERS}


BASELINES: dict[str, Callable[[Interacting, ft.Source], _Result]] = {
    "thresholding": thresholding,
    "SSP": ssp,
    "KSP-free": ksp_free,
    "KSP-fixed": ksp_fixed,
    "KSP-sequential": ksp_sequential,
    "rounded LP": rounded_lp,
}


def _graphs(
    formulation: Interacting, data: ft.Source, *, anywhere: bool
) -> tuple[Interacting, dict[str, ft.Graph]]:
    """The adapted formulation, and graphs with gates `anywhere` or at the entrances."""
    checked = formulation.read(data)
    settled = formulation.adapted(checked)
    if isinstance(checked, Maps):
        return settled, {
            name: ft.GridGraph(
                layer.occupancy, radius=layer.radius, access="all" if anywhere else layer.access
            )
            for name, layer in settled._layers(checked).items()
        }
    graphs = settled.graph(checked)
    for name, graph in graphs.items():
        doors = anywhere | graph.nodes["entrance"]
        gates = (doors | (graph.nodes[f"{end}_share"] == 0) for end in ("entry", "exit"))
        graphs[name] = graph.with_gates(*gates)
    return settled, graphs


def _price(settled: Interacting, layer: str) -> float:
    """What a track from one entrance to another pays in the formulation."""
    return float(settled._value("entry_cost") + (settled._value(f"{layer}_stray_cost") or 0))


def _likely(graph: ft.Graph) -> ft.Graph:
    return graph.subgraph(graph.nodes["probability"] > 0.5)


def _unlinked(graph: ft.Graph) -> ft.Graph:
    return ft.Graph(graph.nodes, {"tail": [], "head": []}, frames=graph.frames, grid=graph.grid)


def _paths(graph: ft.Graph, entry_cost: float) -> ft.Solution:
    links = [ft.EdgeCost(1.0, "price")] if "price" in graph.edges else []
    return (Berclaz(entry_cost=entry_cost) + links).build(graph).solve("ksp")
