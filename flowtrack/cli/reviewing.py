"""--report, --footage and --edits. Commands import this late."""

from dataclasses import dataclass
from pathlib import Path

from flowtrack.cli.console import working
from flowtrack.cli.loading import check_outputs
from flowtrack.errors import InputError
from flowtrack.model import Solution, Term
from flowtrack.model.terms import Edits
from flowtrack.video import is_video


@dataclass(frozen=True)
class Review:
    """The input, and the three options."""

    source: Path
    report: Path | None
    footage: Path | None
    edits: Path | None

    def terms(self, *outputs: Path | None) -> list[Term]:
        """The edits, after a check of all that can be refused before the input is read."""
        if self.footage and not self.report:
            raise InputError("--footage is shown on the review page; name one with --report")
        if self.report:
            from flowtrack.report.footage import check_footage
            from flowtrack.report.page import check_name

            check_name(self.report)
            if self.footage:
                check_footage(self.footage)
        if self.report or self.edits:
            check_outputs([self.report, *outputs], inputs=[self.source, self.footage, self.edits])
        return [Edits.read(self.edits)] if self.edits else []

    def write(self, solution: Solution) -> None:
        if self.report:
            footage = self.footage or (self.source if is_video(self.source) else None)
            with working("finding the least sure links"):
                solution.report(self.report, footage=footage, title=self.source.name)
