"""Compiled kernels. Importing this package imports numba, so import it late."""

from flowtrack.clock import running_time
from flowtrack.jit.kernels import in_place_kernel, kernel

__all__ = ["in_place_kernel", "kernel", "running_time"]
