"""Berclaz on the ground plane of PETS 2009 S2L1, from one view's detections. Needs FLOWTRACK_DATA.

Usage: python benchmarks/berclaz.py
"""

import os
from pathlib import Path

import flowtrack as ft
from flowtrack_formulations import Berclaz


def main() -> None:
    sequence = Path(os.environ["FLOWTRACK_DATA"]) / "mot15" / "PETS09-S2L1"
    detections = ft.read(sequence / "det" / "det_acf.txt")
    occupancy = ft.rasterize(detections, cell_size=0.3)
    print("| Input | Formulation | Nodes | Tracks | MOTA | IDF1 | Switches |")
    for name, data, formulation in (
        ("Detections", detections, Berclaz(cell_size=0.3)),
        ("Their map", occupancy, Berclaz(entry_cost=10)),
        ("Their map", occupancy, Berclaz(entry_cost=10, access="all")),
        ("Their map", occupancy, Berclaz(entry_cost=10, access="all", prune=0.5)),
    ):
        model = formulation.build(data)
        tracks = model.solve().tracks
        scores = ft.evaluate(tracks, sequence / "gt" / "gt.txt", distance=1.0)
        print(
            f"| {name} | `{formulation!r}` | {model.graph.n_nodes:,} | {len(tracks)} | "
            f"{scores['MOTA']:.1f} | {scores['IDF1']:.1f} | {scores['switches']:.0f} |"
        )


if __name__ == "__main__":
    main()
