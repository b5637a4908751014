"""The quick way through a plain per-frame file."""

import io
import warnings

import numpy as np

from flowtrack.arrays import Array, Floats

_LINE = np.dtype([("cell", np.int64), ("probability", np.float64)])


def scan_frame(text: Array | bytes, out: Floats) -> bool:
    """Fill `out` from lines `cell probability` in the order of cells; False for any other text."""
    try:
        with warnings.catch_warnings(action="error"):
            rows = np.loadtxt(io.StringIO(bytes(text).decode()), _LINE, comments=None, ndmin=1)
    except (ValueError, Warning):
        return False
    if not np.array_equal(rows["cell"], np.arange(len(out))):
        return False
    out[:] = rows["probability"]
    return bool(out.min() >= 0 and out.max() <= 1)
