"""What was estimated, in a few lines."""

from typing import Any

import numpy as np

from flowtrack_formulations.tracklets.settings import Settings


def summary(found: Settings, *, boxes: bool) -> list[str]:
    """Each figure stands under the name of the parameter that overrides it."""

    def told(*names: str) -> str:
        return " ".join(f"{name}={_figures(getattr(found, name))}" for name in names)

    axes = (
        "box heights, for x, y, width and height" if boxes else "the input's units, for each axis"
    )
    step = f"{found.step} frame" + "s" * (found.step != 1)
    return [
        f"motion per step of {step}, in {axes}: {told('noise', 'diffusion')}",
        f"velocity: {told('speed', 'persistence', 'coherence')}",
        f"per detection: {told('miss_rate', 'clutter_rate', 'birth_rate', 'death_rate')}",
    ]


def _figures(value: Any) -> str:
    return ",".join(f"{number:.2g}" for number in np.atleast_1d(value))
