"""Tell what a file or folder is, and hand it to the reader of that format."""

import gc
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain, takewhile
from pathlib import Path
from typing import TypeAlias

from flowtrack.data import Detections
from flowtrack.data.table import Table
from flowtrack.errors import FlowtrackError, InputError
from flowtrack.graph import Graph
from flowtrack.io.arrays.numpy_files import NPY_MAGIC, parse_arrays
from flowtrack.io.documents import coco, cvat, deeplabcut, sleap, trackmate, xml
from flowtrack.io.files.file import File
from flowtrack.io.files.numbering import numbered_files
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.files.text import require_size
from flowtrack.io.graphs.dimacs import parse_dimacs
from flowtrack.io.ksp.configuration import parse_configuration, read_ksp
from flowtrack.io.masks import images
from flowtrack.io.objects import in_memory
from flowtrack.io.rigs.rig_file import files_of_rig, is_rig
from flowtrack.io.tables import arrow, ctc, yolo
from flowtrack.io.tables.mot import frame_rate_beside
from flowtrack.io.tables.parsing import read_file_table
from flowtrack.io.tables.sheet import read_sheet

Content: TypeAlias = in_memory.Content | Graph | Detections
"""What a reader gives. A table and masks are yet to become detections or tracks."""

_LARGEST_CONFIGURATION = 2**24
_SUFFIXES = {
    ".dimacs": "dimacs",
    ".ksp": "ksp",
    ".npy": "arrays",
    ".npz": "arrays",
    ".xlsx": "sheet",
}
_IF_DAMAGED = {".json": "json", ".parquet": "parquet", ".tif": "tiff", ".tiff": "tiff"}
_MAGIC = {
    "arrays": (NPY_MAGIC,),
    "zip": (b"PK\x03\x04", b"PK\x05\x06"),
    "tiff": images.TIFF_MAGIC,
    "parquet": (arrow.MAGIC,),
    "hdf5": (sleap.MAGIC,),
}
_SIGNS = {
    "xml": re.compile(rb"\A<[?!A-Za-z][^\n,;\t]*?[\s>](?![,;\t<]*<\w+>[,;\t])"),
    "json": re.compile(rb'\A(\{\s*["}]|\[\s*[\[{\]])'),
    "ksp": re.compile(rb"^[ \t]*INPUT_FORMAT\s", re.MULTILINE | re.IGNORECASE),
    "dimacs": re.compile(rb"^[ \t]*p[ \t]+min\s", re.MULTILINE | re.IGNORECASE),
    "deeplabcut": deeplabcut.SIGN,
}
_SEGMENT = "detect or segment its objects first"
_UNREADABLE = {  # by how they begin
    rb"\x89PNG": "one PNG picture; for masks, give the folder with all frames",
    rb"\xff\xd8\xff|GIF8[79]a": f"a JPEG or GIF picture; {_SEGMENT}",
    rb"ZISRAWFILE|\xda\xce\xbe\x0a": f"a microscope's CZI or ND2 image; {_SEGMENT}",
    rb"\x80[\x02-\x05]": "a Python pickle, which is not safe to load; save it as CSV or Parquet",
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls); save it as .xlsx or CSV",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file; save its table as CSV, with writetable",
    rb"SQLite format 3": "an SQLite database; export its table as CSV",
    rb"ARROW1\0|FEA1": "an Arrow or Feather file; save it as Parquet",
    rb"Iout\0": "a region of ImageJ; measure it, and save the Results table",
    rb"%PDF-": "a PDF document; save its table as CSV",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": "an archive; unpack it",
    rb"(?s:.{257})ustar[ \0]": "a tar archive; unpack it",
    rb"(?s:.{4})ftyp[a-z]|RIFF(?s:.{4})AVI ": "a video; end its name in .mp4 or .avi",
    rb"p (?:max|asn|sp|edge|cnf) ": "a DIMACS file, but of no minimum-cost flow problem (p min)",
}
_OTHER_XML = {  # by the root
    "annotation": "Pascal VOC's XML for one picture; export COCO, YOLO or CVAT",
    "graphml": "GraphML; load it with networkx, and give the graph",
    "CellCounter_Marker_File": "the XML of ImageJ's Cell Counter; export its measurements",
    "html": "a web page, and not the file that it may show",
    "OME": f"the metadata of an OME image; {_SEGMENT}",
}
_SUBFOLDERS = ("labels", "TRA", "SEG", "masks")  # YOLO's run, and the challenge's ground truth


def format_of(file: File) -> str:
    """A key of `_READERS`: by the suffix, or else by the content. Most files are a "table"."""
    if file.path.is_dir():
        return "folder"
    if file.suffix in _SUFFIXES:
        return _SUFFIXES[file.suffix]
    for pattern, kind in _UNREADABLE.items():
        if re.match(pattern, file.head):
            raise InputError(f"{file.name} is {kind}")
    binary = (name for name, magic in _MAGIC.items() if file.head.startswith(magic))
    text = (name for name, sign in _SIGNS.items() if sign.search(file.opening))
    return next(chain(binary, text), _IF_DAMAGED.get(file.suffix, "table"))


@contextmanager
def _without_collections() -> Iterator[None]:
    """A document makes millions of objects and no cycles. Looking for some doubles its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def load(file: File) -> Content:
    return _READERS[format_of(file)](file)


def _table(file: File) -> Table:
    if ctc.is_ctc(file.path) and not (file.options.header or file.options.columns):
        raise InputError(
            f"{file.name} is the Cell Tracking Challenge's table, which has no places; "
            "give the folder with its masks"
        )
    return replace(read_file_table(file), frame_rate=frame_rate_beside(file.path))


def _sheet(file: File) -> Table:
    table = read_sheet(file.data, file.name, file.options)
    return replace(table, frame_rate=frame_rate_beside(file.path))


def _arrays(file: File) -> Content:
    masks = images.npy_masks(file.path)
    return masks or in_memory.from_arrays(
        parse_arrays(file.data, file.name), file.name, file.options
    )


def _zip(file: File) -> Content:
    """A workbook, NumPy's arrays, or CVAT's export."""
    if b"xl/workbook" in file.data:
        return _sheet(file)
    try:
        archive = zipfile.ZipFile(io.BytesIO(file.data))
        if all(name.endswith(".npy") for name in archive.namelist()):
            return _arrays(file)
        if "annotations.xml" not in archive.namelist():
            raise InputError(f"{file.name} is a zip archive; unpack it")
        require_size(archive.getinfo("annotations.xml").file_size, file.name)
        content = archive.read("annotations.xml")
    except (FlowtrackError, MemoryError):
        raise
    except Exception as error:  # of zip, or of any of its codecs
        raise InputError(f"{file.name} is a zip archive that cannot be read: {error}") from error
    return _xml(File(file.path / "annotations.xml", file.options, content))


@_without_collections()
def _xml(file: File) -> Table:
    found = xml.elements(file, texts=("attribute",))
    root = next(found)
    if root.tag == "TrackMate":
        return trackmate.read_trackmate(found, file.name)
    if root.tag == "annotations":
        return cvat.read_cvat(found, file.name)
    if root.tag in ("Tracks", "root", "TrackContestISBI2012"):
        table = trackmate.read_particles(chain([root], found), file.name)
        if len(table) or b"TrackContestISBI2012" in file.text or root.values.get("nTracks") == "0":
            return table
    other = f"XML with the root <{root.tag[:40]}>, but not that of TrackMate, ISBI 2012 or CVAT"
    raise InputError(f"{file.name} is {_OTHER_XML.get(root.tag, other)}")


def _folder(file: File) -> Content:
    options = file.options
    for folder in filter(Path.is_dir, [*(file.path / name for name in _SUBFOLDERS), file.path]):
        if texts := numbered_files(folder, [".txt"], options.pattern):
            pictures = numbered_files(folder, images.SUFFIXES, options.pattern)
            if 2 * len(texts) > len(pictures) or not any("mask" in p.name for p in pictures):
                return yolo.read_yolo(folder, texts, options)
        if pictures := numbered_files(folder, images.SUFFIXES, options.pattern):
            return images.folder_masks(folder, pictures, options.channel)
    if (file.path / "annotations.xml").is_file():
        return _xml(File(file.path / "annotations.xml", options))
    if parts := arrow.parquet_files(file.path):
        tables = (arrow.load_parquet(File(part, options)) for part in parts)
        return arrow.from_arrow(arrow.joined(tables, file.name), file.name)
    raise InputError(
        f"{file.name} is a folder, but has no numbered files of YOLO's labels (.txt) or of masks "
        f"({', '.join(images.SUFFIXES)}), and no .parquet files"
    )


_READERS: dict[str, Callable[[File], Content]] = {
    "arrays": _arrays,
    "deeplabcut": deeplabcut.read_deeplabcut,
    "dimacs": lambda file: parse_dimacs(file.text, file.name),
    "folder": _folder,
    "hdf5": sleap.read_sleap,
    "json": _without_collections()(coco.read_json),
    "ksp": read_ksp,
    "parquet": lambda file: arrow.from_arrow(arrow.load_parquet(file), file.name),
    "sheet": _sheet,
    "table": _table,
    "tiff": lambda file: images.tiff_masks(file.path, file.options.channel),
    "xml": _xml,
    "zip": _zip,
}


def files_behind(path: Path) -> Iterator[Path]:
    """Every file and folder that reading `path` opens."""
    yield path
    if is_rig(path):
        yield from files_of_rig(path)
    file = File(path, ReadOptions())
    with suppress(FlowtrackError):  # reading will say what is wrong
        for folder in filter(Path.is_dir, [path, *(path / name for name in _SUBFOLDERS)]):
            yield from (folder, folder / "annotations.xml", folder / "man_track.txt")
            yield from numbered_files(folder, [".txt", *images.SUFFIXES], None)
        yield from arrow.parquet_files(path) if path.is_dir() else ()
        small = path.is_file() and path.stat().st_size < _LARGEST_CONFIGURATION
        if small and format_of(file) == "ksp":
            names = parse_configuration(file.text, path, whole=False).frame_files()
            yield from takewhile(Path.exists, map(Path, names))
