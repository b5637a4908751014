"""The mixed integer program of §3.3: its parameters, presets and terms."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np

import flowtrack as ft
from flowtrack import parameter
from flowtrack_formulations._misfits import warn_of_unused
from flowtrack_formulations.interacting import presets, terms
from flowtrack_formulations.interacting.findings import Likely, findings
from flowtrack_formulations.interacting.footprints import FootprintExclusion, check_size
from flowtrack_formulations.interacting.graphs import with_reach
from flowtrack_formulations.interacting.layer import LayerMap
from flowtrack_formulations.interacting.maps import (
    CONTAINER,
    LAYERS,
    Maps,
    read_maps,
    unused_keys,
)
from flowtrack_formulations.interacting.reach import (
    ContactBalance,
    ContactConsistency,
    ContactCost,
    HoldingCost,
    SeenWhileHeld,
)
from flowtrack_formulations.interacting.rides import Aboard, aboard_in, tracks_with_rides
from flowtrack_formulations.interacting.sightings import Sightings, has_detections, read_sightings
from flowtrack_formulations.interacting.survey import Survey
from flowtrack_formulations.interacting.tracks import InteractingTracks

_log = logging.getLogger("flowtrack")

_MOTION = ("turn", "symmetry", "access")
_OF_DETECTIONS = ("container_stray_cost", "containee_stray_cost", "max_gap")
_OF_MAPS = ("container_turn", "containee_turn", "exclusion_form")


@dataclass(frozen=True, kw_only=True)
class Interacting(ft.Formulation):
    """Containers and what they carry, each as evidence for the other.

    A parameter that is None comes from the `preset`, or else has the value in parentheses. For
    detections, the radii, entrances, reach and prices are estimated; `adapted` shows them.

    Examples:
        >>> from flowtrack_formulations import Interacting
        >>> car, person = np.full((2, 20, 9, 9), 0.001)  # frames, height, width
        >>> car[:, 4, 4] = 0.99  # it is parked
        >>> person[range(5), 4, range(5)] = person[range(14, 19), range(4, 9), 4] = 0.99
        >>> tracks = Interacting().solve({"container": car, "containee": person}).tracks
        >>> tracks.events()[["frame", "event"]]
           frame   event
        0      4  enters
        1     14  leaves
    """

    notation: ClassVar[Mapping[str, str]] = {
        "x_k^t, f_{kj}^t": "the visible containees on node k in frame t, and on its edges",
        "y_k^t, g_{kj}^t": "the same for containers",
        "h_{kj}^t, h_{sj}": "the containees inside a container, on an edge and at an entry",
        "a_k^{t+}, a_k^{t-}": "whether a containee enters a container at k, or leaves one",
        "l(k)": "the cell of node k",
    }

    preset: Literal["cars-people", "people-bags", "players-ball"] | None = parameter(
        None, "a kind of scene, which gives values to the parameters that are unset"
    )
    capacity: int | None = parameter(
        None, "the most containees in a container (5; for detections, estimated)", minimum=0
    )
    driver: bool | None = parameter(None, "whether only a loaded container can move (false)")
    reach: float | None = parameter(
        None,
        "how far from a container a containee may enter or leave it, in the unit of the positions "
        "(0, which is its own cell; for detections, estimated)",
        minimum=0,
    )
    encloses: bool | None = parameter(None, "whether what is held is out of sight (true)")
    min_containees: int | None = parameter(
        None, "the fewest containees in a frame, seen or not", minimum=0
    )
    max_containees: int | None = parameter(
        None, "the most containees in a frame, seen or not", minimum=0
    )
    min_containers: int | None = parameter(None, "the fewest containers in a frame", minimum=0)
    max_containers: int | None = parameter(None, "the most containers in a frame", minimum=0)
    entry_cost: float | None = parameter(
        None, "the price of each object (5; for detections, 0)", minimum=0
    )
    hidden_surcharge: float = parameter(
        0.1, "what a containee pays beyond entry_cost if it arrives inside a container", minimum=0
    )
    transfer_cost: float | None = parameter(
        None,
        "the price of entering a container, and of leaving one (0.1; for detections, estimated)",
        minimum=0,
    )
    container_radius: float | None = parameter(
        None,
        "the cells that a container can move per frame, along each axis; for detections, the "
        "length of a step between sampled frames, in units of any cell_size (1; for detections, "
        "estimated)",
        minimum=0,
    )
    containee_radius: float | None = parameter(
        None,
        "the cells that a containee can move per frame, along each axis; for detections, the "
        "length of a step between sampled frames, in units of any cell_size (1; for detections, "
        "estimated)",
        minimum=0,
    )
    container_stray_cost: float | None = parameter(
        None,
        "for detections: the price of a container's track starting or ending away from an "
        "entrance (estimated)",
        minimum=0,
    )
    containee_stray_cost: float | None = parameter(
        None,
        "for detections: the price of a containee's track starting or ending away from an "
        "entrance (estimated)",
        minimum=0,
    )
    max_gap: int | None = parameter(
        None,
        "for detections: the longest link, in frames, rounded down to a multiple of the step "
        "between sampled frames (estimated)",
        minimum=1,
    )
    container_turn: int = parameter(
        1, "the orientations by which a container can turn per frame", minimum=0
    )
    containee_turn: int = parameter(
        1, "the orientations by which a containee can turn per frame", minimum=0
    )
    container_symmetry: int | None = parameter(
        None,
        "2 if a container looks the same after half a turn, which the orientations then divide (1)",
        minimum=1,
    )
    containee_symmetry: int | None = parameter(
        None,
        "2 if a containee looks the same after half a turn, which the orientations then divide (1)",
        minimum=1,
    )
    container_size: Sequence[float] | None = parameter(
        None, "the length and width of a container's footprint, in the unit of the positions"
    )
    containee_size: Sequence[float] | None = parameter(
        None, "the length and width of a containee's footprint, in the unit of the positions"
    )
    container_access: Literal["border", "all", "none"] | Sequence[int] | None = parameter(
        None,
        "where a container may come and go: border, all, none, or cells as x + y·width (the "
        "input's, or border; for detections, estimated)",
    )
    containee_access: Literal["border", "all", "none"] | Sequence[int] | None = parameter(
        None,
        "where a containee may come and go: border, all, none, or cells as x + y·width (the "
        "input's, or border; for detections, estimated)",
    )
    cell_size: float | None = parameter(
        None, "the side of a cell in the unit of the positions, if the input has none", above=0
    )
    exclusion_form: Literal["cliques", "neighbourhoods"] = parameter(
        "cliques",
        "whether Eq. 6 has a row for each clique of overlapping footprints, or for each node and "
        "its neighbours",
    )
    reduce: bool = parameter(True, "keep only tracklets and the paths that join them, as in §3.4")
    _on_grid: bool = field(default=True, compare=False)
    _aboard: Aboard | None = field(default=None, compare=False)
    _chosen: ft.Tracks | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        for layer in LAYERS:
            check_size(f"Interacting: {layer}_size", getattr(self, f"{layer}_size"))

    @classmethod
    def suits(cls, task: ft.Task) -> int:
        if isinstance(task.data, ft.Detections):
            layer = task.data.attributes.get("layer", np.arange(0))
            return 50 * (len(layer) > 0 and bool(np.isin(layer.astype(str), LAYERS).all()))
        return 50 * (isinstance(task.data, Mapping) and task.data.keys() >= {*LAYERS})

    def terms(self) -> Iterator[ft.Term]:
        for layer in LAYERS:
            yield ft.LogOdds().on(layer)
            yield ft.EntryCost(self._value("entry_cost")).on(layer)
            yield terms.LocationCapacity().on(layer)
            if self._on_grid:
                yield self._footprint(layer).on(layer)
            else:
                stray = self._value(f"{layer}_stray_cost") or 0.0
                yield ft.EdgeCost(1.0, "price").named("link_cost").on(layer)
                yield ft.EntryCost(stray, "entry_share").named("stray_entry_cost").on(layer)
                yield ft.ExitCost(stray, "exit_share").named("stray_exit_cost").on(layer)
        yield ft.Conservation().on(CONTAINER)
        yield terms.ContaineeBalance()
        if self._on_grid and not self.reach:
            yield from (terms.Consistency(), terms.NoCoexistence(), terms.CounterBalance())
        else:
            yield ContactConsistency().named("consistency")
            yield ContactBalance().named("counter_balance")
            yield ContactCost()
            if not self._value("encloses"):
                yield from (SeenWhileHeld(), HoldingCost())
        yield terms.CounterCapacity(self._value("capacity"))
        yield terms.ContaineeCount(least=self.min_containees, most=self._value("max_containees"))
        yield ft.ObjectsPerFrame(least=self.min_containers, most=self.max_containers).on(CONTAINER)
        if self._value("driver"):
            yield terms.Driver()
        yield terms.TransferCost(self._value("transfer_cost"))
        yield terms.HiddenEntryCost(self._value("entry_cost") + self.hidden_surcharge)

    def without(self, *terms: str | type[ft.Term]) -> Self:
        """Also knows the terms that only the program for detections has."""
        left = self
        for term in terms:
            try:
                left = ft.Formulation.without(left, term)
            except ft.UnknownNameError:
                other = left.replace(_on_grid=not left._on_grid)
                left = ft.Formulation.without(other, term).replace(_on_grid=left._on_grid)
        return left

    def adapted(self, data: ft.Data) -> Self:
        if isinstance(checked := self._checked(data), Sightings):
            survey = self._survey(checked)
            if estimates := survey.estimates():
                _log.info("estimated: %s", ", ".join(f"{n}={v:g}" for n, v in estimates.items()))
            return self.replace(**{**survey.given, **estimates, "preset": None}, _on_grid=False)
        in_metres = checked.grid.cell_size is not None
        values = presets.for_maps(self.preset, reaching=in_metres and self.reach != 0)
        if checked.access is not None:
            values |= {f"{layer}_access": checked.access for layer in LAYERS}
        values = {name: value for name, value in values.items() if getattr(self, name) is None}
        sizes = [name for name in values if name.endswith("_size")]
        if sizes and not in_metres:
            _log.warning("the preset's footprints are in metres, and unused without a cell_size")
            values |= dict.fromkeys(sizes)
        return self.replace(preset=None, **values, _on_grid=True)

    def read(self, source: ft.Source) -> ft.Data:
        data = self._checked(source)
        if isinstance(data, Maps):
            warn_of_unused(self, "the input is two maps", _OF_DETECTIONS)
        else:
            warn_of_unused(self, "the input has detections", _OF_MAPS)
        if unused := unused_keys(source):
            _log.warning("Interacting does not use the input's %s", ", ".join(unused))
        return data

    def prepare(self, data: ft.Data, stretch: ft.Stretch | None = None) -> ft.Prepared:
        if stretch is not None:
            return super().prepare(data, stretch)
        checked = self._checked(data)
        return replace(super().prepare(checked), learned=Likely.of(checked))

    def graph(self, data: ft.Data) -> dict[str, ft.Graph]:
        if isinstance(checked := self._checked(data), Sightings):
            return self._survey(checked).graphs()
        layers, reach = (
            self._layers(checked),
            self.adapted(checked).reach if self.preset else self.reach,
        )
        graphs = self._grid_graphs(layers, reach or 0.0)
        if not reach:
            return graphs
        return {name: with_reach(graphs[name], layers[name].radius, reach) for name in LAYERS}

    def findings(self, solution: ft.Solution) -> list[ft.Finding]:
        prepared = solution.model.prepared
        if prepared is None or not isinstance(prepared.learned, Likely):
            return []
        return list(findings(solution.tracks, prepared.learned, self))

    def check_stream(self, data: ft.Data) -> None:
        if has_detections(data):
            raise ft.UnsupportedModelError(
                "Interacting streams maps, but not detections, whose entrances and prices come "
                "from the whole sequence; solve them whole or in windows"
            )

    def _checked(self, source: ft.Source) -> Maps | Sightings:
        is_table = not isinstance(source, Mapping) or "layer" in source
        data = ft.read(source) if is_table else source
        return (read_sightings if has_detections(data) else read_maps)(data, self.cell_size)

    def _survey(self, seen: Sightings) -> Survey:
        own = {item.name: getattr(self, item.name) for item in fields(self) if item.name[0] != "_"}
        given = own | {
            n: v for n, v in presets.for_detections(self.preset).items() if own[n] is None
        }
        least = {"reach": presets.REACHES.get(self.preset), "capacity": self._value("capacity")}
        return Survey(seen, given, least)

    def _grid_graphs(self, layers: Mapping[str, LayerMap], reach: float) -> dict[str, ft.Graph]:
        if not self.reduce:
            return {name: layer.full_graph() for name, layer in layers.items()}
        from flowtrack_formulations.interacting.reduction import reduced_graphs  # imports numba

        reduced = reduced_graphs(layers, self._value("capacity"), self._chosen, reach)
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
        return presets.for_maps(self.preset).get(name) if own is None else own

    def _cells(self, name: str) -> int:
        if (radius := self._value(name)) % 1:
            raise ft.InputError(
                f"Interacting: {name} is {radius}, but must be a whole number for a map"
            )
        return int(radius)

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
                radius=settled._cells(f"{layer}_radius"),
                footprint=settled._footprint(layer),
                **{name: settled._value(f"{layer}_{name}") for name in _MOTION},
            )
            for layer in LAYERS
        }
