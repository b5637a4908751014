"""The same model on several solvers."""

from flowtrack.comparison.table import compare

__all__ = ["compare"]
