"""Blobs and colours from a fixed camera's video. OpenCV is imported on first use."""

from flowtrack.video.blobs import read_blobs
from flowtrack.video.colours import with_colours
from flowtrack.video.frames import is_video

__all__ = ["is_video", "read_blobs", "with_colours"]
