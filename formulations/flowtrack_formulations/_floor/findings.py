"""Doubtful tracks on a grid, with their causes."""

from typing import Any

import numpy as np

import flowtrack as ft
from flowtrack.graph import frame_step, nearest
from flowtrack_formulations._floor.walks import FEWEST, Walks

_SIDE_BY_SIDE = 1.5, 0.4  # cells, and the share of all rows that have a neighbour so near


def grid_findings(stated: Any, solution: ft.Solution, common: list[ft.Finding]) -> list[ft.Finding]:
    """The `common` findings explained, for a formulation with a radius, an access and costs."""
    graph, paths = solution.model.graph, solution.paths
    if graph.grid is None or "cell" not in graph.nodes or "probability" not in graph.nodes:
        return common
    frame, place = (
        paths["frame"],
        np.column_stack(np.divmod(paths["cell"], max(graph.grid.width, 1))),
    )
    beside = nearest(frame, place * 1.0, frame, place * 1.0, 2)[0][:, 1] < _SIDE_BY_SIDE[0]
    crowded = beside.sum() > max(_SIDE_BY_SIDE[1] * len(frame), 2 * FEWEST)
    if not common and not crowded:
        return common
    step = 1 if isinstance(graph, ft.GridGraph) else frame_step(graph.nodes["frame"])
    walks = Walks(_map_of(graph, step))
    patch = walks.min_distance() if len(walks.chains) >= FEWEST else 0
    if crowded and patch:
        seen = f"{beside.sum():,} of {len(frame):,} tracked cells lie next to another track"
        cause = "the map is not thinned, so that one object lights many cells"
        twins = ft.Finding("duplicates", int(beside.sum()), seen, cause, "")
        return [twins.explained(cause, min_distance=patch)]
    if patch and stated.min_distance and _covers(paths, walks, graph, step, patch):
        common = [finding for finding in common if finding.kind != "unused"]  # rims of patches
    cause, settings = _cause(stated, walks, step, len(graph.frames) // step)
    return [
        f.explained(cause, **settings) if f.kind in ("unused", "fragments") else f for f in common
    ]


def _cause(stated: Any, walks: Walks, step: int, n_frames: int) -> tuple[str, dict[str, Any]]:
    known = len(walks.chains) >= FEWEST
    if (
        known
        and stated.radius is not None
        and (walks.strides() > stated.radius * step).mean() > 0.2
    ):
        needed = max(walks.radius(), stated.radius * step + 1)
        cause = f"objects move up to {needed} cells at a time, farther than the radius"
        return cause, {"radius": -(-needed // step)}
    if getattr(stated, "track_count", None) is not None:
        return f"track_count={stated.track_count} does not fit the objects", {"track_count": None}
    gates = stated.entry_cost + stated.exit_cost + (getattr(stated, "track_cost", None) or 0)
    fair = walks.entry_cost() if known else walks.reward
    if known and gates < walks.reward / 2:
        return "a new track costs less than a missed frame", {"entry_cost": fair}
    is_open = isinstance(stated.access, str) and stated.access == "all"
    if not is_open and gates < walks.reward * n_frames:
        return "objects appear or vanish far from an entrance", {"access": "all"}
    prices = {name: 0.0 for name in ("exit_cost", "track_cost") if getattr(stated, name, 0)}
    prices["entry_cost"] = round(min(fair, gates / 2), 1)
    return "a track costs more than its object earns", prices


def _covers(paths: ft.Tracks, walks: Walks, graph: ft.Graph, step: int, reach: float) -> bool:
    """Whether nearly every object's peak has a track within its patch."""
    assert graph.grid is not None
    time, cell = np.divmod(walks.objects, graph.grid.n_cells)
    own, theirs = (
        np.column_stack(np.divmod(c, graph.grid.width)) * 1.0 for c in (paths["cell"], cell)
    )
    apart = nearest((paths["frame"] - graph.frames.start) // step, own, time, theirs, 1)[0]
    return bool((apart <= reach).mean() > 0.85)


def _map_of(graph: ft.Graph, step: int) -> Any:
    assert graph.grid is not None
    shape = -(-len(graph.frames) // step), graph.grid.height, graph.grid.width
    if isinstance(graph, ft.GridGraph):
        return graph.nodes["probability"].reshape(shape)
    values, nodes = np.full((shape[0], graph.grid.n_cells), 0.2), graph.nodes
    values[(nodes["frame"] - graph.frames.start) // step, nodes["cell"]] = nodes["probability"]
    return values.reshape(shape)
