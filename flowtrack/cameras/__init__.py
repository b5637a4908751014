"""Calibrated cameras: from the world to pixels, and from pixels back to the ground."""

from flowtrack.cameras.files import read_camera
from flowtrack.cameras.models import Camera, HomographyCamera, PinholeCamera, TsaiCamera

__all__ = ["Camera", "HomographyCamera", "PinholeCamera", "TsaiCamera", "read_camera"]
