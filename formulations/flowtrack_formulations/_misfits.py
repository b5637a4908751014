"""What formulations say when their input, or a parameter, does not fit."""

import logging
from collections.abc import Iterable, Mapping

import flowtrack as ft

_log = logging.getLogger("flowtrack")
_TAKERS = (
    (ft.Detections, "points; try MinCostFlow"),
    (ft.Graph, "a graph; try MinCostFlow"),
    (ft.OccupancyMap, "an occupancy map; try Berclaz"),
    (Mapping, "several maps; try Interacting or GridAffinity"),
)


def not_boxes(wanted: str, data: object) -> ft.InputError:
    given = next((words for kind, words in _TAKERS if isinstance(data, kind)), type(data).__name__)
    return ft.InputError(f"{wanted}, not {given}")


def warn_of_unused(formulation: ft.Formulation, reason: str, names: Iterable[str]) -> None:
    """Name those of these parameters that the user has set."""
    values = (
        (name, getattr(formulation, name), getattr(type(formulation), name)) for name in names
    )
    if unused := [name for name, value, default in values if repr(value) != repr(default)]:
        _log.warning("%s, so %s is not used", reason, ", ".join(unused))
