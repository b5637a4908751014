"""Wang, Türetken, Fleuret and Fua (2014): containers and containees, tracked together.

`formulation` lists the `terms`, and those of a `reach`. For `maps`, `layer` makes a graph of any
set of nodes, and `reduction` chooses that set. For detections (`sightings`), a `survey` estimates
the parameters from `linking` and `gates`, and makes the `graphs`. `rides` turns the flows into
`tracks`, which `plot` draws and `findings` examines. `baselines` and `scenes` repeat the paper's
experiments.
"""

from flowtrack_formulations.interacting.footprints import FootprintExclusion
from flowtrack_formulations.interacting.formulation import Interacting
from flowtrack_formulations.interacting.reach import (
    ContactBalance,
    ContactConsistency,
    ContactCost,
    Contacts,
    HoldingCost,
    SeenWhileHeld,
    contacts,
)
from flowtrack_formulations.interacting.terms import (
    Consistency,
    ContaineeBalance,
    ContaineeCount,
    CounterBalance,
    CounterCapacity,
    Driver,
    HiddenEntryCost,
    LocationCapacity,
    NoCoexistence,
    TransferCost,
)
from flowtrack_formulations.interacting.tracks import InteractingTracks
from flowtrack_formulations.interacting.variables import Counters, Transfers, counters, transfers

__all__ = [
    "Consistency",
    "ContactBalance",
    "ContactConsistency",
    "ContactCost",
    "Contacts",
    "ContaineeBalance",
    "ContaineeCount",
    "CounterBalance",
    "CounterCapacity",
    "Counters",
    "Driver",
    "FootprintExclusion",
    "HiddenEntryCost",
    "HoldingCost",
    "Interacting",
    "InteractingTracks",
    "LocationCapacity",
    "NoCoexistence",
    "SeenWhileHeld",
    "TransferCost",
    "Transfers",
    "contacts",
    "counters",
    "transfers",
]
