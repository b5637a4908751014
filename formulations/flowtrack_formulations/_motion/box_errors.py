"""A detector's boxes err together over several frames, and most where an object disappears.

So they say less than independent errors would. Each function gives the law by which to judge
links, and the power to which their likelihoods are raised when they compete.
"""

import numpy as np

from flowtrack_formulations._motion.filtering import Law
from flowtrack_formulations._motion.sightings import MEMORY_SECONDS

_NEAR_ERROR = 0.012  # box heights
_NEAR_TRUST, _FAR_TRUST = 0.7, 0.3
_SIZE_DRIFT = 0.06  # box heights in a second
_LEAST_SPEED = 0.2  # box heights per second, along x
_ERROR_POWER, _DIFFUSION_POWER, _FADING, _FAR_TAILS = 1.2, 1.3, 0.67, 4.5


def at_once(law: Law) -> tuple[Law, float]:
    """From one frame to the next, a box may jump though it was steady before."""
    return law._replace(error=law.error + _NEAR_ERROR**2), _NEAR_TRUST


def across_gaps(law: Law, step_seconds: float) -> tuple[Law, float]:
    """An error that lasts looks like diffusion, but does not grow with the gap."""
    lasting = max(MEMORY_SECONDS / step_seconds, 1.0)
    drift = _SIZE_DRIFT**2 * step_seconds * np.array([0, 0, 1, 1])
    return law._replace(
        error=law.error * lasting**_ERROR_POWER + (lasting - 1) * law.diffusion,
        diffusion=law.diffusion / lasting**_DIFFUSION_POWER + drift,
        speed=law.speed + (_LEAST_SPEED * step_seconds) ** 2 * np.array([1, 0.2, 0, 0]),
        fading=law.fading * _FADING,
        variety=law.variety / 5,
        tails=max(law.tails + 1, _FAR_TAILS),
    ), _FAR_TRUST
