"""The stock of costs and constraints.

Their equations write m for a node, f for an edge, s for an entry and e for an exit.
"""

from flowtrack.model.terms.costs import EdgeCost, EntryCost, ExitCost, LogOdds, NodeCost
from flowtrack.model.terms.counts import ObjectsPerFrame, ZoneCapacity
from flowtrack.model.terms.edits import Edits
from flowtrack.model.terms.exclusion import MutualExclusion, NoSwap, SpatialExclusion
from flowtrack.model.terms.groups import IdentityGroups
from flowtrack.model.terms.identity import DifferentTracks, LiftedCost, SameTrack
from flowtrack.model.terms.length import MinTrackLength
from flowtrack.model.terms.network import Capacity, Conservation, TrackCount
from flowtrack.model.terms.pairs import AccelerationCost, EdgePairCost, TurningCost
from flowtrack.model.terms.pins import Forbid, Pin
from flowtrack.model.terms.soft import Soft

__all__ = [
    "AccelerationCost",
    "Capacity",
    "Conservation",
    "DifferentTracks",
    "EdgeCost",
    "EdgePairCost",
    "Edits",
    "EntryCost",
    "ExitCost",
    "Forbid",
    "IdentityGroups",
    "LiftedCost",
    "LogOdds",
    "MinTrackLength",
    "MutualExclusion",
    "NoSwap",
    "NodeCost",
    "ObjectsPerFrame",
    "Pin",
    "SameTrack",
    "Soft",
    "SpatialExclusion",
    "TrackCount",
    "TurningCost",
    "ZoneCapacity",
]
