"""Lines that exist both as text and as LaTeX."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from flowtrack.model.printing.notation import as_latex, as_text
from flowtrack.words import printable

WIDTH = 96


class Line(NamedTuple):
    text: str
    latex: str
    depth: int = 0


def words(text: str, depth: int = 0) -> list[Line]:
    """Plain text, wrapped, since LaTeX breaks no line of an equation."""
    lines = textwrap.wrap(printable(text), WIDTH - 2 * depth, break_on_hyphens=False)
    return [Line(line, as_latex(line), depth) for line in lines]


def heading(text: str) -> Line:
    return Line(printable(text), as_latex(text).replace(r"\text{", r"\textbf{"))


def equation(latex: str, depth: int = 0) -> Line:
    return Line(as_text(latex), latex, depth)


def joined(parts: Iterable[Line], depth: int = 0, gap: str = "") -> Line:
    texts, formulas, _ = zip(*parts, strict=True)
    return Line(gap.join(texts), (r" \quad " if gap else " ").join(formulas), depth)


class Printed(ABC):
    """Shows its page to `print`, and to a notebook."""

    def __init_subclass__(cls) -> None:
        # IPython would prefer a class's own `__repr__` to an inherited `_repr_pretty_`.
        cls._repr_pretty_ = cls._repr_pretty_  # type: ignore[method-assign]

    @abstractmethod
    def _page(self) -> "Page": ...

    def to_latex(self) -> str:
        """Return the LaTeX that a notebook shows: an `array` environment, for math mode."""
        rows = (
            "{}" + r"\quad " * line.depth + rf"\displaystyle {line.latex}"
            for line in self._page()._lines
        )
        return "\\begin{array}{l}\n" + " \\\\[3pt]\n".join(rows) + "\n\\end{array}"

    def __str__(self) -> str:
        return "\n".join("  " * line.depth + line.text for line in self._page()._lines)

    def _repr_latex_(self) -> str:
        return f"${self.to_latex()}$"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self) if len(printer.stack) > 1 else str(self))  # short within a list


@dataclass(frozen=True, repr=False)
class Page(Printed):
    """Mathematics to print, to show in a notebook, or to take with `to_latex()`."""

    _lines: tuple[Line, ...]

    def _page(self) -> "Page":
        return self

    def __repr__(self) -> str:
        return str(self)
