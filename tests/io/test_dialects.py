"""The tables of particular tools, and tables without a header."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import flowtrack as ft

FRAME = np.repeat([1, 2, 3, 4], 2)
X, Y = np.tile([110.5, 320.25], 4) + FRAME, np.tile([205.0, 90.5], 4)
BOXES = np.column_stack([X - 10, Y - 20, np.full(8, 20), np.full(8, 40)])


def rows(form, head=""):
    """In `form`: f the frame, k the object, x and y its centre, and l, t, r, b its sides."""
    values = zip(FRAME, np.tile([1, 2], 4), X, Y, X - 10, Y - 20, X + 10, Y + 20, strict=True)
    lines = [form.format(**dict(zip("fkxyltrb", row, strict=True))) for row in values]
    return "\n".join([head, *lines]).lstrip("\n") + "\n"


POINTS = {
    "ImageJ": (" ,Area,X,Y,BX,BY,Width,Height,Slice", "{k},9,{x},{y},1,2,3,4,{f}"),
    "ImageJ, centre of mass": (
        " \tLabel\tXM\tYM\tSlice\tFrame",
        "{k}\ta.tif:{f}\t{x}\t{y}\t1\t{f}",
    ),
    "CellProfiler": (
        "ImageNumber,ObjectNumber,Metadata_Frame,AreaShape_Center_X,AreaShape_Center_Y",
        "{f},{k},0,{x},{y}",
    ),
    "CellProfiler, with time and two header rows": (
        "Image,Nuclei,Image,Nuclei,Nuclei,Nuclei\n"
        "ImageNumber,ObjectNumber,Metadata_T,Location_Center_X,Location_Center_Y,Location_Center_Z",
        "{f}{f},{k},{f},{x},{y},0",
    ),
    "CellProfiler's database": (
        "ImageNumber,Cells_Location_Center_X,Cells_Location_Center_Y",
        "{f},{x},{y}",
    ),
    "napari": ("index,axis-0,axis-1,axis-2,size", "{k},{f}.0,{y},{x},3"),
    "SLEAP": (
        "track,frame_idx,instance.score,a.x,a.y,a.score,b.x,b.y,b.score,c.x,c.y,c.score",
        "track_{k},{f},,{l},{t},,,,,{r},{b},",
    ),
    "no header": ("", "{f} {x} {y}"),
    "no header, frame last": ("", "{x},{y},{f}"),
    "no header, ids": ("", "{f}.0\t{k}.0\t{x}\t{y}"),
    "no header, scores": ("", "{f},{x},{y},0.{k}"),
}


@pytest.mark.parametrize("tool", POINTS)
def test_tables_of_points(read_saved, tool):
    found = read_saved(rows(*POINTS[tool][::-1]))
    assert (found.frame.tolist(), found.boxes) == (FRAME.tolist(), None)
    assert found.points.tolist() == np.column_stack([X, Y]).tolist()


KITTI = "{f} {k} Car 0 0 -1.5 {l} {t} {r} {b} 1.5 1.6 3.2 0.8 1.7 20.4 -1.7"
OF_BOXES = {
    "ImageJ": (" ,BX,BY,Width,Height,Slice", "{k},{l},{t},20,40,{f}"),
    "scikit-image": ("frame,bbox-0,bbox-1,bbox-2,bbox-3", "{f},{t},{l},{b},{r}"),
    "a list": ("frame,bbox", '{f},"[{l}, {t}, 20, 40]"'),
    "a list of corners": ("frame;conf;box", "{f};0.9;({l}, {t}, {r}, {b})"),
    "an array": ("frame,conf,xyxy", "{f},0.9,[{l}  {t} {r} {b}]"),
    "scalars of NumPy": ("frame,conf,bbox", '{f},1,"[np.float32({l}), np.float32({t}), 2e1, 40.]"'),
    "a dict": ("frame,conf,box", "{f},1,\"{{'x1': {l}, 'y1': {t}, 'x2': {r}, 'y2': {b}}}\""),
    "corners": ("", "{f},-1,{l},{t},{r},{b},0.9,-1,-1,-1"),
    "corners without ids": ("", "{f},{l},{t},{r},{b},0.9,{k}"),
    "sizes without ids": ("", "{f},{l},{t},20,40,0.9"),
    "VisDrone": ("", "{f},{k},{l},{t},20,40,1,{k},0,0"),
    "VisDrone, all occluded": ("", "{f},{k},{l},{t},20,40,1,{k},0,1"),
    "KITTI": ("", KITTI),
    "KITTI with scores": ("", KITTI + " 0.9"),
}


@pytest.mark.parametrize("tool", OF_BOXES)
def test_tables_of_boxes(read_saved, tool):
    found = read_saved(rows(*OF_BOXES[tool][::-1]))
    assert (found.frame.tolist(), found.boxes.tolist()) == (FRAME.tolist(), BOXES.tolist())


def test_a_choice_between_layouts_is_told_and_can_be_undone(read_saved, caplog):
    read_saved(rows("{f},-1,{l},{t},20,40,0.9,-1,-1,-1"))
    assert not caplog.text
    read_saved(corners := rows(OF_BOXES["corners"][1]))
    assert "for frame,id,x1,y1,x2,y2" in caplog.text
    assert "--read layout=mot" in caplog.text
    assert read_saved(corners, layout="mot").boxes[:, 2].tolist() == (X + 10).tolist()
    cell = rows(*OF_BOXES["a list"][::-1])
    assert read_saved(cell, box="cxcywh").points[:, 0].tolist() == (X - 10).tolist()


def test_what_is_no_object_is_skipped_and_keeps_its_row(read_saved, caplog):
    found = read_saved("1 -1 DontCare -1 -1 -10 1 2 3 4 -1 -1 -1 -1 -1 -1 -1\n" + rows(KITTI))
    assert found.attributes["source_row"].tolist() == list(range(1, 9))
    assert (found.frame_rate, set(found.attributes["class"])) == (10, {"Car"})
    assert "skipped 1 row of the type DontCare, the first at line 1" in caplog.text
    found = read_saved(rows(OF_BOXES["VisDrone"][1]) + "4,0,1,2,3,4,0,0,0,0")
    assert found.attributes["class"].tolist() == [1, 2] * 4


@pytest.mark.parametrize(
    ("name", "value", "is_class"),
    [
        ("label", "traffic light", True),
        ("Type", "car", True),
        ("label", "{k}", False),
        ("name", "ID{k}", False),
    ],
)
def test_a_label_is_a_class_only_if_it_names_kinds(read_saved, name, value, is_class):
    text = rows("{f},{x},{y}," + value, f"frame,x,y,{name}")
    assert ("class" in read_saved(text).attributes) == is_class
    assert "class" not in read_saved(text, columns="class:").attributes


@pytest.mark.parametrize("tool", ["napari", "SLEAP", "CellProfiler"])
def test_a_dialect_may_be_saved_like_any_table(read_saved, tool):
    head, _, body = rows(*POINTS[tool][::-1]).replace("track_1", "").partition("\n")
    units = ",".join("-" * len(head.split(",")))
    total = "Total" + ",99" * head.count(",")
    for text in (f"{head.upper()}\n{units}\n{body}", f"{head}\n{body}{total}\n"):
        assert read_saved(text.replace(",", "\t")).points[:, 0].tolist() == X.tolist()


def test_rows_with_empty_cells(read_saved, caplog):
    text = "frame,x,y,note\n1,1,2,\n2,,2,a\n,1,2,b\n3,NaN,2,c\n4,1,2,d\n"
    with pytest.raises(ft.InputError, match="skip_empty=true"):
        read_saved(text)
    assert read_saved(text, skip_empty=True).attributes["source_row"].tolist() == [0, 4]
    assert "skipped 3 rows with empty cells, the first at line 3" in caplog.text
    with pytest.raises(ft.InputError, match="line 7: column 'x' is 'oops'"):
        read_saved(text + "5,oops,2,e\n", skip_empty=True)
    assert len(read_saved("1,-1,1,2,3,4,1\n2,-1,,2,3,4,1\n", skip_empty="true")) == 1


DLC = """scorer,n,n,n,n,n,n,n,n,n,n,n,n
individuals,a,a,a,a,a,a,b,b,b,single,single,single
bodyparts,nose,nose,nose,tail,tail,tail,nose,nose,nose,wall,wall,wall
coords,x,y,likelihood,x,y,likelihood,x,y,likelihood,x,y,likelihood
0,,,,,,,,,,,,
1,10,20,0.9,20,40,0.9,70.5,80,1,5,5,1
2,11,21,0.9,900,900,0.01,,,,5,5,1
"""


def test_deeplabcut_places_an_animal_by_its_visible_parts(read_saved, save):
    frame = pd.read_csv(io.StringIO(DLC), header=[0, 1, 2, 3], index_col=0)
    european = DLC.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    for found in (read_saved(DLC), read_saved(european), ft.read(frame)):
        assert found.frame.tolist() == [1, 1, 2]
        assert found.points.tolist() == [[15, 30], [70.5, 80], [11, 21]]
    assert read_saved(DLC, min_likelihood=0).points[2].tolist() == [455.5, 460.5]
    assert ft.read_tracks(save("a.csv", DLC))["track_id"].tolist() == [1, 1, 2]
    labelled = (
        "scorer,,,me,me\nbodyparts,,,nose,nose\ncoords,,,x,y\nlabeled-data,v1,img07.png,3,4\n"
    )
    assert read_saved(labelled).frame.tolist() == [7]


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("index,axis-0,axis-1\n0,1.5,2", "napari's points.*axis for time"),
        ("index,shape-type,vertex-index,axis-0,axis-1,axis-2\n0,polygon,0,1,2,3", "Shapes layer"),
        (" ,Area,XM,YM\n1,2,3,4", "ImageJ's Results.*Stack position"),
        ("ImageNumber,Count_Nuclei\n1,20", "CellProfiler"),
        ("0 0.5 0.5 0.1 0.2\n0 0.3 0.5 0.1 0.2", "YOLO's labels of one frame"),
        ("frame_idx,a.nose.x,a.nose.y,b.nose.x,b.nose.y\n0,1,2,3,4", "several animals in one row"),
        ("<annotation><object/></annotation>", "Pascal VOC"),
        ("<?xml version='1.0'?><plist/>", "XML with the root <plist>"),
        ("<TrackMate><Model>", "XML, but damaged"),
        ('{"shapes": [{"label": "a"}]}', "LabelMe"),
        ('[{"image_id": 1,\n "bbox": [1, 2', "line 2: this is JSON, but damaged"),
        ('[{"image_id": 1, "segmentation": {}}]', "COCO's JSON, but has no bbox"),
        (b"\x80\x04\x95", "pickle"),
        (b"\x89PNG\r\n", "PNG"),
        (b"\xd0\xcf\x11\xe0", "old Excel"),
        ("p max 4 5\n", "DIMACS"),
    ],
)
def test_a_known_kind_that_cannot_be_read_is_named(read_saved, content, kind):
    with pytest.raises(ft.InputError, match=kind):
        read_saved(content)


def test_the_table_of_a_lineage_is_not_taken_for_points(read_saved):
    with pytest.raises(ft.InputError, match="folder with its masks"):
        read_saved("1 0 5 0\n2 6 9 1\n", "man_track.txt")


def test_real_kitti_files_are_written_back(real_data, tmp_path):
    path = real_data / "kitti/label_02/0010.txt"
    ft.write(ft.read_tracks(path), tmp_path / "a.txt", format="kitti")
    given, ours = (pd.read_csv(p, sep=" ", header=None) for p in (path, tmp_path / "a.txt"))
    given = given[given[2] != "DontCare"].sort_values([0, 1], ignore_index=True)
    pd.testing.assert_frame_equal(ours.iloc[:, :17], given)


def crowd(**columns):
    """Three objects in twelve frames."""
    frame, k = np.repeat(np.arange(12), 3), np.tile(np.arange(3), 12)
    table = pd.DataFrame({"frame": frame, "left": 100 * k + frame, "top": 30 * k + frame})
    return table.assign(width=20, height=30, score=0.9, **columns)


def test_a_label_that_objects_do_not_keep_is_no_class():
    status = crowd(type=lambda t: np.where(t.frame % 4, "detected", "interpolated"))
    count = crowd(label=0).drop(index=[18, 21, 24, 27, 30, 33])
    count["label"] = count.groupby("frame").cumcount() + 1
    assert "class" not in ft.read(status).attributes
    assert "class" not in ft.read(count).attributes
    assert "class" in ft.read(status, columns="class:type").attributes
    for kinds in (["car", "bus", "car"], [3, 1, 3], [0, 1, 2]):
        kept = crowd(label=kinds * 12)
        assert ft.read(kept).attributes["class"].tolist() == kinds * 12
        assert "class" in ft.read(kept.rename(columns={"frame": "time (ms)"})).attributes


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("frame,x,y,det.score,v.x,v.y", "{f},{x},{y},0.9,1,2"),
        ("frame,x,y,nose.x,nose.y,nose.score", "{f},{x},{y},1,2,0.9"),
        ("t,slice,x,y,bx,by", "{f},1,{x},{y},1,2"),
    ],
)
def test_a_plain_table_is_not_taken_for_a_tool_by_its_other_columns(read_saved, head, form):
    found = read_saved(rows(form, head))
    assert found.frame.tolist() == FRAME.tolist()
    assert found.points.tolist() == np.column_stack([X, Y]).tolist()


def test_scored_boxes_of_class_0_are_no_ignored_regions(read_saved):
    table = crowd(kind=[0, 1, 2] * 12, a=0, b=0)
    table.insert(1, "id", -1)
    found = read_saved(table.to_csv(header=False, index=False))
    assert found.attributes["class"].tolist() == [0, 1, 2] * 12


def test_rows_without_a_header_may_go_track_by_track(read_saved):
    table = crowd().sort_values("top")[["frame", "left", "top"]]
    found = read_saved(table.to_csv(header=False, index=False))
    assert found.frame.tolist() == table["frame"].tolist()


def test_deeplabcut_keeps_the_videos_of_labelled_pictures_apart(read_saved, caplog):
    lines = [f"labeled-data/{video}/img{i}.png,3,4\n" for video in "ab" for i in range(3)]
    found = read_saved("scorer,me,me\nbodyparts,nose,nose\ncoords,x,y\n" + "".join(lines))
    assert len(set(found.attributes["video"])) == 2
    assert "--by video" in caplog.text


def test_imagej_tells_stacks_apart_by_their_labels(read_saved, caplog):
    head, form = " ,Label,X,Y,Slice", "{k},a.tif:{f},{x},{y},{f}"
    assert "video" not in read_saved(rows(form, head)).attributes
    found = read_saved(rows(form, head) + rows(form.replace("a.tif", "b.tif")))
    assert found.attributes["video"].tolist() == ["a.tif"] * 8 + ["b.tif"] * 8
    assert "--by video" in caplog.text


@pytest.mark.parametrize(
    ("names", "rate"),
    [
        ([f"{1_700_000_000.5 + i / 4}" for i in range(6)], 4),
        ([f"cam2_20240517_12{t:04d}" for t in (57, 58, 59, 100, 101, 102)], 1),
        (
            [f"2024-05-17T12-{t}" for t in ("00-56", "00-58", "01-00", "01-02", "01-04", "01-06")],
            0.5,
        ),
        ([f"VID_20240517_120000_{i}" for i in range(6)], None),
    ],
)
def test_pictures_may_be_named_by_a_clock(read_saved, tmp_path, names, rate):
    images = [{"id": i, "file_name": f"{name}.png"} for i, name in enumerate(names)]
    boxes = [{"image_id": i, "bbox": [i, 2, 30, 40]} for i in range(6)]
    (folder := tmp_path / "labels").mkdir()
    for name in names:
        (folder / f"{name}.txt").write_text("0 0.5 0.5 0.1 0.1\n")
    for found in (
        read_saved(json.dumps({"images": images, "annotations": boxes})),
        ft.read(folder),
    ):
        assert (found.frame - found.frame[0]).tolist() == list(range(6))
        assert found.frame_rate == rate
