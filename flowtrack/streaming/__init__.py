"""Tracking frames as they come, in memory that does not grow with their number.

The `buffer` holds the frames, `stretches` builds a model of them for each window, `splice` and
`handover` carry the graph and the flow into the next one, and `identities` makes the ids last.
With an executor, `parallel` only joins the windows, which each `worker` reads and solves itself.
"""

from flowtrack.streaming.stream import TrackStream

__all__ = ["TrackStream"]
