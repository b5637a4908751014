"""Tracking frames as they come, in memory that does not grow with their number.

The `buffer` holds the frames, `stretches` builds a model of them for each window, `splice` and
`handover` carry the graph and the flow into the next one, and `identities` makes the ids last.
"""

from flowtrack.streaming.stream import TrackStream

__all__ = ["TrackStream"]
