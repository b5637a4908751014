"""The mixed integer program of §3.3: its parameters, presets and terms."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self

import flowtrack as ft
from flowtrack import parameter
from flowtrack_formulations.interacting import terms
from flowtrack_formulations.interacting.footprints import FootprintExclusion, check_size
from flowtrack_formulations.interacting.layer import LayerMap
from flowtrack_formulations.interacting.maps import (
    CONTAINER,
    LAYERS,
    Maps,
    read_maps,
    unused_keys,
)
from flowtrack_formulations.interacting.rides import Aboard, aboard_in, tracks_with_rides
from flowtrack_formulations.interacting.tracks import InteractingTracks

_log = logging.getLogger("flowtrack")

_DEFAULTS = {"capacity": 5, "driver": False, "entry_cost": 5.0, "transfer_cost": 0.1} | {
    f"{layer}_{name}": value
    for layer in LAYERS
    for name, value in {"radius": 1, "symmetry": 1, "access": "border"}.items()
}
_MOTION = ("radius", "turn", "symmetry", "access")
# Sizes are in metres.
_PRESETS: dict[str | None, dict[str, Any]] = {
    None: {},
    "cars-people": {
        "driver": True,
        "entry_cost": 10.0,
        "transfer_cost": 7.0,
        "container_radius": 2,
        "container_size": (4.0, 1.8),
        "containee_size": (0.5, 0.5),
    },
    "people-bags": {
        "capacity": 2,
        "entry_cost": 10.0,
        "transfer_cost": 7.0,
        "container_size": (0.5, 0.5),
        "containee_size": (0.5, 0.3),
        "containee_symmetry": 2,
    },
    "players-ball": {"capacity": 1, "max_containees": 1, "entry_cost": 10.0, "containee_radius": 3},
}


@dataclass(frozen=True, kw_only=True)
class Interacting(ft.Formulation):
    """Containers and what they carry, each as evidence for the other.

    A parameter that is None comes from the `preset`, or else has the value in parentheses.
    """

    notation: ClassVar[Mapping[str, str]] = {
        "x_k^t, f_{kj}^t": "the visible containees on node k in frame t, and on its edges",
        "y_k^t, g_{kj}^t": "the same for containers",
        "h_{kj}^t, h_{sj}": "the containees inside a container, on an edge and at an entry",
        "a_k^{t+}, a_k^{t-}": "whether a containee enters a container at k, or leaves one",
        "l(k)": "the cell of node k",
    }

    preset: Literal["cars-people", "people-bags", "players-ball"] | None = parameter(
        None, "the values for a kind of scene"
    )
    capacity: int | None = parameter(None, "the most containees in a container (5)", minimum=0)
    driver: bool | None = parameter(None, "whether only a loaded container can move (false)")
    min_containees: int | None = parameter(None, "the fewest in a frame, seen or not", minimum=0)
    max_containees: int | None = parameter(None, "the most in a frame, seen or not", minimum=0)
    min_containers: int | None = parameter(None, "the fewest in a frame", minimum=0)
    max_containers: int | None = parameter(None, "the most in a frame", minimum=0)
    entry_cost: float | None = parameter(None, "the price of each object (5)", minimum=0)
    hidden_surcharge: float = parameter(
        0.1, "its surcharge if it arrives in a container", minimum=0
    )
    transfer_cost: float | None = parameter(None, "the price of each event (0.1)", minimum=0)
    container_radius: int | None = parameter(None, "cells that it moves per frame (1)", minimum=0)
    containee_radius: int | None = parameter(None, "cells that it moves per frame (1)", minimum=0)
    container_turn: int = parameter(1, "orientations that it turns per frame", minimum=0)
    containee_turn: int = parameter(1, "orientations that it turns per frame", minimum=0)
    container_symmetry: int | None = parameter(
        None, "2 if half a turn looks the same (1)", minimum=1
    )
    containee_symmetry: int | None = parameter(
        None, "2 if half a turn looks the same (1)", minimum=1
    )
    container_size: Sequence[float] | None = parameter(None, "its footprint's length and width")
    containee_size: Sequence[float] | None = parameter(None, "its footprint's length and width")
    container_access: Literal["border", "all", "none"] | Sequence[int] | None = parameter(
        None, "cells where it may come and go (border)"
    )
    containee_access: Literal["border", "all", "none"] | Sequence[int] | None = parameter(
        None, "cells where it may come and go (border)"
    )
    cell_size: float | None = parameter(None, "the side of a cell, if the input has none", above=0)
    exclusion_form: Literal["cliques", "neighbourhoods"] = parameter("cliques", "the form of Eq. 6")
    reduce: bool = parameter(True, "keep only tracklets and the paths that join them (§3.4)")
    _aboard: Aboard | None = field(default=None, compare=False)
    _chosen: ft.Tracks | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        for layer in LAYERS:
            check_size(f"Interacting: {layer}_size", getattr(self, f"{layer}_size"))

    @classmethod
    def suits(cls, task: ft.Task) -> int:
        return 50 * (isinstance(task.data, Mapping) and task.data.keys() >= {*LAYERS})

    def terms(self) -> Iterator[ft.Term]:
        for layer in LAYERS:
            yield ft.LogOdds().on(layer)
            yield ft.EntryCost(self._value("entry_cost")).on(layer)
            yield terms.LocationCapacity().on(layer)
            yield self._footprint(layer).on(layer)
        yield ft.Conservation().on(CONTAINER)
        yield terms.ContaineeBalance()
        yield terms.Consistency()
        yield terms.NoCoexistence()
        yield terms.CounterBalance()
        yield terms.CounterCapacity(self._value("capacity"))
        yield terms.ContaineeCount(least=self.min_containees, most=self._value("max_containees"))
        yield ft.ObjectsPerFrame(least=self.min_containers, most=self.max_containers).on(CONTAINER)
        if self._value("driver"):
            yield terms.Driver()
        yield terms.TransferCost(self._value("transfer_cost"))
        yield terms.HiddenEntryCost(self._value("entry_cost") + self.hidden_surcharge)

    def adapted(self, data: ft.Data) -> Self:
        maps = read_maps(data, self.cell_size)
        values = _DEFAULTS | _PRESETS[self.preset]
        if maps.access is not None:
            values |= {f"{layer}_access": maps.access for layer in LAYERS}
        values = {name: value for name, value in values.items() if getattr(self, name) is None}
        sizes = [name for name in values if name.endswith("_size")]
        if sizes and maps.grid.cell_size is None:
            _log.warning("the preset's footprints are in metres, and unused without a cell_size")
            values |= dict.fromkeys(sizes)
        return self.replace(preset=None, **values)

    def read(self, source: ft.Source) -> Maps:
        maps = read_maps(source, self.cell_size)
        if unused := unused_keys(source):
            _log.warning("Interacting does not use the input's %s", ", ".join(unused))
        return maps

    def graph(self, data: ft.Data) -> dict[str, ft.Graph]:
        layers = self._layers(data)
        if not self.reduce:
            return {name: layer.full_graph() for name, layer in layers.items()}
        from flowtrack_formulations.interacting.reduction import reduced_graphs  # imports numba

        reduced = reduced_graphs(layers, self._value("capacity"), self._chosen)
        _log.log(
            logging.INFO if self._chosen is None else logging.DEBUG,
            "the reduced graph keeps %s of %s edges; status and bound refer to it",
            f"{sum(graph.n_edges for graph in reduced):,}",
            f"{sum(layer.n_edges for layer in layers.values()):,}",
        )
        return dict(zip(LAYERS, reduced, strict=True))

    def tracks(self, solution: ft.Solution) -> InteractingTracks:
        return tracks_with_rides(solution, self._aboard)

    def continued(self, solution: ft.Solution, frame: int) -> Self:
        aboard = aboard_in(solution, self._aboard, frame - 1)
        return self.replace(_aboard=aboard, _chosen=solution.paths)

    def _value(self, name: str) -> Any:
        own = getattr(self, name)
        return (_DEFAULTS | _PRESETS[self.preset]).get(name) if own is None else own

    def _footprint(self, layer: str) -> FootprintExclusion:
        return FootprintExclusion(self._value(f"{layer}_size"), form=self.exclusion_form)

    def _layers(self, data: ft.Source) -> dict[str, LayerMap]:
        maps = read_maps(data, self.cell_size)
        settled = self.adapted(maps)
        return {
            layer: LayerMap(
                maps.probabilities[layer],
                maps.frames,
                maps.grid,
                footprint=settled._footprint(layer),
                **{name: settled._value(f"{layer}_{name}") for name in _MOTION},
            )
            for layer in LAYERS
        }
