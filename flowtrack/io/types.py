"""What the readers take and give."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike

from flowtrack.data import Detections, OccupancyMap, Tracks
from flowtrack.graph import Graph
from flowtrack.io.files.paths import PathLike


class _Table(Protocol):
    """Such as a DataFrame."""

    @property
    def columns(self) -> Iterable[Any]: ...


class _Network(Protocol):
    """Such as a graph of networkx or motile."""

    @property
    def edges(self) -> Iterable[Any]: ...


Data: TypeAlias = Detections | OccupancyMap | Graph | Mapping[str, Any]
"""What a formulation works on. A mapping holds several maps by name."""

Source: TypeAlias = Data | PathLike | _Table | _Network | Iterable[Mapping[str, Any]] | ArrayLike
"""Whatever `read` makes data of."""

TrackSource: TypeAlias = Tracks | Source | tuple[ArrayLike, Mapping[int, Any]]
"""Whatever `read_tracks` makes tracks of."""
