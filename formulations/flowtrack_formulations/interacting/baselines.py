"""The methods that the paper compares with (§5.2).

Each takes the formulation, for its radii, entrances and entry cost, and the data, and returns the
tracks of each layer by name. All but the rounded LP see each location's best orientation.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import flowtrack as ft
from flowtrack_formulations.berclaz import Berclaz
from flowtrack_formulations.interacting.formulation import Interacting
from flowtrack_formulations.interacting.layer import LayerMap
from flowtrack_formulations.interacting.maps import CONTAINEE, CONTAINER, LAYERS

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
    """Every location with a probability above 0.5, as a track of one frame."""
    return _each(formulation, data, lambda layer: _paths(_detections(layer), 0, link=False))


def ssp(formulation: Interacting, data: ft.Source, *, entry_cost: float = 10.0) -> _Result:
    """Successive shortest paths through those locations alone; a track pays `entry_cost`."""
    return _each(formulation, data, lambda layer: _paths(_detections(layer), entry_cost))


def ksp_free(formulation: Interacting, data: ft.Source, *, entry_cost: float = 40.0) -> _Result:
    """K shortest paths that start and end anywhere; a track pays `entry_cost`."""
    return _each(formulation, data, lambda layer: _paths(_grid(layer, "all"), entry_cost))


def ksp_fixed(formulation: Interacting, data: ft.Source) -> _Result:
    """K shortest paths that start and end at the entrances."""
    cost = formulation._value("entry_cost")
    return _each(formulation, data, lambda layer: _paths(_grid(layer, layer.access), cost))


def ksp_sequential(formulation: Interacting, data: ft.Source) -> _Result:
    """`ksp_fixed` for the containers, whose tracks then are entrances for the containees."""
    layers, cost = formulation._layers(data), formulation._value("entry_cost")
    container, containee = (_grid(layers[name], layers[name].access) for name in LAYERS)
    carriers = Berclaz(entry_cost=cost).solve(container, "ksp")
    gates = (np.union1d(g, carriers.paths["node"]) for g in (containee.entries, containee.exits))
    return {CONTAINER: carriers.tracks, CONTAINEE: _paths(containee.with_gates(*gates), cost)}


def rounded_lp(formulation: Interacting, data: ft.Source) -> _Result:
    """The same program without integrality, rounded to the nearest flow."""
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


def _each(
    formulation: Interacting, data: ft.Source, track: Callable[[LayerMap], ft.Tracks]
) -> _Result:
    return {name: track(layer) for name, layer in formulation._layers(data).items()}


def _grid(layer: LayerMap, access: Any) -> ft.Graph:
    return ft.GridGraph(layer.occupancy, radius=layer.radius, access=access)


def _detections(layer: LayerMap) -> ft.Graph:
    return _grid(layer, "all").subgraph(layer.occupancy.probabilities > 0.5)


def _paths(graph: ft.Graph, entry_cost: float, *, link: bool = True) -> ft.Tracks:
    if not link:
        graph = ft.Graph(
            graph.nodes, {"tail": [], "head": []}, frames=graph.frames, grid=graph.grid
        )
    return Berclaz(entry_cost=entry_cost).solve(graph, "ksp").tracks
