"""Calibration files: OpenCV's XML, YAML and JSON, Tsai XML, KRTD, and a plain homography."""

import json
import re
from collections.abc import Mapping, Sequence
from os import PathLike as OsPath
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Floats, as_finite
from flowtrack.cameras.models import Camera, HomographyCamera, PinholeCamera, TsaiCamera
from flowtrack.errors import InputError, unknown_name
from flowtrack.io.files.paths import PathLike
from flowtrack.io.files.text import as_utf8, content_lines, read_bytes

UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001}

_LARGEST = 2**24
_TSAI = ("focal", "kappa1", "cx", "cy", "sx", "dpx", "dpy")
_TSAI_POSE = ("rx", "ry", "rz", "tx", "ty", "tz")
# In lower case and without underscores.
_SPELLINGS = {
    "K": "k cameramatrix intrinsic intrinsics intrinsicmatrix mtx",
    "distortion": "d dist distortion distcoeffs distortioncoefficients distortioncoeffs",
    "R": "r rvec rotation rotationmatrix rotationvector",
    "t": "t tvec translation translationvector",
    "H": "h homography",
    "size": "size imagesize",
    "width": "width imagewidth",
    "height": "height imageheight",
}
_ROLES = {word: role for role, words in _SPELLINGS.items() for word in words.split()}
_ROLES |= {name: name for name in (*_TSAI, *_TSAI_POSE)}


def read_camera(
    path: PathLike | Sequence[PathLike],
    *,
    size: ArrayLike | None = None,
    unit: str | None = None,
    ground: float = 0.0,
    name: str | None = None,
) -> Camera:
    """Return the camera of a calibration file, in metres. The format is told by the content.

    Args:
        path: OpenCV's XML, YAML or JSON; Tsai XML; KRTD; or the nine numbers of a homography from
            the ground to the image. Or several files, such as intrinsics and extrinsics.
        size: The image's width and height, if the file does not give them.
        unit: That of the file's world: "m", "cm" or "mm". Default: "mm" for Tsai XML, else "m".
        ground: The z of the ground in the file's world, in metres. It becomes 0.
        name: Which camera, of a file that holds several by name.
    """
    paths = [path] if isinstance(path, str | OsPath) else list(path)
    values = {role: value for one in paths for role, value in read_values(one, name).items()}
    try:
        return camera_from(values | ({} if size is None else {"size": size}), unit, ground)
    except InputError as error:
        raise InputError(f"{', '.join(map(str, paths))}: {error}") from error


def camera_from(values: Mapping[str, Any], unit: str | None, ground: float) -> Camera:
    """The model that `values`, by their roles, are for."""
    if unit is not None and unit not in list(UNITS):
        raise unknown_name("unit", unit, UNITS)
    size = values.get("size")
    if size is None and {"width", "height"} <= values.keys():
        size = np.ravel([values["width"], values["height"]])
    if "kappa1" in values:
        _require(values, (*_TSAI, *_TSAI_POSE))
        number = {key: _one_number(values[key], key) for key in (*_TSAI, *_TSAI_POSE)}
        pose = [number.pop(key) for key in _TSAI_POSE]
        tsai = TsaiCamera(**number, angles=pose[:3], t=pose[3:], size=size)
        return tsai.rebased(scale=UNITS[unit or "mm"], ground=ground)
    scale = UNITS[unit or "m"]
    if "H" in values and "R" not in values:
        return HomographyCamera(values["H"], size=size).rebased(scale=scale)  # type: ignore[arg-type]
    _require(values, ("K", "R", "t"))
    K, R, t = values["K"], values["R"], values["t"]
    pinhole = PinholeCamera(K, R, t, values.get("distortion", ()), size=size)
    return pinhole.rebased(scale=scale, ground=ground)


def read_values(path: PathLike, name: str | None) -> dict[str, Floats]:
    """The numbers of one file, by their roles."""
    text = as_utf8(read_bytes(Path(path), _LARGEST), str(path)).strip()
    try:
        if text.startswith(b"<"):
            tree = _xml(text)
        elif text.startswith(b"{"):
            tree = json.loads(text)
        elif re.search(rb"^\w+ *:", text, re.MULTILINE):
            tree = _yaml(text.decode())
        else:
            tree = _plain(text)
        return _by_role(_chosen(tree, name))
    except (ValueError, ElementTree.ParseError, RecursionError) as error:
        raise InputError(f"{path} cannot be read as a calibration: {error}") from error


def _chosen(tree: Mapping[str, Any], name: str | None) -> Mapping[str, Any]:
    cameras = {
        key: branch
        for key, branch in tree.items()
        if isinstance(branch, Mapping) and {"K", "H", "kappa1"} & _by_role(branch).keys()
    }
    if len(cameras) < 2:
        return tree
    if name not in cameras:
        raise InputError(f"it holds several cameras; name one of {', '.join(cameras)}")
    return cameras[name]


def _by_role(tree: Mapping[str, Any]) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for key, value in tree.items():
        if isinstance(value, Mapping) and "data" not in value:
            found |= _by_role(value)
        elif role := _ROLES.get(key.lower().replace("_", "")):
            numbers = value["data"] if isinstance(value, Mapping) else value
            found[role] = as_finite(numbers.split() if isinstance(numbers, str) else numbers, key)
    if "fisheye" in str(tree.get("distortion_model")) or tree.get("fisheye_model") in (1, "1"):
        raise InputError("the fisheye model is not supported; undistort the boxes or images first")
    return found


def _xml(text: bytes) -> dict[str, Any]:
    if b"<!ENTITY" in text:
        raise InputError("it declares XML entities")

    def content(element: ElementTree.Element) -> Any:
        if (element.text or "").strip() and not len(element):
            return element.text
        return element.attrib | {child.get("name", child.tag): content(child) for child in element}

    return (
        {"root": content(root)} if not len(root := ElementTree.fromstring(text)) else content(root)
    )


def _yaml(text: str) -> dict[str, Any]:
    """OpenCV's dialect, which other YAML readers refuse, by OpenCV itself."""
    from flowtrack.video.frames import opencv

    cv2 = opencv()

    def content(node: Any) -> Any:
        if node.isMap():
            return {key: content(node.getNode(key)) for key in node.keys()}  # noqa: SIM118
        if node.isSeq():
            return [content(node.at(i)) for i in range(node.size())]
        return node.string() if node.isString() else node.real()

    marked = text if text.startswith("%YAML") else f"%YAML:1.0\n{text}"
    try:
        storage = cv2.FileStorage(f"{marked}\n", cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
        tree = content(storage.root())
    except (cv2.error, SystemError) as error:
        raise InputError(
            f"OpenCV cannot parse it: {str(error.__cause__ or error).strip()}"
        ) from error
    return tree if isinstance(tree, dict) else {}


def _plain(text: bytes) -> dict[str, Any]:
    words = [word for _, line in content_lines(text) for word in line.replace(",", " ").split()]
    if len(words) == 9:
        return {"H": words}
    if len(words) < 21:
        raise InputError(
            f"it has {len(words)} values, but a homography has 9, and KRTD has 21 and a distortion"
        )
    return {"K": words[:9], "R": words[9:18], "t": words[18:21], "distortion": words[21:]}


def _one_number(value: ArrayLike, name: str) -> float:
    if (numbers := as_finite(value, name)).size != 1:
        raise InputError(f"{name} must be one number")
    return float(numbers.item())


def _require(values: Mapping[str, Any], names: Sequence[str]) -> None:
    if missing := [name for name in names if name not in values]:
        raise InputError(f"the calibration has no {' and no '.join(missing)}")
