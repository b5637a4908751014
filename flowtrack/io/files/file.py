"""An input file, as every reader receives it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from flowtrack.io.files.options import ReadOptions
from flowtrack.io.files.text import HEAD, as_utf8, opening_text, read_bytes, read_head


@dataclass(frozen=True)
class File:
    """A path with the user's options. The content is read on first use, and only once."""

    path: Path
    options: ReadOptions
    content: bytes | None = None  # of a file within an archive

    @property
    def name(self) -> str:
        return str(self.path)

    @property
    def suffix(self) -> str:
        """In lower case, and not counting .gz."""
        return Path(self.path.name.lower().removesuffix(".gz")).suffix

    @cached_property
    def head(self) -> bytes:
        """The first bytes, unpacked. A pipe can be read only once, so it is read whole."""
        return read_head(self.path) or self.data[:HEAD]

    @cached_property
    def opening(self) -> bytes:
        """The first text, without blanks before it."""
        return opening_text(self.head)

    @cached_property
    def data(self) -> bytes:
        return read_bytes(self.path) if self.content is None else self.content

    @cached_property
    def text(self) -> bytes:
        return as_utf8(self.data, self.name, self.options.encoding)
