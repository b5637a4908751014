"""The lengths and prices that `Lineage` takes from the data.

An event costs −log of its rate, plus the log of the space over which its outcome is spread, in
units of a link's own. The constants make up for what the likely links cannot count.
"""

import numpy as np

from flowtrack.arrays import Bools
from flowtrack_formulations.lineage.motion import Motion

PRICES = ("entry_cost", "exit_cost", "division_cost", "merge_cost", "gap_cost")
LENGTHS = ("step_scale", "daughter_distance", "max_distance")
ESTIMATED = (*PRICES, *LENGTHS, "division_room_weight", "exit_room_weight", "border_share")


def estimates(motion: Motion, scale: float | None, apart: float | None) -> dict[str, float]:
    """A value for each of `ESTIMATED`. The user may have given `scale` and `apart`."""
    mothers, separations = motion.divisions
    scale = scale or motion.scale
    apart = apart or float(np.median(separations) if separations.size else 4 * scale)
    inland = motion.margin > 3 * motion.step
    inland_ends = motion.ends[inland[motion.ends]]

    def rarity(count: int) -> float:
        return float(-np.log((count + 1) / (len(motion.tail) + len(motion.ends) + 20)))

    def space(width: float) -> float:
        return float(motion.place.shape[1] * np.log(max(width / scale, 1)))

    return {
        "step_scale": scale,
        "daughter_distance": apart,
        "max_distance": 24 * scale + apart / 2,
        "entry_cost": 7.3 + space(motion.spacing),
        "exit_cost": rarity(len(inland_ends)) + 0.5,
        "division_cost": rarity(len(mothers)) + space(apart) - 0.5,
        "merge_cost": rarity(len(inland_ends)) - 1.5,
        "gap_cost": rarity(motion.misses) + 3,
        "division_room_weight": -motion.room_of(mothers),
        "exit_room_weight": -motion.room_of(motion.ends),
        "border_share": 0.4 if _is_crossed(motion, inland) else 1.0,
    }


def _is_crossed(motion: Motion, inland: Bools) -> bool:
    """Whether tracks start and end at the border more than by chance. At a colony's, they don't."""
    at_border = ~inland[np.concatenate([motion.starts, motion.ends])]
    expected = len(at_border) * (~inland & motion.likely).sum() / max(motion.likely.sum(), 1)
    return bool(at_border.sum() > expected + 3 * np.sqrt(expected + 1))
