"""What the explanations say of the programs is true of the formulations."""

import re
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from flowtrack_formulations import (
    Berclaz,
    GridAffinity,
    Interacting,
    Lineage,
    MergeSplit,
    MinCostFlow,
    Tracklets,
)

PAGES = Path(__file__).parent.parent / "docs" / "explanations"
EVERY_TERM = {
    "berclaz": Berclaz(move_cost=1, track_cost=1, min_distance=2).terms(),
    "min-cost-flow": MinCostFlow().terms(),
    "grid-affinity": GridAffinity().terms(),
    "interacting": Interacting(driver=True).terms(),
    "merge-split": MergeSplit().terms(),
    "tracklets": Tracklets().all_terms(),
    "lineage": [*Lineage(overlap_weight=1).terms(), *Lineage(keep_all=True).terms()],
}


@pytest.mark.parametrize("page", EVERY_TERM)
def test_each_line_of_a_program_is_matched_to_its_terms(page):
    text = (PAGES / f"{page}.md").read_text()
    rows = re.findall(r"^\| (\(.\)[^|]*)\|([^|]*)\|", text, re.MULTILINE)
    lines, terms = (" ".join(column) for column in zip(*rows, strict=True))
    assert {*re.findall(r"\((.)\)", lines)} == {*re.findall(r"\\text\{\((.)\)\}", text)}

    listed = re.findall(r"`(.*?)`", terms)
    names = {f"{term.layer}.{term.name}" if term.layer else term.name for term in EVERY_TERM[page]}
    assert [name for name in names if not any(fnmatch(name, one) for one in listed)] == []
    assert [one for one in listed if not any(fnmatch(name, one) for name in names)] == []


FRAMES = np.delete(np.arange(0, 200, 5), 20)
BOXES = pd.DataFrame({"frame": FRAMES, "left": FRAMES / 5, "top": 0, "width": 20, "height": 40})
POINTS = pd.DataFrame({"frame": FRAMES, "x": FRAMES / 50, "y": 0.0})
LAYERS = {"container": POINTS, "containee": POINTS.assign(y=50.0)}


@pytest.mark.parametrize(
    ("make", "data", "too_short", "enough"),
    [
        (lambda gap: MinCostFlow(max_gap=gap, gap_cost=0), POINTS, 9, 10),
        (lambda gap: Interacting(max_gap=gap), LAYERS, 9, 10),
        (lambda gap: MergeSplit(max_gap=gap), BOXES, 1, 2),
        (lambda gap: Lineage(max_gap=gap), POINTS, 1, 2),
        (lambda gap: Tracklets(max_gap_seconds=gap, frame_rate=25), POINTS, 0.2, 0.4),
    ],
    ids=["MinCostFlow", "Interacting", "MergeSplit", "Lineage", "Tracklets"],
)
def test_what_max_gap_counts(make, data, too_short, enough):
    def bridges_the_miss(gap):
        tracks = make(gap).solve(data).tracks.to_dataframe()
        return any({95, 105} <= {*frames} for _, frames in tracks.groupby("track_id").frame)

    assert not bridges_the_miss(too_short)
    assert bridges_the_miss(enough)
