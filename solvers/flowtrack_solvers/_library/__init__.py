"""What the adapters of LP and MIP libraries share."""

from flowtrack_solvers._library.adapter import Adapter, OnDemandAdapter, chosen
from flowtrack_solvers._library.rows import OneSidedRows
from flowtrack_solvers._library.running import interruptible, log_on_stderr
from flowtrack_solvers._library.worker import offer, warm_up, within_limit

__all__ = [
    "Adapter",
    "OnDemandAdapter",
    "OneSidedRows",
    "chosen",
    "interruptible",
    "log_on_stderr",
    "offer",
    "warm_up",
    "within_limit",
]
