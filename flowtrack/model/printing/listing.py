"""A tiny model with every row written out."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from flowtrack.arrays import Array, Floats
from flowtrack.errors import TooLargeError
from flowtrack.model.printing.notation import as_latex
from flowtrack.model.printing.page import WIDTH, Line, Page, equation, heading, joined, words
from flowtrack.problem import Block, LinearProgram, Problem
from flowtrack.words import printable

_LETTERS = {"node": "m", "edge": "f", "entry": "s", "exit": "e"}


def listing(problem: Problem, most: int) -> Page:
    n_rows = sum(rows.size for rows in (*problem.bounds, *problem.side_rows))
    if max(problem.n_columns, n_rows) > most:
        raise TooLargeError(
            f"the model has {problem.n_columns:,} variables and {n_rows:,} bounds and side rows, "
            f"and row_by_row takes {most:,} of each; raise most=, or use flowtrack.export"
        )
    program = problem._make_program(bounds_as_rows=True)
    one_row = all(layer.graph.grid and layer.graph.grid.height == 1 for layer in problem.layers)
    omitted = ("y", "to_y") if one_row else ()
    labels = [(b, _labels(b, omitted)) for b in program.columns.blocks if b.size]
    variables = [name for block, table in labels for name in _variables(block, table)]

    objective = _sum(program.cost, variables, program.offset)
    lines = [heading("minimise"), *_wrapped(objective, 1), heading("subject to")]
    lines += _rows(program, variables, omitted)
    lines.append(heading("variables"))
    for block, table in labels:
        lines += _domains(program, block, table, variables)
    return Page(tuple(lines))


def _labels(block: Block, omitted: Sequence[str]) -> dict[str, list[str]]:
    table: Mapping[str, Array] = block.labels(np.arange(block.size))
    return {
        key: [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
        for key, values in table.items()
        if key not in omitted
    }


def _variables(block: Block, table: Mapping[str, list[str]]) -> list[Line]:
    names = [
        _variable(block.name, {key: values[k] for key, values in table.items()})
        for k in range(block.size)
    ]
    count = Counter(names)  # parallel edges have the same labels
    return [
        name if count[name] == 1 else joined([name, *words(f"#{k}")])
        for k, name in enumerate(names)
    ]


def _variable(family: str, labels: Mapping[str, str]) -> Line:
    """Such as f[0,1→2], whose LaTeX has the frame above and the rest below."""
    frame = [labels["frame"]] if "frame" in labels else []
    ends = (
        [v for key, v in labels.items() if key != "frame" and key.startswith("to_") == far]
        for far in (False, True)
    )
    place = list(filter(None, map(",".join, ends)))
    index = ",".join(filter(None, [*frame, "→".join(place)]))
    text = _LETTERS.get(family, family) + (f"[{index}]" if index else "")
    above, below = (r" \to ".join(map(as_latex, part)) for part in (frame, place))
    letter = _LETTERS.get(family) or as_latex(family)
    return Line(printable(text), f"{{{letter}}}^{{{above}}}_{{{below}}}")


def _sum(factors: Floats, variables: Sequence[Line], constant: float = 0.0) -> list[Line]:
    """The summands, each with its sign."""
    parts = [(factor, name) for factor, name in zip(factors, variables, strict=True) if factor]
    if constant or not parts:
        parts.append((constant, Line("", "")))
    summands: list[Line] = []
    for factor, name in parts:
        sign = ("- " if factor < 0 else "+ ") if summands else "-" * int(factor < 0)
        size = _number(abs(factor))
        if not name.text:
            name = size
        elif abs(factor) != 1:
            name = Line(f"{size.text} {name.text}", rf"{size.latex}\,{name.latex}")
        summands.append(Line(sign + name.text, sign + name.latex))
    return summands


def _number(value: float) -> Line:
    text = f"{value + 0.0:.0f}" if value == round(value) and abs(value) < 1e15 else f"{value:.4g}"
    digits, _, power = text.partition("e")
    return Line(text, rf"{digits} \cdot 10^{{{int(power)}}}" if power else text)


def _bounded(parts: list[Line], lower: float, upper: float) -> list[Line]:
    if lower == upper:
        return [*parts, equation("="), _number(upper)]
    if np.isfinite(lower) and np.isfinite(upper):
        return [_number(lower), equation(r"\le"), *parts, equation(r"\le"), _number(upper)]
    if np.isfinite(lower):
        return [*parts, equation(r"\ge"), _number(lower)]
    return [*parts, equation(r"\le"), _number(upper) if upper < np.inf else equation(r"\infty")]


def _wrapped(parts: Sequence[Line], depth: int) -> Iterator[Line]:
    lines: list[list[Line]] = [[]]
    for part in parts:
        if lines[-1] and sum(len(p.text) + 1 for p in (*lines[-1], part)) > WIDTH - 8:
            lines.append([])
        lines[-1].append(part)
    for number, line in enumerate(lines):
        texts, formulas, _ = zip(*line, strict=True)
        yield Line(" ".join(texts), "{}" * bool(number) + " ".join(formulas), depth + bool(number))


def _rows(
    program: LinearProgram, variables: Sequence[Line], omitted: Sequence[str]
) -> Iterator[Line]:
    matrix, spans = program.matrix, (pair for pair in program.rows.spans() if pair[0].size)
    for name, blocks in groupby(spans, key=lambda pair: pair[0].name):
        yield from words(name, 1)
        for block, span in blocks:
            table = _labels(block, omitted)
            for row in range(span.start, span.stop):
                entries = np.arange(matrix.indptr[row], matrix.indptr[row + 1])
                entries = entries[np.argsort(matrix.data[entries] < 0, kind="stable")]
                parts = _sum(matrix.data[entries], [variables[k] for k in matrix.indices[entries]])
                parts = _bounded(parts, program.row_lower[row], program.row_upper[row])
                label = ", ".join(f"{k}={values[row - span.start]}" for k, values in table.items())
                if label:
                    parts.insert(0, Line(printable(f"{label}: "), as_latex(f"{label}:") + r"\quad"))
                yield from _wrapped(parts, 2)


def _domains(
    program: LinearProgram, block: Block, table: Mapping[str, list[str]], variables: Sequence[Line]
) -> Iterator[Line]:
    """One line for a family whose variables have the same bounds, else one for each."""
    columns = program.columns.positions(block.name)
    lower, upper = program.lower[columns], program.upper[columns]
    alike = (lower == lower[0]).all() and (upper == upper[0]).all()
    family = _variable(block.name, {key: key for key in table})
    kind = "integer" if program.integer[columns[0]] else "continuous"
    kind += f" ({block.name})" * (block.name in _LETTERS)
    for k, name in enumerate([family] if alike else [variables[column] for column in columns]):
        [bounds, *rest] = _wrapped(_bounded([name], lower[k], upper[k]), 1)
        yield from (joined([bounds, *words(kind)], 1, gap="  "), *rest)
