"""Reports that read the same in a terminal and in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple


class Section(NamedTuple):
    """A sentence, and a table under it."""

    heading: str
    rows: Sequence[Sequence[str]] = ()


class Displayed(ABC):
    @abstractmethod
    def _sections(self) -> list[Section]: ...

    def __str__(self) -> str:
        return "\n\n".join(map(_as_text, self._sections()))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return "".join(map(_as_html, self._sections()))


def number(value: float | None) -> str:
    return "none" if value is None else f"{value + 0.0:.10g}"


def _as_text(section: Section) -> str:
    widths = [max(map(len, column)) for column in zip(*section.rows, strict=True)]
    lines = ("  " + "  ".join(map(str.ljust, row, widths)) for row in section.rows)
    return "\n".join([section.heading, *map(str.rstrip, lines)])


def _as_html(section: Section) -> str:
    cell = '<td style="text-align: left; white-space: pre-wrap">{}</td>'
    rows = "".join(
        f"<tr>{''.join(cell.format(escape(text)) for text in row)}</tr>" for row in section.rows
    )
    return f"<p><b>{escape(section.heading)}</b></p>" + (f"<table>{rows}</table>" if rows else "")
