"""One table, saved in every way that people save tables."""

import gzip
import logging

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flowtrack.errors import InputError
from flowtrack.io import read, read_text

CLEAN = "frame,x,y,score\n1,10.5,20.25,0.9\n2,11.5,-3.75,0.8\n4,1234.5,22.5,0.7\n"
BODY = CLEAN.partition("\n")[2]


@pytest.fixture
def load(tmp_path):
    def load(content, name="input.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, **options)

    return load


def assert_clean(detections):
    assert detections.frame.tolist() == [1, 2, 4]
    assert detections.points.tolist() == [[10.5, 20.25], [11.5, -3.75], [1234.5, 22.5]]
    assert detections.score.tolist() == [0.9, 0.8, 0.7]
    assert not detections.attributes


def indexed(header, label="{}"):
    rows = [f"{label.format(i + 1)},{row}\n" for i, row in enumerate(BODY.split())]
    return header + "\n" + "".join(rows)


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": ("Détections à Genève\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "blanks": CLEAN.replace(",", " ,  "),
    "aligned": CLEAN.replace(",", " \t  ").replace("\n", " \n  "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "quoted decimal commas": "".join(
        ",".join(f'"{field.replace(".", ",")}"' for field in line.split(",")) + "\n"
        for line in CLEAN.split()
    ),
    "excel separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Detections, camera 2\n\n" + CLEAN,
    "title with numbers": "Run 3 of 10\n" + CLEAN.replace(",", " "),
    "comments": "# by a detector\n" + CLEAN.replace("0.9\n", "0.9 # sure\n# it's 1,2,3\n"),
    "numpy header": "# frame x y score\n" + BODY,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "units row": CLEAN.replace("score\n", "score\nno.,px,px,-\n"),
    "wrapped header": 'frame,"x\n(px)","y\n(px)",score\n' + BODY,
    "upper case": CLEAN.upper(),
    "other names": "Time,Position X (px),Position Y (px),Confidence\n" + BODY,
    "short names": "t,x,y,conf\n" + BODY,
    "pandas index": indexed(",frame,x,y,score"),
    "pandas index, saved again": indexed("Unnamed: 0,frame,x,y,score"),
    "r index": indexed('"frame","x","y","score"', '"{}"'),
    "float frames": CLEAN.replace("\n1,", "\n1.0,").replace("\n4,", "\n4.000e+00,"),
    "typographic minus": CLEAN.replace("-", "−"),
    "grouped thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_is_saved(load, way):
    assert_clean(load(SAVED[way]))


@settings(max_examples=200)
@given(
    rows=st.lists(
        st.tuples(st.integers(0, 10**6), *[st.integers(0, 300_000)] * 5), min_size=1, max_size=5
    ),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    blank=st.sampled_from(["", " "]),
    header=st.booleans(),
    above=st.sampled_from(["", "My detections\n", "# a comment\n\n"]),
    end=st.sampled_from(["\n", "\r\n", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_ways_of_saving_combine(tmp_path_factory, rows, marks, blank, header, above, end, encoding):
    values = np.array(rows) / [1, 100, 100, 100, 100, 100] + [0, 0, 0, 1, 1, 0]
    lines = [["frame", "id", "left", "top", "width", "height", "conf"]] * header
    lines += [[f"{row[0]:.0f}", "-1", *(f"{v:.2f}" for v in row[1:])] for row in values]
    text = "".join((marks[0] + blank).join(line).replace(".", marks[1]) + end for line in lines)
    path = tmp_path_factory.getbasetemp() / "combined.txt"
    path.write_bytes((above + text).encode(encoding))
    found = read(path)
    np.testing.assert_allclose(np.column_stack([found.frame, found.boxes, found.score]), values)


@pytest.mark.parametrize(
    "text",
    [
        "frame,left,top,width,height\n1,10,20,4,6",
        "frame,x1,y1,x2,y2\n1,10,20,14,26",
        "ymax,xmax,ymin,xmin,t\n26,14,20,10,1",
        "frame,bb_left,bb_top,bb_width,bb_height\n1,10,20,4,6",
        "frame,cx,cy,w,h\n1,12,23,4,6",
        "frame,x,y,w,h\n1,10,20,4,6",
    ],
)
def test_the_usual_names_of_boxes(load, text):
    assert load(text).boxes.tolist() == [[10, 20, 4, 6]]


def test_the_first_centroid_of_scikit_image_is_the_row(load):
    assert load("frame,centroid-0,centroid-1\n0,1,2").points.tolist() == [[2, 1]]
    assert load("frame,centroid-0,centroid-1,centroid-2\n0,1,2,3").points.tolist() == [[3, 2, 1]]


def test_other_columns_are_kept(load):
    text = 'frame,x,y,Label,area,row\n1,2,3,"Zoë, left",7.5,4\n2,2,3,#ff0000,,5\n'
    attributes = load(text).attributes
    assert attributes["Label"].tolist() == ["Zoë, left", "#ff0000"]
    np.testing.assert_equal(attributes["area"], [7.5, np.nan])
    assert attributes["input_row"].tolist() == [4, 5]


@pytest.mark.parametrize("name", ["class", "Class_ID", "category_id", "cls"])
def test_the_usual_names_of_a_class(load, name):
    assert load(f"frame,x,y,{name}\n1,2,3,7").attributes["class"].tolist() == [7]


def test_a_column_of_numbers_that_stays_text_is_reported(load, caplog):
    text = 'frame,x,y,area\n1,2.5,3,"1,092"\n2,2,3,870\n'
    with caplog.at_level(logging.INFO, "flowtrack"):
        assert load(text).attributes["area"].tolist() == ["1,092", "870"]
    assert "'area' is kept as text" in caplog.text
    assert load(text, decimal="point").attributes["area"].tolist() == [1092, 870]


def test_code_pages(load, caplog):
    text = "frame,x,y,name\n1,2,3,{}\n"
    assert load(text.format("Zoë").encode("cp1252")).attributes["name"][0] == "Zoë"
    assert "encoding=NAME" in caplog.text
    russian = load(text.format("Юля").encode("cp1251"), encoding="cp1251")
    assert russian.attributes["name"][0] == "Юля"
    stray = load(text.format("Zoë Müller").encode() + b"2,2,3,a\xff\n")
    assert stray.attributes["name"].tolist() == ["Zoë Müller", "a\ufffd"]
    assert "line 3: bytes that are not UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("text", "hint", "options", "point"),
    [
        ("frame;x;y\n1;1,234;5", "decimal=comma", {"decimal": "comma"}, [1.234, 5]),
        ("frame;x;y\n1;1,234;5", "decimal=point", {"decimal": "point"}, [1234, 5]),
        ("1,2,3,0.5", "header=", {"header": "frame,x,y,score"}, [2, 3]),
        ("image,u,v\n1,2,3", "columns=frame:", {"columns": "frame:image,x:u,y:v"}, [2, 3]),
        ("frame,x,X,y\n1,2,9,3", "columns=x:", {"columns": {"x": "X"}}, [9, 3]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(load, text, hint, options, point):
    with pytest.raises(InputError, match=hint):
        load(text)
    assert load(text, **options).points.tolist() == [point]


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("5,nan,1,1", "'x' is 'nan'"),
        ("5,1,inf,1", "'y' is inf"),
        ("5,1,1,", "'score' is empty"),
        ("5,#DIV/0!,1,1", "'x' is '#DIV/0!'"),
        ("5.5,1,1,1", "'frame' is 5.5, but must be a whole number"),
        ("1e300,1,1,1", "less than 2"),
        ("5,1,1", "3 fields, but the header has 4"),
        ("5,1,1,1,1", "5 fields, but the header has 4"),
        ('5,"1,1,1\n6,1,1,1', "quotation mark"),
    ],
)
def test_a_bad_row_is_named_by_its_line(load, row, problem):
    with pytest.raises(InputError, match=f"input.csv, line 8: .*{problem}"):
        load(f"Title\n{CLEAN}\n# a comment\n{row}\n")


@pytest.mark.parametrize("text", ["", "\n\n", "# nothing\n", "frame,x,y\n"])
def test_empty_input_is_valid(load, text):
    assert len(load(text)) == 0


@pytest.mark.parametrize(
    "label", ["a", "7", "7.5", "", '"two\nlines"', '"1\n2,3,4,5\n"', 'a\n# it"s a comment', "a,"]
)
def test_a_table_read_in_pieces_equals_the_whole(load, monkeypatch, label):
    rows = [f"{i},{i / 4 if i > 30 else i},1,{label if i % 40 > 25 else i}\n" for i in range(90)]
    text = "frame,x,y,label\n" + "".join(rows)
    whole = load(text)
    monkeypatch.setattr("flowtrack.io.tables.parsing._PIECE", 50)
    assert len(whole) == 90
    np.testing.assert_equal(vars(load(text)), vars(whole))
    with pytest.raises(InputError, match=f"line {text.count(chr(10)) + 1}: column 'x'"):
        load(text + "90,oops,1,a\n")


def test_bad_paths_and_options(load, tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.csv"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="did you mean 'delimiter'"):
        load(CLEAN, delimeter=",")
    with pytest.raises(InputError, match="unknown text encoding"):
        load(CLEAN, encoding="klingon")
    with pytest.raises(InputError, match="damaged gzip"):
        load(gzip.compress(CLEAN.encode())[:-9])


def test_read_text_gives_plain_text(tmp_path):
    (tmp_path / "a.toml").write_bytes('name = "Zoë"\r\n'.encode("utf-16"))
    assert read_text(tmp_path / "a.toml") == 'name = "Zoë"\n'


def test_workbooks(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Notes about the experiment"])
    sheet = book.create_sheet("camera 1")
    for row in [["A title"], [], ["Frame", "X", "Y", "Score"]]:
        sheet.append([None, *row])
    for line in BODY.split():
        sheet.append([None, *map(float, line.split(","))])
    book.save(path)
    assert_clean(read(path))
    book.copy_worksheet(sheet)["C5"] = "lost"
    book.save(path)
    with pytest.raises(InputError, match="sheet=NAME"):
        read(path)
    assert_clean(read(path, sheet="camera 1"))
    with pytest.raises(InputError, match="row 5: column 'X' is 'lost'"):
        read(path, sheet=3)


def test_tables_in_memory():
    rows = np.array([line.split(",") for line in BODY.split()], dtype=float)
    table = pd.DataFrame(rows, columns=["t", "X", "Y", "conf"])
    assert_clean(read(table))
    assert_clean(read(table.set_index("t")))
    assert_clean(read(table.convert_dtypes()))
    assert_clean(read(table.to_dict("list")))
    assert_clean(read(table.to_records(index=False)))
    assert_clean(read(rows, header=["frame", "x", "y", "score"]))
    renamed = table.rename(columns={"t": "image"})
    assert_clean(read(renamed, columns={"frame": "image"}))
    mot = [[1, -1, 10, 20, 4, 6, 0.5]]
    assert read(mot).boxes.tolist() == read(pd.DataFrame(mot)).boxes.tolist() == [[10, 20, 4, 6]]
    with pytest.raises(InputError, match="row 1: column 'X' is empty or NaN"):
        read(table.assign(X=[1, None, 3]).convert_dtypes())
    with pytest.raises(InputError, match="one value per row"):
        read({"frame": [1, 2], "x": [1], "y": [1]})
