"""What formulations are asked when the user has named none."""

from collections.abc import Collection
from dataclasses import dataclass

from flowtrack.io import Data


@dataclass(frozen=True)
class Task:
    """An input to be tracked, for `Formulation.suits`.

    Attributes:
        data: What `flowtrack.read` gave; of a stream, the first part.
        format: "video", or else the file's suffix in lower case.
        settings: The names of the parameters that the user has set, and of the terms dropped.
        stream: Whether the frames come as a stream.
    """

    data: Data
    format: str = ""
    settings: Collection[str] = ()
    stream: bool = False
