"""From a rig's views to the ground: occupancy maps, and the objects on them."""

from flowtrack.occupancy.locating import locate
from flowtrack.occupancy.maps import occupancy_map, oriented_maps

__all__ = ["locate", "occupancy_map", "oriented_maps"]
