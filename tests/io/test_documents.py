"""XML, JSON, HDF5, Parquet, folders of YOLO's labels, and the objects of other libraries."""

import json
import zipfile
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import flowtrack as ft

BOX = "0.5 0.25 0.2 0.1"


@pytest.mark.parametrize(
    ("line", "score"),
    [
        (f"3 {BOX}", None),
        (f"3 {BOX} 0.75", 0.75),
        (f"3 {BOX} 12", None),
        (f"3 {BOX} 0.75 1", 0.75),
        ("3 0.4 0.2 0.6 0.2 0.6 0.3 0.4 0.3", None),
        ("3 0.4 0.2 0.6 0.2 0.6 0.3 0.5 0.3 0.4 0.25 0.75 12", 0.75),
        (f"3 {BOX} 0.52 0.22 0.9 0.45 0.28 0.8 0.75", 0.75),
        (f"3 {BOX} 0.52 0.22 2 0.45 0.28 2", None),
    ],
)
def test_a_folder_of_yolo_files(save, tmp_path, line, score):
    for name, text in {"cam2_10": line, "cam2_9": line, "cam2_12": "", "classes": "car"}.items():
        save(f"run/labels/{name}.txt", text + "\n")
    found = ft.read(tmp_path / "run", image_size="100x200")
    assert (found.frame.tolist(), found.frames) == ([9, 10], range(9, 13))
    np.testing.assert_allclose(found.boxes, [[40, 40, 20, 20]] * 2)
    assert found.attributes["class"].tolist() == [3, 3]
    assert (None if found.score is None else found.score[0]) == score


def test_files_that_are_named_by_their_time(save, tmp_path):
    for stamp in (0, 41, 79, 160):
        save(f"{1_700_000_000_000 + stamp}.txt", f"0 {BOX}")
    found = ft.read(tmp_path)
    assert (found.frame.tolist(), round(found.frame_rate)) == ([0, 1, 2, 4], 25)


def test_other_folders_of_text(save, tmp_path, caplog):
    for name in ("a_1", "a_2", "b_1", "b_2"):
        save(f"{name}.txt", f"0 {BOX}")
    assert ft.read(tmp_path).attributes["video"].tolist() == [*"aabb"]
    assert "--by video" in caplog.text
    save("b_3.txt", "\ncar 0.9 10 20 30 40")
    with pytest.raises(ft.InputError, match=r"b_3\.txt, line 2: 'car' is no number"):
        ft.read(tmp_path)
    found = ft.read(tmp_path, pattern="*3.txt", header="class,score,x1,y1,x2,y2")
    assert found.boxes.tolist() == [[10, 20, 20, 20]]


def test_coco_annotations(read_saved):
    note = {"category_id": 5, "bbox": [1, 2, 30, 40], "segmentation": [[1, 2]], "iscrowd": 0}
    document = {
        "images": [{"id": 7, "file_name": "f/0002.jpg"}, {"id": 8, "file_name": "f/0001.jpg"}],
        "annotations": [
            note | {"id": 1, "image_id": 7, "iscrowd": 1},
            note | {"id": 2, "image_id": 7, "attributes": {"track_id": 4}},
            note | {"id": 3, "image_id": 8, "attributes": {"track_id": 4}},
        ],
        "categories": [{"id": 5, "name": "bus"}],
    }
    found = read_saved(json.dumps(document, indent=1), "a.json")
    assert (found.frame.tolist(), found.boxes.tolist()) == ([2, 1], [[1, 2, 30, 40]] * 2)
    assert found.attributes["class"].tolist() == ["bus", "bus"]
    document["images"] = [{"id": i, "frame_id": 10 * i, "video_id": i} for i in (7, 8)]
    found = read_saved(json.dumps(document), "a.json")
    assert (found.frame.tolist(), found.attributes["video_id"].tolist()) == ([70, 80], [7, 8])


ROW = {"bbox": [1, 2, 30, 40], "score": 0.5}
CORNERS = {"box": {"x1": 1, "y1": 2, "x2": 31, "y2": 42}, "confidence": 0.5}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps([ROW | {"image_id": t, "category_id": 1} for t in (0, 1)]),
        json.dumps([ROW | {"image_id": f"clip_{t:03}"} for t in (0, 1)]),
        "\n".join(json.dumps(CORNERS | {"frame": t}) for t in (0, 1)),
        json.dumps({"frames": [{"frame": t, "found": [CORNERS] * (t < 2)} for t in (0, 1, 2)]}),
        json.dumps([[CORNERS], [CORNERS], []]),
        json.dumps({"0": [CORNERS], "1": [CORNERS]}),
    ],
)
def test_lists_of_detections_in_json(read_saved, text):
    found = read_saved(text, "a.json")
    assert (found.frame.tolist(), found.score.tolist()) == ([0, 1], [0.5, 0.5])
    assert found.boxes.tolist() == [[1, 2, 30, 40]] * 2


CVAT = """<annotations><meta><task><labels><label><name>car</name></label></labels></task></meta>
<track id="0" label="car">
  <box frame="3" outside="0" xtl="1" ytl="2" xbr="5" ybr="8">
    <attribute name="hue">red</attribute></box>
  <box frame="4" outside="1" xtl="1" ytl="2" xbr="5" ybr="8"/>
</track>
<track id="1" label="bus"><polygon frame="3" outside="0" points="1,2;5,3;2,8"/></track>
<track id="2" label="bus"><ellipse frame="5" outside="0" cx="3" cy="5" rx="2" ry="3"/></track>
</annotations>"""


def test_cvat(read_saved, save, tmp_path):
    with zipfile.ZipFile(tmp_path / "task.zip", "w") as archive:
        archive.writestr("annotations.xml", CVAT)
    for found in (read_saved(CVAT.encode("utf-16"), "a.xml"), ft.read(tmp_path / "task.zip")):
        assert (found.frame.tolist(), found.boxes.tolist()) == ([3, 3, 5], [[1, 2, 4, 6]] * 3)
        assert found.attributes["class"].tolist() == ["car", "bus", "bus"]
        assert found.attributes["attribute hue"][0] == "red"
    assert len(ft.read_tracks(save("a.xml", CVAT))) == 3
    with pytest.raises(ft.InputError, match="line 3: column 'xtl' is 'one'"):
        read_saved(CVAT.replace('xtl="1"', 'xtl="one"'), "a.xml")
    images = """<annotations><image id="6" name="a.png"><tag label="day"/><skeleton label="fly">
    <points outside="0" points="1,2"/><points outside="0" points="3,4"/>
    <points outside="1" points="90,90"/></skeleton></image></annotations>"""
    found = read_saved(images, "a.xml")
    assert (found.frame.tolist(), found.points.tolist()) == ([6], [[2, 3]])


def test_exported_particles(save):
    spots = '<detection t="1" x="{}" y="2" z="3"/><detection t="2" x="1" y="2" z="4"/>'
    particles = "".join(f"<particle>{spots.format(x)}</particle>" for x in (5, 6))
    text = f'<Tracks frameInterval="50" timeUnits="ms">{particles}</Tracks>'
    found = ft.read(path := save("a.xml", text))
    assert (found.frame_rate, found.points[2].tolist()) == (20, [6, 2, 3])
    assert ft.read_tracks(path)["track_id"].tolist() == [1, 1, 2, 2]


def test_trackmate_keeps_a_lineage_and_the_image(tmp_path):
    columns = {"track_id": [1, 1, 2, 3], "frame": [0, 1, 2, 2], "parent_id": [0, 0, 1, 1]}
    tracks = ft.Tracks(columns | {"x": [1.5, 2, 3, 4], "y": [5.0] * 4, "row": range(4)})
    ft.write(tracks, path := tmp_path / "a.xml")
    root = ElementTree.parse(path).getroot()
    assert [len(track) for track in root.iter("Track")] == [3]
    again = ft.read_tracks(path)
    assert all(again[name].tolist() == tracks[name].tolist() for name in (*columns, "x"))
    text = path.read_text().replace('filename=""', 'filename="a &amp; b.tif"')
    path.write_text(text.replace('RADIUS="1.0"', 'RADIUS="2.5"'))
    ft.write(tracks, tmp_path / "b.xml", source=path)
    root = ElementTree.parse(tmp_path / "b.xml").getroot()
    assert root.find("Settings/ImageData").get("filename") == "a & b.tif"
    assert {spot.get("RADIUS") for spot in root.iter("Spot")} == {"2.5"}
    path.write_text(text.replace('VISIBILITY="1"', 'VISIBILITY="0"', 1))
    assert ft.read(path).points.tolist() == [[2, 5], [3, 5], [4, 5]]


def test_the_analysis_file_of_sleap(tmp_path):
    h5py = pytest.importorskip("h5py")
    parts = np.arange(24.0).reshape(3, 2, 2, 2)  # frame, part, axis, track
    parts[1, 0, :, 0] = parts[2, :, :, 1] = np.nan
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["tracks"], file["instance_scores"] = parts.T, np.full((2, 3), 0.5)
    found = ft.read(tmp_path / "a.h5")
    assert found.frame.tolist() == [0, 0, 1, 1, 2]
    assert found.points[:3].tolist() == [[2, 4], [3, 5], [12, 14]]


def test_arrow_and_parquet(tmp_path):
    pa, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    kinds = pa.array(["car", "bus"]).dictionary_encode()
    table = pa.table({"frame": [0, 1], "xyxy": [[1, 2, 3, 5]] * 2, "class": kinds, "n": [None, 7]})
    parquet.write_table(table, path := tmp_path / "a.parquet")
    for found in map(ft.read, (table, table.to_reader(), table.to_batches()[0], path)):
        assert found.boxes.tolist() == [[1, 2, 2, 3]] * 2
        assert found.attributes["class"].tolist() == ["car", "bus"]
    tracks = ft.Tracks(
        {"track_id": [4, 4], "frame": [1, 2], "x": [2, 3], "y": [1, 1], "row": [1, -1]}
    )
    ft.write(tracks, tmp_path / "b.parquet")
    assert ft.read_tracks(tmp_path / "b.parquet")["row"].tolist() == [1, -1]
    ft.write(tracks, tmp_path / "b.parquet", source=path, keep_columns=True)
    kept = parquet.read_table(tmp_path / "b.parquet")
    assert kept.select(table.column_names).equals(parquet.read_table(path))
    assert kept["track_id"].to_pylist() == [None, 4]


POINTS = [np.array([[10.0, 20], [50, 60]]), np.empty((0, 2)), np.array([[11.0, 21]])]


@pytest.mark.parametrize(
    "frames",
    [
        POINTS,
        iter(POINTS),
        dict(enumerate(POINTS)),
        [points.tolist() for points in POINTS],
        [pd.DataFrame(points, columns=["x", "y"]) for points in POINTS],
        [{"x": points[:, 0], "y": points[:, 1]} for points in POINTS],
        [np.column_stack([points - 2, points + 2, np.ones(len(points))]) for points in POINTS],
    ],
)
def test_a_list_of_frames(frames):
    found = ft.read(frames)
    assert (found.frame.tolist(), found.frames) == ([0, 0, 2], range(3))
    assert found.points.tolist() == np.vstack(POINTS).tolist()


def test_frames_of_one_shape():
    assert len(ft.read([POINTS[0], POINTS[0] + 1])) == 4
    assert len(ft.read([POINTS[0].astype(int)] * 3)) == 6
    assert isinstance(ft.read([POINTS[0] / 100] * 2), ft.OccupancyMap)
    assert ft.read([POINTS[0] / 100] * 2, header="y,x").points[0].tolist() == [0.2, 0.1]


def test_the_detections_of_supervision():
    sv = pytest.importorskip("supervision")
    one = sv.Detections(
        np.array([[1.0, 2, 4, 6]]),
        confidence=np.array([0.5]),
        class_id=np.array([3]),
        data={"class_name": np.array(["car"])},
    )
    found = ft.read([sv.Detections.empty(), one, one])
    assert (found.frame.tolist(), found.boxes[0].tolist()) == ([1, 2], [1, 2, 3, 4])
    assert (found.score[0], found.attributes["class"][0]) == (0.5, 3)
