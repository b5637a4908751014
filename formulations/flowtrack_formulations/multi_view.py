"""The default for a rig of cameras."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import flowtrack as ft
from flowtrack import parameter
from flowtrack.cameras import GroundDetections
from flowtrack.graph import frame_step
from flowtrack_formulations._floor.area import HELP, check_area, cropped
from flowtrack_formulations.tracklets import Tracklets


@dataclass(frozen=True, kw_only=True)
class MultiView(Tracklets):
    """`Tracklets` on the objects that a rig's cameras find on the ground.

    Objects are followed a little beyond the bounds, so that one which steps out and returns keeps
    its track. Only the rows within the bounds are reported.

    Examples:
        >>> from flowtrack.cameras import PinholeCamera, render_rig
        >>> from flowtrack.occupancy import locate
        >>> from flowtrack_formulations import MultiView
        >>> truth = ft.Scene(frames=12, width=8, height=8, people=2, speed=0.25).truth()
        >>> places = [(-6, -4, 5), (13, -3, 4), (12, 12, 6)]
        >>> cameras = [PinholeCamera.looking(place, at=(3.5, 3.5, 0.5)) for place in places]
        >>> rig = render_rig(truth, cameras, bounds=(-1, -1, 8, 8), frame_rate=7)
        >>> MultiView().solve(locate(rig)).tracks
        <Tracks: 2 tracks, 24 rows>
    """

    area: Sequence[float] | None = parameter(None, HELP)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_area(self, self.area)

    @classmethod
    def suits(cls, task: ft.Task) -> int:
        ours = {*task.settings} <= {item.name for item in fields(cls)}
        return 35 * (isinstance(task.data, GroundDetections) and ours)

    def adapted(self, data: ft.Data) -> Self:
        settled = super().adapted(data)
        if self.area is None and isinstance(data, GroundDetections):
            return settled.replace(area=data.rig.bounds)
        return settled

    def tracks(self, solution: ft.Solution) -> ft.Tracks:
        tracks, seen = super().tracks(solution), solution.model.graph.nodes["frame"]
        if (step := frame_step(seen)) > 1:  # the cameras have no frames in between
            sampled = (tracks["frame"] - seen[0]) % step == 0
            tracks = ft.Tracks(
                {k: v[sampled] for k, v in tracks.columns.items()}, frames=tracks.frames
            )
        return cropped(tracks, self.area)
