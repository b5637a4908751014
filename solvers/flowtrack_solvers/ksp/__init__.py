"""K shortest node-disjoint paths: the exact solver for flow networks, and its textbook form."""

from flowtrack_solvers.ksp.textbook import Iteration, iterations

__all__ = ["Iteration", "iterations"]
