"""The default for a rig of cameras."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

import flowtrack as ft
from flowtrack import parameter
from flowtrack.arrays import as_finite
from flowtrack.cameras import GroundDetections
from flowtrack_formulations.tracklets import Tracklets


@dataclass(frozen=True, kw_only=True)
class MultiView(Tracklets):
    """`Tracklets` on the objects that a rig's cameras find on the ground.

    Objects are followed a little beyond the bounds, so that one which steps out and returns keeps
    its track. Only the rows within the bounds are reported.
    """

    bounds: Sequence[float] | None = parameter(
        None, "the area to report: least x, least y, greatest x, greatest y (the rig's)"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bounds is not None:
            corners = as_finite(self.bounds, "bounds")
            if corners.shape != (4,) or (corners[:2] >= corners[2:]).any():
                raise ft.InputError(
                    f"MultiView: bounds is {self.bounds}, but must be least x, least y, "
                    "greatest x, greatest y"
                )

    @classmethod
    def suits(cls, task: ft.Task) -> int:
        ours = {*task.settings} <= {item.name for item in fields(cls)}
        return 35 * (isinstance(task.data, GroundDetections) and ours)

    def adapted(self, data: ft.Data) -> Self:
        settled = super().adapted(data)
        if self.bounds is None and isinstance(data, GroundDetections):
            return settled.replace(bounds=data.rig.bounds)
        return settled

    def tracks(self, solution: ft.Solution) -> ft.Tracks:
        tracks = super().tracks(solution)
        if self.bounds is None:
            return tracks
        (left, low, right, high), x, y = self.bounds, tracks["x"], tracks["y"]
        inside = (x >= left) & (x <= right) & (y >= low) & (y <= high)
        columns = {name: values[inside] for name, values in tracks.columns.items()}
        columns["track_id"] = np.unique(columns["track_id"], return_inverse=True)[1] + 1
        return ft.Tracks(columns, frames=tracks.frames)
