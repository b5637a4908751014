"""Berclaz on the ground plane of PETS 2009 S2L1, from one view's detections."""

import flowtrack as ft
from flowtrack_formulations import Berclaz
from measuring import (
    real,
    shortened,
)
from tables import Rows, table


@table("berclaz-scores", seconds=15, timed=False)
def scores() -> Rows:
    sequence = real("mot15/PETS09-S2L1")
    detections = shortened(ft.read(sequence / "det" / "det_acf.txt"))
    occupancy = ft.rasterize(detections, cell_size=0.3)
    yield "Input", "Formulation", "Nodes", "Tracks", "MOTA", "IDF1", "Switches"
    for name, data, formulation in (
        ("Detections", detections, Berclaz(cell_size=0.3)),
        ("Their map", occupancy, Berclaz(entry_cost=10)),
        ("Their map", occupancy, Berclaz(entry_cost=10, access="all")),
        ("Their map", occupancy, Berclaz(entry_cost=10, access="all", prune=0.5)),
    ):
        model = formulation.build(data)
        tracks = model.solve().tracks
        found = ft.evaluate(tracks, sequence / "gt" / "gt.txt", distance=1.0)
        figures = f"{found['MOTA']:.1f}", f"{found['IDF1']:.1f}", found["switches"]
        yield name, f"`{formulation!r}`", f"{model.graph.n_nodes:,}", len(tracks), *figures
