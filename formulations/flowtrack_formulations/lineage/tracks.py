"""A solution's paths as the tracks of a lineage."""

import numpy as np

import flowtrack as ft

_IDS = ("track_id", *ft.Tracks.id_columns)
_OF_THE_MODEL = (
    *("probability", "cost", "entry_cost", "exit_cost", "gate_share", "entry_share", "exit_share"),
    *("free_room", "exit_room", "scaled_position", "local_drift"),
)


def lineage_tracks(solution: ft.Solution, *, merges: bool) -> ft.Tracks:
    """The paths with their parents, and with the input's own columns."""
    paths, graph = solution.paths, solution.model.graph
    columns = dict(paths.columns)
    node = columns.pop("node")
    for name in ft.Tracks.id_columns[: 1 + merges]:
        columns.setdefault(name, np.zeros_like(node))
    for name, values in graph.nodes.items():
        if values.ndim == 1 and name not in _OF_THE_MODEL:
            columns.setdefault(f"input_{name}" if name in _IDS else name, values[node])
    return ft.Tracks(columns, frames=paths.frames, grid=paths.grid)
