"""Rig files, and the calibration files that they name."""

from flowtrack.io.rigs.calibration import read_camera

__all__ = ["read_camera"]
