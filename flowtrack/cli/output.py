"""Where `flowtrack track` puts the tracks, and in which form."""

from dataclasses import dataclass
from pathlib import Path

from flowtrack.cli.loading import Request, pairs
from flowtrack.data import Tracks
from flowtrack.errors import InputError
from flowtrack.io import Data, check_track_format, check_writable, write
from flowtrack.io.writing import is_result_folder


@dataclass(frozen=True)
class Output:
    """--output, --format and --keep-columns. What can be refused at once, is."""

    path: Path | None
    form: str | None
    keep_columns: bool
    request: Request

    def __post_init__(self) -> None:
        if self.path is None and (self.form or self.keep_columns):
            raise InputError("--format and --keep-columns need a file to write; name it with -o")
        self.check(None)
        if self.path is not None and self.file is None:
            check_writable(self.path, inputs=[self.request.source], folder=True)

    @property
    def file(self) -> Path | None:
        """The path, unless it is to be a result folder."""
        return None if self.path is None or is_result_folder(self.path, self.form) else self.path

    def check(self, data: Data | None) -> None:
        if self.path is not None:
            check_track_format(self.path, data, format=self.form, keep_columns=self.keep_columns)

    def write(self, tracks: Tracks) -> None:
        if self.path is not None:
            write(
                tracks,
                self.path,
                format=self.form,
                source=self.request.source,
                keep_columns=self.keep_columns,
                **pairs(self.request.reading, "--read"),
            )
