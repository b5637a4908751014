"""The TOML file that names a rig's cameras and what they have recorded."""

import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from flowtrack.cameras import GroundDetections, Rig, View
from flowtrack.errors import FlowtrackError, InputError, unknown_name
from flowtrack.io.arrays.numpy_files import parse_arrays
from flowtrack.io.files.paths import PathLike
from flowtrack.io.files.text import as_utf8, read_bytes
from flowtrack.io.rigs.calibration import camera_from, read_values
from flowtrack.video.footage import Footage, Pictures

Reader = Callable[..., Any]

_VERSION, _LARGEST = 1, 2**24
_OF_THE_RIG = ("version", "cameras", "frame_rate", "bounds", "height", "unit", "ground")
_OF_THE_CAMERA = ("size", "K", "R", "t", "distortion", "H")
_FILES = ("calibration", "detections", "masks", "video")
_OF_A_VIEW = (*_FILES, *_OF_THE_CAMERA, "name", "unit", "ground", "offset", "first_frame", "read")


def is_rig(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".toml"


def parse_rig(path: Path, read: Reader) -> Rig:
    """`read` gives the detections of a file."""
    table = _table(path)
    try:
        _check_keys(table, _OF_THE_RIG)
        if table.get("version", _VERSION) != _VERSION:
            raise InputError(f"version {table['version']} of this format needs a later flowtrack")
        shared = {key: table[key] for key in ("unit", "ground") if key in table}
        views = [
            _view(shared | entry, number, path.parent, read)
            for number, entry in enumerate(table["cameras"], 1)
        ]
        return Rig(views, **{k: table[k] for k in ("bounds", "frame_rate", "height") if k in table})
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error


def locate_in_rig(path: Path, read: Reader, **options: Any) -> GroundDetections:
    """What `flowtrack.read` gives for a rig file. Options may come as text."""
    from flowtrack.occupancy import locate

    for name in options.keys() - {"thin", "cell_size"}:
        raise unknown_name("reading option for a rig", name, ["thin", "cell_size"])
    thin = str(options.get("thin", True)).lower()
    if thin not in ("true", "false"):
        raise InputError(f"thin is {options['thin']!r}, but must be true or false")
    rig = parse_rig(path, read)
    try:
        return locate(rig, thin=thin == "true", cell_size=options.get("cell_size"))
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error


def files_of_rig(path: Path) -> Iterator[Path]:
    with suppress(FlowtrackError):  # reading will say what is wrong
        for entry in _table(path)["cameras"]:
            yield from (path.parent / name for key in _FILES for name in _names(entry, key))


def _table(path: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(as_utf8(read_bytes(path, _LARGEST), str(path)).decode())
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from error
    cameras = table.get("cameras")
    if not isinstance(cameras, list) or not all(isinstance(entry, dict) for entry in cameras):
        raise InputError(f"{path} is no rig: it needs a [[cameras]] table for each camera")
    return table


def _view(entry: Mapping[str, Any], number: int, folder: Path, read: Reader) -> View:
    known_as = entry.get("name") or next((entry[k] for k in _FILES[1:] if k in entry), None)
    name = f"camera {number}" + f" ({known_as})" * bool(known_as)
    try:
        _check_keys(entry, _OF_A_VIEW)
        values: dict[str, Any] = {}
        for file in _names(entry, "calibration"):
            values |= read_values(folder / file, str(entry.get("name")))
        values |= {key: entry[key] for key in _OF_THE_CAMERA if key in entry}
        masks, video = (
            next((_pictures(folder / file) for file in _names(entry, key)), None)
            for key in ("masks", "video")
        )
        pictures = masks if video is None else video
        if pictures is not None and not {"size", "width"} & values.keys():
            values["size"] = Footage(pictures).size
        detections = None
        if not isinstance(options := entry.get("read", {}), dict):
            raise InputError("read must be a table of reading options")
        for file in _names(entry, "detections"):
            if is_rig(file):
                raise InputError(f"{file} is a rig, but must hold boxes")
            detections = read(folder / file, **options)
        from_zero = 0 in getattr(detections, "frames", ())
        return View(
            camera_from(values, entry.get("unit"), entry.get("ground", 0.0)),
            detections=detections,
            masks=masks,
            video=video,
            offset=entry.get("offset"),
            first_frame=entry.get("first_frame", 0 if from_zero else 1),
            name=name,
        )
    except InputError as error:
        raise type(error)(f"{name}: {error}") from error


def _pictures(path: Path) -> Pictures:
    if path.suffix.lower() not in (".npy", ".npz"):
        return path
    arrays = parse_arrays(read_bytes(path), str(path))
    if len(arrays) != 1:
        raise InputError(f"{path} holds {len(arrays)} arrays, but must hold one, of all frames")
    return arrays.popitem()[1]


def _names(entry: Mapping[str, Any], key: str) -> list[str]:
    given: Any = entry.get(key)
    names = given if key == "calibration" and isinstance(given, list) else [given] * (key in entry)
    if not all(isinstance(name, str) and name and "\0" not in name for name in names):
        raise InputError(f"{key} is {given!r}, but must be a path, in quotes")
    return names


def _check_keys(table: Mapping[str, Any], known: tuple[str, ...]) -> None:
    for key in table:
        if key not in known:
            raise unknown_name("key", key, known)
