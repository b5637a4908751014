"""The parameters of `Tracklets`, and the checks that need no data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

import flowtrack as ft
from flowtrack import parameter
from flowtrack.arrays import require
from flowtrack.calibration import ScoreScale
from flowtrack_formulations._motion.settings import PerAxis, lengths

WEIGHTS = {
    "link": 1.0,
    "motion": 0.7,
    "spread": 0.8,
    "size": 0.5,
    "skipped_seconds": 1.0,
    "appearance": 1.0,
}
"""The features of a link, and the weights at which it costs what its odds say."""


@dataclass(frozen=True, kw_only=True)
class Settings(ft.Pipeline):
    score_weight: float = parameter(
        40.0, "a detection's gain for each second that it stands for, times its probability − ½"
    )
    detection_cost: float = parameter(
        -6.0, "a detection's price for each second that it stands for, whatever its score"
    )
    link_cost: float = parameter(WEIGHTS["link"], "the price of linking two tracklets")
    motion_weight: float = parameter(WEIGHTS["motion"], "the weight of a link's misfit in motion")
    spread_weight: float = parameter(
        WEIGHTS["spread"], "the weight of the uncertainty of a link's predicted motion"
    )
    size_weight: float = parameter(WEIGHTS["size"], "the weight of a link's misfit in size")
    gap_cost: float = parameter(
        WEIGHTS["skipped_seconds"], "the price of each second that a link skips"
    )
    appearance_weight: float = parameter(WEIGHTS["appearance"], "the weight of unlike embeddings")
    entry_cost: float = parameter(3.5, "the price of starting a track; less at a border")
    exit_cost: float = parameter(3.5, "the price of ending a track; less at a border")
    max_tracks: int | None = parameter(None, "the most tracks", minimum=0)
    max_gap_seconds: float | None = parameter(
        None,
        "the longest link, in seconds (3, or 5 sampled frames if that is more; with max_tracks, "
        "no limit)",
        above=0,
    )
    join_seconds: Sequence[float] = parameter(
        (0.3,),
        "the longest link of each round of joins, in seconds, but at least 5 sampled frames; "
        "empty for no joins",
    )
    min_iou: float = parameter(
        0.25,
        "the least intersection over union of boxes that the first stage links",
        minimum=0,
        maximum=1,
    )
    caution: float = parameter(1.5, "how readily a rival link ends a tracklet", minimum=0)
    min_distance: float | None = parameter(
        None, "a detection that is this near to a likelier one counts as a duplicate of it", above=0
    )
    frame_rate: float | None = parameter(
        None, "frames per second (the input's, or else 30)", minimum=1e-6, maximum=1e9
    )
    scores: ScoreScale = parameter("auto", "how scores become probabilities")
    classes: Literal["strict", "soft", "ignore"] = parameter(
        "strict",
        "strict keeps one class in a track, soft gives a track its commonest class, and ignore "
        "does not look at classes",
    )
    voxel_size: Sequence[float] | None = parameter(
        None, "the length of a unit of x, y and z, in that order"
    )
    period: PerAxis = parameter(
        None,
        "the length after which x, y and z repeat, in the input's coordinates; 0 for an axis that "
        "does not",
    )
    camera: bool = parameter(True, "take out the motion that all detections share")
    camera_motion: ArrayLike | ft.PathLike | None = parameter(
        None, "for each frame, the affine map from the frame before, as an array or a file"
    )
    embeddings: bool = parameter(True, "use the input's embeddings, if it has any")
    smooth: bool | None = parameter(
        None, "take the detector's noise out (true for boxes, false for points)"
    )
    interpolate: bool = parameter(True, "fill the frames that links skip")
    stage_solver: str = parameter("auto", "the solver of the stages before the last")
    stage_time_limit: float | None = parameter(
        None,
        "the seconds for each stage before the last that has side constraints (a share of the "
        "time limit)",
        minimum=0,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        lengths(self.period, "period")
        for name in ("join_seconds", "voxel_size"):
            values = lengths(getattr(self, name), name)
            require(values > 0, values, name, "above 0")
