"""An input file, as every reader receives it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from flowtrack.io.files.options import ReadOptions
from flowtrack.io.files.text import as_utf8, read_bytes


@dataclass(frozen=True)
class File:
    """A path with the user's options. The content is read on first use, and only once."""

    path: Path
    options: ReadOptions

    @property
    def name(self) -> str:
        return str(self.path)

    @property
    def suffix(self) -> str:
        """In lower case, and not counting .gz."""
        return Path(self.path.name.lower().removesuffix(".gz")).suffix

    @cached_property
    def data(self) -> bytes:
        return read_bytes(self.path)

    @cached_property
    def text(self) -> bytes:
        return as_utf8(self.data, self.name, self.options.encoding)
