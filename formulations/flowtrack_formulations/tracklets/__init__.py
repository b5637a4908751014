"""Boxes or points tracked in stages: safe tracklets first, then links across longer gaps."""

from flowtrack_formulations.tracklets.formulation import Tracklets

__all__ = ["Tracklets"]
