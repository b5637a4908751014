"""The values of the parameters that the user leaves open. Lengths are in metres."""

from typing import Any

from flowtrack_formulations.interacting.maps import LAYERS

_DEFAULTS = {
    "capacity": 5,
    "driver": False,
    "encloses": True,
    "reach": 0.0,
    "entry_cost": 5.0,
    "transfer_cost": 0.1,
} | {
    f"{layer}_{name}": value
    for layer in LAYERS
    for name, value in {"radius": 1, "symmetry": 1, "access": "border"}.items()
}
_PRESETS: dict[str | None, dict[str, Any]] = {
    None: {},
    "cars-people": {
        "driver": True,
        "entry_cost": 10.0,
        "transfer_cost": 7.0,
        "container_radius": 2,
        "container_size": (4.0, 1.8),
        "containee_size": (0.5, 0.5),
    },
    "people-bags": {
        "capacity": 2,
        "encloses": False,
        "entry_cost": 10.0,
        "transfer_cost": 7.0,
        "container_size": (0.5, 0.5),
        "containee_size": (0.5, 0.3),
        "containee_symmetry": 2,
    },
    "players-ball": {
        "capacity": 1,
        "encloses": False,
        "max_containees": 1,
        "entry_cost": 10.0,
        "containee_radius": 3,
    },
}
REACHES: dict[str | None, float] = {"cars-people": 4.0, "people-bags": 1.0, "players-ball": 1.3}
TRANSFER_IN_SIGHT = 3.0  # the price of an event of something that can be seen while it is held
_ESTIMATED = ("reach", "capacity", "transfer_cost", "_radius", "_access")


def for_maps(preset: str | None, *, reaching: bool = False) -> dict[str, Any]:
    """A ball is never in its player's cell, so its preset has a reach if the map allows one."""
    values = _DEFAULTS | _PRESETS[preset]
    if reaching and preset == "players-ball":
        values |= {"reach": REACHES[preset], "transfer_cost": TRANSFER_IN_SIGHT}
    return values


def for_detections(preset: str | None) -> dict[str, Any]:
    """Without what is estimated. The price of an object is in those of its two ends."""
    values = for_maps(preset) | {"entry_cost": 0.0}
    return {name: value for name, value in values.items() if not name.endswith(_ESTIMATED)}
