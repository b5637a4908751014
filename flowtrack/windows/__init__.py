"""One model of a long sequence, solved a window at a time: in order, or in parallel."""

from flowtrack.windows.windows import Windows

__all__ = ["Windows"]
