"""KITTI's cars, scored by TrackEval's own rules for that benchmark."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

import flowtrack as ft

_FRAME_RATE = 10


def read_cars(path: Path) -> ft.Detections:
    data = ft.read(path)
    car = data.attributes["class"] == "Car"
    return ft.Detections(
        data.frame[car], boxes=data.boxes[car], score=data.score[car], frame_rate=_FRAME_RATE
    )


def score_cars(results: Mapping[str, ft.Tracks], labels: Path) -> tuple[float, int]:
    """HOTA and the identity switches, of all sequences together."""
    import trackeval

    metrics = trackeval.metrics.HOTA(), trackeval.metrics.CLEAR({"PRINT_CONFIG": False})
    with tempfile.TemporaryDirectory() as scratch:
        folder, listed = Path(scratch), []
        (folder / "label_02").symlink_to(labels.resolve())
        (folder / "ours" / "data").mkdir(parents=True)
        for name, tracks in results.items():
            columns = tracks.columns | {"class": np.full(len(tracks["frame"]), "Car")}
            ft.write(ft.Tracks(columns), folder / "ours" / "data" / f"{name}.txt", format="kitti")
            last = max(tracks["frame"].max(), np.loadtxt(labels / f"{name}.txt", usecols=0).max())
            listed.append(f"{name} empty 0 {int(last) + 1}\n")
        (folder / "evaluate_tracking.seqmap.training").write_text("".join(listed))
        places = {"GT_FOLDER": scratch, "TRACKERS_FOLDER": scratch, "TRACKERS_TO_EVAL": ["ours"]}
        cars = trackeval.datasets.Kitti2DBox(places | {"PRINT_CONFIG": False})
        raw = {name: cars.get_raw_seq_data("ours", name) for name in results}
        ready = {name: cars.get_preprocessed_seq_data(data, "car") for name, data in raw.items()}
    hota, clear = (
        metric.combine_sequences({name: metric.eval_sequence(data) for name, data in ready.items()})
        for metric in metrics
    )
    return 100 * float(hota["HOTA"].mean()), int(clear["IDSW"])
