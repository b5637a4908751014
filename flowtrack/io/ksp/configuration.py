"""The configuration of Berclaz et al.'s program, with its file of probabilities per frame."""

import logging
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from flowtrack.data import Grid, OccupancyMap
from flowtrack.errors import InputError, unknown_name
from flowtrack.graph import access_cells
from flowtrack.io.arrays.numpy_files import MAX_MAP_VALUES, require_map_memory
from flowtrack.io.files.file import File
from flowtrack.io.files.paths import atomic_path, write_text
from flowtrack.io.ksp.frame_files import format_frame, read_frames

_log = logging.getLogger("flowtrack")
_USAGE = {
    "GRID": "GRID width height",
    "FRAMES": "FRAMES first last",
    "ACCESS_POINTS": "ACCESS_POINTS cell,cell,...",
    "DEPTH": "DEPTH radius",
    "MAX_TRAJ": "MAX_TRAJ count",
    "INPUT_FORMAT": "INPUT_FORMAT folder/name-%d.dat",
}
_COMMAND = re.compile(r"""([^\s=:#]*)[\s=:]*(?:"([^"]*)"\s*(?:#.*)?|(.*))""")
_PATTERN = re.compile(r"(?:[^%]|%%)*%(?:0?[1-9]\d?)?l?[diu](?:[^%]|%%)*")


@dataclass(frozen=True)
class Configuration:
    """What a .ksp file says. `pattern` is relative to `folder`."""

    grid: Grid
    frames: range
    folder: Path
    pattern: str
    defaults: dict[str, Any]

    def frame_files(self) -> Iterator[str]:
        pattern = str(Path(str(self.folder).replace("%", "%%"), self.pattern))
        return (pattern % frame for frame in self.frames)


def read_ksp(file: File) -> OccupancyMap:
    settings = parse_configuration(file.text, file.path)
    grid = settings.grid
    require_map_memory(len(settings.frames) * grid.n_cells, file.name)
    values = np.empty((len(settings.frames), grid.n_cells))
    read_frames(settings.frame_files(), values, file.name, file.options.encoding)
    return OccupancyMap(
        values.reshape(len(settings.frames), grid.height, grid.width),
        first_frame=settings.frames.start,
        defaults=settings.defaults,
    )


def parse_configuration(text: bytes, path: Path, *, whole: bool = True) -> Configuration:
    """With `whole`, the frames must fit into one map."""
    commands = _Commands(text, path)
    width, height = commands.integers("GRID", 2, least=1)
    if width * height > MAX_MAP_VALUES:
        raise commands.error(
            "GRID",
            f"that is {width * height:,} cells, and the limit for a map is {MAX_MAP_VALUES:,} "
            "values; use larger cells",
        )
    first, last = commands.integers("FRAMES", 2)
    if last < first - 1:
        raise commands.error("FRAMES", "the last frame comes before the first")
    if whole and (size := (last - first + 1) * width * height) > MAX_MAP_VALUES:
        raise commands.error(
            "FRAMES",
            f"with {width}×{height} cells that is {size:,} values, and the limit for a map is "
            f"{MAX_MAP_VALUES:,}; track fewer frames at a time",
        )
    pattern = commands.argument("INPUT_FORMAT").replace("\\", "/")
    if not _PATTERN.fullmatch(pattern):
        raise commands.error("INPUT_FORMAT", "it must have one field, such as %d or %04d")
    access = commands.integers("ACCESS_POINTS") if "ACCESS_POINTS" in commands.given else []
    if outside := [cell for cell in access if not 0 <= cell < width * height]:
        raise commands.error("ACCESS_POINTS", f"the grid has no cell {outside[0]}")
    defaults: dict[str, Any] = {"access": tuple(access)}
    for command, name in (("DEPTH", "radius"), ("MAX_TRAJ", "max_tracks")):
        if command in commands.given:
            (defaults[name],) = commands.integers(command, 1, least=0)
    frames = range(first, last + 1)
    return Configuration(Grid(height, width), frames, path.parent, pattern, defaults)


class _Commands:
    """The line and the argument of each command."""

    def __init__(self, text: bytes, path: Path) -> None:
        self.path = path
        self.given: dict[str, tuple[int, str]] = {}
        for number, line in enumerate(text.decode().split("\n"), start=1):
            match = _COMMAND.fullmatch(line.strip())
            if not match or not line.strip() or line.lstrip().startswith(("#", "```")):
                continue
            command = match[1].upper()
            argument = match[2] or re.split(r"(?:^|\s)#", match[3] or "")[0].strip()
            where = f"{path}, line {number}"
            if command not in _USAGE:
                raise InputError(f"{where}: {unknown_name('command', command[:40], _USAGE)}")
            if command in self.given and command == "ACCESS_POINTS":
                argument = f"{self.given[command][1]},{argument}"
            elif command in self.given and argument != self.given[command][1]:
                raise InputError(f"{where}: {command} differs from line {self.given[command][0]}")
            self.given[command] = number, argument

    def error(self, command: str, problem: str) -> InputError:
        number, argument = self.given[command]
        return InputError(f"{self.path}, line {number}: {command} {argument[:60]}: {problem}")

    def argument(self, command: str) -> str:
        if command not in self.given:
            raise InputError(f"{self.path} lacks the line {_USAGE[command]!r}")
        return self.given[command][1]

    def integers(
        self, command: str, count: int | None = None, least: int | None = None
    ) -> list[int]:
        argument = unicodedata.normalize("NFKC", self.argument(command)).partition("#")[0]
        words = re.findall(r"[^\s,;]+", argument)
        whole = all(re.fullmatch(r"[+-]?\d{1,15}(\.0*)?", word) for word in words)
        if not whole or count not in (None, len(words)):
            usage = f"expected {_USAGE[command]!r}, in whole numbers of at most 15 digits"
            raise self.error(command, usage)
        numbers = [int(word.partition(".")[0]) for word in words]
        if least is not None and min(numbers) < least:
            raise self.error(command, f"must be at least {least}")
        return numbers


def write_ksp(occupancy: OccupancyMap, path: Path) -> None:
    """Write the frames into a folder beside `path`, and then the configuration."""
    grid, frames, defaults = occupancy.grid, occupancy.frames, occupancy.defaults
    if grid.cell_size is not None:
        _log.warning(".ksp does not keep the cell size and the origin; .npz does")
    # No ACCESS_POINTS would mean none, whereas a map that does not say is open at its border.
    access = ",".join(map(str, defaults.get("access", access_cells(grid, "border"))))
    folder = path.with_name(re.sub(r'[\s"#%\\]', "_", path.stem) + "-frames")
    commands = {
        "GRID": f"{grid.width} {grid.height}",
        "FRAMES": f"{frames.start} {frames.stop - 1}",
        "ACCESS_POINTS": access or None,
        "DEPTH": defaults.get("radius"),
        "MAX_TRAJ": defaults.get("max_tracks"),
        "INPUT_FORMAT": f"{folder.name}/f%d.dat",
    }
    with atomic_path(path) as temporary:
        folder.mkdir(exist_ok=True)
        for frame, values in zip(frames, occupancy.probabilities, strict=True):
            write_text(folder / f"f{frame}.dat", format_frame(values.ravel()))
        lines = [f"{name} {value}\n" for name, value in commands.items() if value is not None]
        temporary.write_bytes("".join(lines).encode())
