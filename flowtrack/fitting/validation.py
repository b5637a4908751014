"""Whether fitted weights carry over to sequences that they were not fitted on."""

import logging
from collections.abc import Callable

from flowtrack.arrays import Floats

_UNSEEN_GAIN = 0.5
_SEEN_GAIN = 4.0  # a search finds about this much by chance in the sequence that judges it
_CLEAR_SHARE = 0.25  # of what the score lacks; near 100, a smaller gain is no chance
_log = logging.getLogger("flowtrack")


def validated(
    fitted: Callable[[range], Floats],
    score: Callable[[range, Floats], float],
    every: range,
    plain: Floats,
) -> Floats:
    """The weights `fitted` on every sequence, if they beat the `plain` ones; or else those.

    Each half of the sequences must gain from the other half's weights. A lone one must gain more.
    """

    def gains(some: range, weights: Floats, least: float) -> bool:
        before = score(some, plain)
        return score(some, weights) > before + min(least, _CLEAR_SHARE * (100 - before))

    if len(every) == 1:
        weights = fitted(every)
        if gains(every, weights, _SEEN_GAIN):
            return weights
        reason = "gain too little to be trusted on one sequence"
    else:
        halves = every[::2], every[1::2]
        if all(
            gains(unseen, fitted(seen), _UNSEEN_GAIN) for seen, unseen in (halves, halves[::-1])
        ):
            return fitted(every)
        reason = "of half of the sequences are no better on the other half"
    _log.warning("the fitted weights %s, so the given or the default ones are kept", reason)
    return plain
