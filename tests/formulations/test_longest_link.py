"""`max_gap` counts what docs/reference/parameters.md says, if only every fifth frame is given."""

import numpy as np
import pytest

import flowtrack as ft
from flowtrack_formulations import Lineage, MergeSplit, MinCostFlow

FRAMES = np.r_[0:100:5, 110:210:5]  # one object, with a link of 15 frames or 3 steps
BOXES = np.c_[200 + FRAMES / 5, np.tile([200, 40, 80], (len(FRAMES), 1))]


@pytest.mark.parametrize(
    ("formulation", "enough"),
    [
        (MinCostFlow(gap_cost=0), 15),
        (Lineage(gap_cost=0), 3),
        (MergeSplit(image=(500, 500)), 3),
    ],
    ids=lambda given: type(given).__name__,
)
def test_the_unit_of_max_gap(formulation, enough):
    seen = ft.Detections(FRAMES, boxes=BOXES)
    tracks = [formulation.replace(max_gap=gap).solve(seen).tracks for gap in (enough - 1, enough)]
    assert [len(found) for found in tracks] == [2, 1]
