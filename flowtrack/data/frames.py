"""The span of frames that a sequence covers."""

from flowtrack.arrays import Ints, require
from flowtrack.errors import InputError


def frame_span(frame: Ints, frames: range | None) -> range:
    """`frames` if it holds every frame number; without it, the shortest range that does."""
    if frames is None:
        return range(int(frame.min()), int(frame.max()) + 1) if frame.size else range(0)
    if not isinstance(frames, range) or frames.step != 1:
        raise InputError(f"frames must be a range with step 1, not {frames!r}")
    if frame.size and not frames.start <= frame.min() <= frame.max() < frames.stop:
        require((frame >= frames.start) & (frame < frames.stop), frame, "frame", f"in {frames}")
    return frames
