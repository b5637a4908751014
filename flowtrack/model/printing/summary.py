"""Each term's equation under its name; for a model, with the sizes."""

from __future__ import annotations

import inspect
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from flowtrack.model.printing.notation import as_text
from flowtrack.model.printing.page import Line, Page, equation, heading, joined, words
from flowtrack.model.term import Constraint, Cost, Term
from flowtrack.parameters import HEADING, public_fields
from flowtrack.problem import Problem
from flowtrack.words import counted

_LONGEST_VALUE = 70
_NOTATION = {
    "m_i": "the objects on node i (flow.node)",
    "f_{ij}": "those that move from i to j (flow.edge)",
    "s_i, e_i": "the tracks that start and that end at i (flow.entry, flow.exit)",
    "w, a": "a term's weight, and its attribute (1 if it names none)",
}


def formulation_summary(
    title: str, stages: Mapping[str, Sequence[Term]], notation: Mapping[str, str]
) -> Page:
    lines = words(_stable(title))
    for stage, terms in stages.items():
        lines += _program(terms, None, f"stage {stage}: " if stage else "")
    return Page((*lines, *_legend(notation)))


def model_summary(
    title: str, problem: Problem, terms: Sequence[Term], notation: Mapping[str, str]
) -> Page:
    """Counts rows without writing any out, so it is quick on a model of any size."""
    rows = _row_counts(problem)
    totals = sum(rows.values(), Counter[str]())
    sizes = [counted(problem.n_columns, "variable"), *_counts(totals)]
    lines = words(_stable(title))
    lines += words(", ".join(sizes) + ("" if problem.obstacle else "; a flow network"))
    lines += [*_program(terms, rows), heading("variables")]
    for block in problem.blocks:
        kind = "integer" if block.integer else "continuous"
        lines += words(f"{block.name}: {block.size:,} {kind}", 1)
    return Page((*lines, *_legend(notation)))


def _program(
    terms: Sequence[Term], rows: Mapping[str, Counter[str]] | None, prefix: str = ""
) -> Iterator[Line]:
    yield heading(f"{prefix}minimise the sum of")
    costs: list[Term] = [term for term in terms if isinstance(term, Cost)]
    for term in costs:
        yield from _term(term) if _reads_as_a_cost(term) else words(f"{term.name}: see below", 1)
    if not costs:
        yield from words("no costs", 1)
    if constraints := [term for term in terms if isinstance(term, Constraint)]:
        yield heading("subject to")
    for term in constraints:
        sizes = ""
        if rows is not None:
            sizes = ": " + (", ".join(_counts(rows.get(term.name, Counter()))) or "no rows")
            if hasattr(term, "broken_rows"):
                sizes = (
                    sizes.removesuffix("no rows")
                    + ", and " * bool(rows.get(term.name))
                    + "rows on demand"
                )
        if _reads_as_a_cost(term):
            yield from words(f"{term.name} (see above){sizes}", 1)
        else:
            yield from _term(term, sizes)


def _reads_as_a_cost(term: Term) -> bool:
    """A term that is both has one equation, which goes with the rows if it relates two sides."""
    if not (isinstance(term, Cost) and isinstance(term, Constraint)):
        return isinstance(term, Cost)
    return not re.search("[=≤≥]", re.sub(r"\{.*?\}", "", as_text(_own_latex(term) or "")))


def _term(term: Term, sizes: str = "", depth: int = 1) -> Iterator[Line]:
    yield from words(term.name + _parameters(term) + sizes, depth)
    latex = _own_latex(term)
    yield from [equation(latex, depth + 2)] if latex else words(_docstring(type(term)), depth + 2)
    for inner in _values(term).values():
        if isinstance(inner, Constraint):
            yield from _term(inner, depth=depth + 2)


def _own_latex(term: Term) -> str | None:
    """None if the equation is inherited from a class whose rows or costs were replaced."""
    for names in map(vars, (term, *type(term).__mro__)):
        if "latex" in names:
            return term.latex
        if names.keys() & {"rows", "broken_rows", "features"}:
            break
    return None


def _docstring(owner: type) -> str:
    text = inspect.cleandoc(owner.__doc__ or "")
    if not text or text.startswith((f"{owner.__name__}(", HEADING)):  # written for it
        return "(the term has no latex and no docstring)"
    return " ".join(text.split("\n\n")[0].split())


def _values(term: Term) -> dict[str, object]:
    if not hasattr(term, "__dataclass_fields__"):
        return {}
    return {item.name: getattr(term, item.name) for item in public_fields(term)}


def _parameters(term: Term) -> str:
    values = _values(term)
    given = [f"{name}={_value(value)}" for name, value in values.items() if value is not None]
    return f" ({', '.join(given) or 'not set'})" if values else ""


def _value(value: object) -> str:
    if isinstance(value, Constraint):
        return value.name
    if isinstance(value, tuple | list) and value and all(isinstance(v, Term) for v in value):
        return f"[{', '.join(term.name + _parameters(term) for term in value)}]"
    text = _stable(f"{value:.10g}" if isinstance(value, float) else repr(value))
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 1] + "…"


def _stable(text: str) -> str:
    """A repr on one line, without the addresses that differ from run to run."""
    return re.sub(r" at 0x[0-9a-fA-F]+>", ">", re.sub(r"\n\s*", " ", text))


def _row_counts(problem: Problem) -> dict[str, Counter[str]]:
    found = [
        (layer.conservation, "network row", n + 1 if layer.edges_only else 2 * n)
        for layer in problem.layers
        if layer.conservation is not None
        for n in [layer.graph.n_nodes]
    ]
    found += [(rows.name, "bound", rows.size) for rows in problem.bounds]
    found += [(rows.name, "side row", rows.size) for rows in problem.side_rows]
    counts: dict[str, Counter[str]] = {}
    for name, kind, size in found:
        counts.setdefault(name, Counter())[kind] += size
    return counts


def _counts(counts: Counter[str]) -> list[str]:
    return [counted(size, kind) for kind, size in counts.items() if size]


def _legend(notation: Mapping[str, str]) -> Iterator[Line]:
    yield heading("where")
    for symbol, meaning in {**_NOTATION, **notation}.items():
        first, *rest = words(f": {meaning}", 3)
        yield from (joined([equation(symbol), first], 1), *rest)
