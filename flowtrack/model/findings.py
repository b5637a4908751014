"""Signs that a result is doubtful, however optimal it is."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from flowtrack.model.values import Values


@dataclass(frozen=True)
class Finding:
    """A reason to doubt a solution.

    Attributes:
        kind: "unused", "fragments", "duplicates", or a formulation's own word.
        count: How many detections or tracks it is about.
        observation: What was seen, with that count.
        cause: What probably led to it.
        remedy: One thing to do about it.
        settings: The parameters that carry out the remedy, for `Formulation.replace`.
    """

    kind: str
    count: int
    observation: str
    cause: str
    remedy: str
    settings: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.observation}, probably because {self.cause}; {self.remedy}"


def common_findings(solution: Values) -> list[Finding]:
    return []
