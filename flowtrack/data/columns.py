"""What the names of users' columns mean."""

import logging
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from flowtrack.arrays import Array, Floats, Ints
from flowtrack.data.table import Table, distinct, given_up
from flowtrack.data.times import time_columns
from flowtrack.errors import InputError, unknown_name

_log = logging.getLogger("flowtrack")

# Each role and its usual names, as `key_of` spells them. Of two, the earlier counts.
_USUAL_NAMES = {
    "frame": "frame frameid frameidx frameindex framenumber framenum frameno framenr frames "
    "timeindex t time timepoint timestep slice",
    "time": "",  # see `time_columns`
    "x": "x posx positionx xpos xposition locationx",
    "y": "y posy positiony ypos yposition locationy",
    "z": "z posz positionz zpos zposition locationz",
    "cx": "cx xc centerx centrex xcenter xcentre centroidx xcentroid",
    "cy": "cy yc centery centrey ycenter ycentre centroidy ycentroid",
    "cz": "cz zc centerz centrez zcenter zcentre centroidz zcentroid",
    "left": "left bbleft bboxleft boxleft x1 xmin minx xtl bboxx bbx boxx1 bboxx1 bboxxmin",
    "top": "top bbtop bboxtop boxtop y1 ymin miny ytl bboxy bby boxy1 bboxy1 bboxymin",
    "right": "right bbright bboxright boxright x2 xmax maxx xbr boxx2 bboxx2 bboxxmax",
    "bottom": "bottom bbbottom bboxbottom boxbottom y2 ymax maxy ybr boxy2 bboxy2 bboxymax",
    "width": "width w bbwidth bboxwidth boxwidth bboxw bbw",
    "height": "height h bbheight bboxheight boxheight bboxh bbh",
    "box": "bbox box boundingbox boxes bboxes xyxy xywh tlwh tlbr ltwh ltrb cxcywh bboxxyxy "
    "bboxxywh xyxyn xywhn rect",
    "score": "score conf confidence scores detectionscore detscore probability prob",
    "class": "class classid cls category categoryid classname classidx classindex "
    "classlabel categoryname objectclass",
    "track_id": "trackid track trackerid particle trajectory identity objectid id",
}
_CENTROID = ("centroid0", "centroid1", "centroid2")  # scikit-image: (plane,) row, column
_ROLES = {key: role for role, keys in _USUAL_NAMES.items() for key in keys.split()}
_OF_TOOLS = re.compile(r"(centroid|axis)\d|(image|object)number|\w+center[xyz]|instancescore")
SOURCE_ROW = "source_row"
"""The attribute with each detection's row in the source, if rows were skipped in reading."""
# A graph's nodes have attributes of these names already.
_RESERVED = ("frame", "x", "y", "z", "left", "top", "width", "height", "score", "row", SOURCE_ROW)
_PLACES = (("x", "y"), ("cx", "cy"), ("left", "top"))


def key_of(name: str) -> str:
    """A name without its letter case, its punctuation or a unit in brackets."""
    name = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]", "", re.sub(r"(?<=[\s\S])[(\[][^(\[]*[)\]]\s*$", "", name))


def is_known(name: str) -> bool:
    if not name.strip("0123456789.,;|+- \t"):  # as most fields of a file are
        return False
    return bool(usual_role(name) or _OF_TOOLS.fullmatch(key_of(name)) or time_columns([name]))


def usual_role(name: str) -> str:
    """The role that a column of that name usually has, or ""."""
    return _ROLES.get(key_of(name), "")


@dataclass(frozen=True)
class Observations:
    """What detections and tracks share. Exactly one of `boxes` and `points` is set."""

    frame: Ints
    boxes: Floats | None
    points: Floats | None
    score: Floats | None
    others: dict[str, Array]


class Roles:
    """Finds the column for each role, and remembers which columns were read."""

    def __init__(self, table: Table, chosen: Mapping[str, str] | None = None) -> None:
        self.table = table
        chosen = {**table.roles, **(chosen or {})}
        self._chosen = {role: self._column(role, name) for role, name in chosen.items()}
        self._keys = {n: key_of(n) for n in table.columns if n not in self._chosen.values()}
        self._read: set[str] = set()
        centroid = [key for key in reversed(_CENTROID) if key in self._keys.values()]
        self._centroid = dict(zip(("cx", "cy", "cz"), centroid, strict=False))

    def _column(self, role: str, name: str) -> str:
        if role not in _USUAL_NAMES:
            raise unknown_name("column role", role, _USUAL_NAMES)
        if not name:
            return name
        alike = [column for column in self.table.columns if column.casefold() == name.casefold()]
        if not alike:
            raise unknown_name(f"column of {self.table.source}", name, self.table.columns)
        return name if name in alike else alike[0]

    def candidates(self, role: str) -> list[str]:
        """The columns that could have a role, the likeliest first."""
        if role in self._chosen:
            return [self._chosen[role]] if self._chosen[role] else []
        if role == "time":
            return time_columns(self._keys)
        usual = [*_USUAL_NAMES[role].split(), self._centroid.get(role)]
        return [name for wanted in usual for name, key in self._keys.items() if key == wanted]

    def has(self, *roles: str) -> bool:
        return all(self.candidates(role) for role in roles)

    @property
    def settled(self) -> dict[str, str]:
        """The roles that were chosen, with their columns' exact names."""
        return dict(self._chosen)

    def has_place(self) -> bool:
        return any(self.has(*pair) for pair in _PLACES)

    def chosen(self, role: str) -> bool:
        return bool(self._chosen.get(role))

    def take(self, role: str) -> str:
        """The name of the column that has a role."""
        source, names = self.table.source, self.candidates(role)
        if not names:
            raise self.missing(f"column for {role}", f"{role}:NAME")
        columns = self.table.columns
        if len(names) > 1 and not np.array_equal(columns[names[0]], columns[names[1]]):
            option = f"--read columns={role}:NAME"
            if self._keys[names[0]] == self._keys[names[1]]:
                raise InputError(
                    f"{source}: both {names[0]!r} and {names[1]!r} could be {role}; "
                    f"choose with {option}"
                )
            _log.info("%s: %s is %r, not %r; %s changes that", source, role, *names[:2], option)
        self._read.add(names[0])
        return names[0]

    def numbers(self, *roles: str) -> Floats:
        return given_up(np.stack([self.table.numbers(self.take(role)) for role in roles])).T

    def missing(self, what: str, example: str) -> InputError:
        names = ", ".join(repr(name[:30]) for name in list(self.table.columns)[:20])
        return InputError(
            f"{self.table.source}: no {what} among {names or 'no columns'}; "
            f"point it out with --read columns={example}"
        )

    def unread(self) -> list[str]:
        return [name for name in self.table.columns if name not in self._read]


def observations(roles: Roles, *, tracks: bool = False) -> Observations:
    """Frames, places and scores by the names of their columns; the other columns as they are."""
    table = roles.table
    frame = table.integers(roles.take("frame"))
    boxes = _boxes(roles)
    points = _points(roles) if boxes is None else None
    score = table.numbers(roles.take("score"), gaps=tracks) if roles.has("score") else None
    if score is not None and len(score) and (score == -1).all():  # MOTChallenge's "none"
        score = None
    others = {} if boxes is None else _beside_boxes(roles, boxes)
    same: dict[int, Array] = {}  # the class may be another column over again
    if roles.has("class"):
        others["class"] = table.kept(kind := roles.take("class"))
        same[id(table.columns[kind])] = others["class"]
    unread = {
        name: same[key] if (key := id(table.columns[name])) in same else table.kept(name)
        for name in roles.unread()
    }
    others |= _regrouped({f"input_{n}" if n in others else n: v for n, v in unread.items()})
    reserved = set(_RESERVED) - ({"row"} if tracks else set())
    names = distinct(f"input_{name}" if name in reserved else name for name in others)
    return Observations(frame, boxes, points, score, dict(zip(names, others.values(), strict=True)))


def _boxes(roles: Roles) -> Floats | None:
    table = roles.table
    if roles.chosen("x") and not roles.chosen("width") and not roles.chosen("left"):
        return None
    if roles.has("left", "top", "right", "bottom") and not roles.has("width", "height"):
        corner = roles.numbers("left", "top")
        size = roles.numbers("right", "bottom") - corner
        table.require(size[:, 0] >= 0, roles.take("right"), "at least the left side")
        table.require(size[:, 1] >= 0, roles.take("bottom"), "at least the top side")
        return np.hstack([corner, size])
    anchors = [pair for pair in (("left", "top"), ("cx", "cy"), ("x", "y")) if roles.has(*pair)]
    if not anchors or not roles.has("width", "height"):
        return None
    anchor = next((pair for pair in anchors if roles.chosen(pair[0])), anchors[0])
    if anchor[0] != "left" and (roles.has("z") or roles.has("cz")):
        return None  # a point in space that has a size
    place, size = roles.numbers(*anchor), roles.numbers("width", "height")
    table.require(size[:, 0] >= 0, roles.take("width"), "at least 0")
    table.require(size[:, 1] >= 0, roles.take("height"), "at least 0")
    if anchor[0] == "x":
        _log.warning(
            "%s: taking x and y for the top left corner of each box; "
            "if they are its centre, use --read columns=cx:%s,cy:%s",
            *(table.source, roles.take("x"), roles.take("y")),
        )
    return np.hstack([place - size / 2 if anchor[0] == "cx" else place, size])


def _points(roles: Roles) -> Floats:
    for x, y in (("x", "y"), ("cx", "cy")):
        if roles.has(x, y):
            return roles.numbers(x, y, *[z for z in ("z", "cz") if roles.has(z)][:1])
    raise roles.missing(
        "position (x and y; left, top, width and height; or x1, y1, x2 and y2)", "x:NAME,y:NAME"
    )


def _beside_boxes(roles: Roles, boxes: Floats) -> dict[str, Array]:
    """Beside a box, x and y repeat its centre, or with z are MOTChallenge's world position."""
    table = roles.table
    if not {"x", "y"} <= {key_of(name) for name in roles.unread()} or not roles.has("x", "y"):
        return {}
    axes = ("x", "y", "z") if roles.has("z") else ("x", "y")
    values = [table.numbers(roles.take(axis), gaps=True) for axis in axes]
    if np.allclose(np.stack(values[:2], axis=1), boxes[:, :2] + boxes[:, 2:] / 2):
        return dict(zip(axes[2:], values[2:], strict=True))
    return world_position(values) if len(axes) == 3 else dict(zip(axes, values, strict=True))


def world_position(axes: Iterable[Floats]) -> dict[str, Array]:
    """MOTChallenge's x, y and z as attributes. A row of -1 has no position, and becomes NaN."""
    position = dict(zip(("world_x", "world_y", "world_z"), axes, strict=False))
    unknown = np.all([values == -1 for values in position.values()], axis=0)
    if unknown.all():
        return {}
    return {name: np.where(unknown, np.nan, values) for name, values in position.items()}


def _regrouped(columns: dict[str, Array]) -> dict[str, Array]:
    """Columns `name[0]`, `name[1]`, ... as one array `name`, which is how such arrays are saved."""
    for stem in [name[:-3] for name in columns if name.endswith("[0]")]:
        parts: list[Array] = []
        while stem not in columns and f"{stem}[{len(parts)}]" in columns:
            parts.append(columns.pop(f"{stem}[{len(parts)}]"))
        if parts:
            columns[stem] = np.stack(parts, axis=1)
    return columns
