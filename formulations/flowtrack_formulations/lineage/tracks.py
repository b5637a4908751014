"""A solution's paths as the tracks of a lineage."""

import numpy as np

import flowtrack as ft
from flowtrack.data.ancestry import PARENTS, parent_columns

_IDS = ("track_id", *PARENTS)
_OF_THE_MODEL = (
    *("probability", "cost", "gate_share", "entry_share", "exit_share"),
    *("free_room", "exit_room", "scaled_position", "local_drift"),
)


def lineage_tracks(solution: ft.Solution, *, merges: bool) -> ft.Tracks:
    """The paths with their parents, and with the input's own columns."""
    paths, graph = solution.paths, solution.model.graph
    columns = dict(paths.columns)
    node, track = columns.pop("node"), columns["track_id"]
    track_at = np.zeros(graph.n_nodes, dtype=np.int64)
    track_at[node] = track
    used = np.flatnonzero(solution.value(solution.model.flow.edge))
    before, after = (track_at[ends] for ends in graph.endpoints(used))
    columns |= parent_columns(track, before[before != after], after[before != after])
    if merges:
        columns.setdefault("second_parent_id", np.zeros_like(track))
    for name, values in graph.nodes.items():
        if values.ndim == 1 and name not in _OF_THE_MODEL:
            columns.setdefault(f"input_{name}" if name in _IDS else name, values[node])
    return ft.Tracks(columns, frames=paths.frames)
