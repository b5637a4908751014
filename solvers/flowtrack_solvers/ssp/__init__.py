"""Min-cost flow with any bounds: the `solver`, its `flows`, and the kernels of `routing`."""

from flowtrack_solvers.ssp.solver import Ssp

__all__ = ["Ssp"]
