"""The time until a model or a file that cannot fit is refused, with memory capped at 3 GB."""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np

import flowtrack as ft
from flowtrack_formulations import Berclaz, MinCostFlow
from tables import Rows, table

CAP = 3 * 10**9


def false_claims(folder: Path) -> dict[str, Path]:
    """Small files that would unfold into more than fits."""
    import pyarrow as pa
    import tifffile
    from pyarrow import parquet

    entities = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(12))
    (folder / "a.xml").write_text(f'<!DOCTYPE a [<!ENTITY e0 "ha">{entities}]><a>&e12;</a>')
    (folder / "a.json").write_text("[" * 10**6)
    tifffile.imwrite(folder / "a.tif", np.ones((8, 8), "u2"), compression="zlib", metadata=None)
    with tifffile.TiffFile(folder / "a.tif", mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages.first.tags[tag].overwrite(30_000)
    rows = pa.table({f"c{i}": pa.nulls(10**6, pa.int8()) for i in range(10)})
    with parquet.ParquetWriter(folder / "a.parquet", rows.schema) as writer:
        for _ in range(12):
            writer.write_table(rows)
    return {
        "XML whose entities unfold to 2 TB": folder / "a.xml",
        "JSON nested a million deep": folder / "a.json",
        "A TIFF file that claims 30,000×30,000 pixels": folder / "a.tif",
        "A Parquet file of 120 million empty values": folder / "a.parquet",
    }


@table("refusals", seconds=6)
def refusals() -> Rows:
    rng = np.random.default_rng(0)
    crowd = ft.Detections(np.arange(100_000) // 5000, points=1000 * rng.random((100_000, 2)))
    far = ft.Detections([1, 10**12], points=np.ones((2, 2)))
    field = ft.OccupancyMap(np.full((200, 100, 100), 0.1))
    cases = {
        "100,000 points, `max_distance=1e300`": (MinCostFlow(max_distance=1e300), crowd, "ksp"),
        "The frames 1 and 10¹², on a grid": (Berclaz(cell_size=1), far, "ksp"),
        "200 frames of 100×100 cells, `radius=1000`": (Berclaz(radius=1000), field, "ksp"),
        "The same map, `radius=5`, on HiGHS": (Berclaz(radius=5), field, "highs"),
    }
    folder = tempfile.TemporaryDirectory()
    cases |= {
        name: (MinCostFlow(), path, "ksp") for name, path in false_claims(Path(folder.name)).items()
    }
    MinCostFlow(max_distance=1).solve(far)  # loads the kernels
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    yield "Model or file", "Seconds until refused"
    for name, (formulation, data, solver) in cases.items():
        start = time.process_time()
        try:
            formulation.solve(data, solver)
        except ft.InputError:
            yield name, f"{time.process_time() - start:.2f}"
        else:
            raise SystemExit(f"not refused: {name}")
