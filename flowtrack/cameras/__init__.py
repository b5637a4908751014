"""Calibrated cameras, and rigs of several that watch one ground plane."""

from flowtrack.cameras.models import Camera, HomographyCamera, PinholeCamera, TsaiCamera
from flowtrack.cameras.rendering import render_rig
from flowtrack.cameras.rig import GroundDetections, Rig, View
from flowtrack.cameras.shapes import Shape

__all__ = [
    "Camera",
    "GroundDetections",
    "HomographyCamera",
    "PinholeCamera",
    "Rig",
    "Shape",
    "TsaiCamera",
    "View",
    "render_rig",
]
