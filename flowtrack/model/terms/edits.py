"""A proofreader's marks on pairs of detections, and the file that holds them."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Bools, Ints, as_integers
from flowtrack.errors import InputError, UnsupportedModelError
from flowtrack.graph import Graph
from flowtrack.io.files.paths import PathLike, atomic_path
from flowtrack.model.bridges import between, row_name, with_bridges
from flowtrack.model.expression import Expression, Rows
from flowtrack.model.flow import Flow
from flowtrack.model.term import Constraint
from flowtrack.parameters import parameter

MARKS = ("right", "wrong", "same", "different")
FORMAT, VERSION = "flowtrack-edits", 1


@dataclass(frozen=True, kw_only=True)
class Edits(Constraint):
    """Links that are right or wrong, and detections that are the same object or different ones.

    Each mark is a pair of input rows, in either order. A link that a mark needs is added to the
    candidates. In a pipeline, the marks hold whichever stage made the link.

    Examples:
        >>> from flowtrack_formulations import MinCostFlow
        >>> two = ft.Detections([0, 0, 1, 1], points=[[0, 0], [2, 0], [0, 1], [2, 1]])
        >>> solution = MinCostFlow(max_distance=5).solve(two)
        >>> mended = solution.resolve(ft.Edits(right=[[0, 3]]))
        >>> print(solution.tracks["row"], mended.tracks["row"])
        [0 2 1 3] [0 3 1 2]
    """

    right: ArrayLike = parameter((), "the links that must be used")
    wrong: ArrayLike = parameter((), "the links that must not be used")
    same: ArrayLike = parameter((), "the pairs that one track has, however far apart")
    different: ArrayLike = parameter((), "the pairs that are both used, but not by one track")
    frames: ArrayLike = parameter((), "pairs of a row and its frame, to tell a wrong input by")
    latex = (
        r"f_{uv} = 1 \text{ (right)}, \quad f_{uv} = 0 \text{ (wrong)}, \quad "
        r"y_{uv} = 1 \text{ (same)}, \quad y_{uv} = 0, \; m_u = m_v = 1 \text{ (different)}"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in (*MARKS, "frames"):
            pairs = as_integers(getattr(self, name), f"Edits: {name}")
            if pairs.size and (pairs.shape[-1:] != (2,) or pairs.ndim > 2):
                raise InputError(f"Edits: {name} has shape {pairs.shape}, not (N, 2)")
            listed = tuple(dict.fromkeys(map(tuple, pairs.reshape(-1, 2).tolist())))
            if twice := [one for one, other in listed if one == other and name in MARKS]:
                raise InputError(f"Edits: {name} pairs the row {twice[0]} with itself")
            object.__setattr__(self, name, listed if name in MARKS else tuple(sorted(listed)))

    @classmethod
    def read(cls, path: PathLike) -> Self:
        """Return the marks that the review page, or `write`, has saved.

        Args:
            path: The JSON file.
        """
        try:
            return cls(**_parsed(json.loads(Path(path).read_bytes())))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is no file of edits, which is JSON: {error}") from error

    def write(self, path: PathLike) -> None:
        """Save the marks. The file is written completely or not at all.

        Args:
            path: The JSON file to write.
        """
        marks = ",\n".join(map(json.dumps, self.to_list()))
        with atomic_path(path) as temporary:
            text = f'{{"format": "{FORMAT}", "version": {VERSION}, "marks": [\n{marks}\n]}}\n'
            temporary.write_text(text, encoding="utf-8")

    def to_list(self) -> list[dict[str, Any]]:
        """Return each mark as the file has it: its `mark`, its `rows`, and any known `frames`."""
        known = dict(self._rows("frames").tolist())
        return [
            {"mark": mark, "rows": rows}
            | ({"frames": [known[row] for row in rows]} if known.keys() >= {*rows} else {})
            for mark in MARKS
            for rows in self._rows(mark).tolist()
        ]

    def rows(self, flow: Flow) -> Iterator[Rows]:
        if self.right:
            yield self._linked(flow, "right") >= 1
        if self.wrong:
            yield self._linked(flow, "wrong") <= 0
        for together in self._together(flow, "same"):
            yield together >= 1
        for together in self._together(flow, "different"):
            yield together <= 0
        for end in self._nodes(flow.graph, "different") if self.different else ():
            yield self._labelled(flow.node[end], "different") >= 1

    def _widened(self, graph: Graph) -> Graph:
        return with_bridges(graph, self._nodes(graph, "right"), self._nodes(graph, "same"))

    def _in_other_stages(self) -> Constraint:
        return _Room(self)

    def _rows(self, name: str) -> Ints:
        return np.array(getattr(self, name), dtype=np.int64).reshape(-1, 2)

    def _nodes(self, graph: Graph, mark: str) -> Ints:
        """The earlier node of each pair, and the later one."""
        if not (rows := self._rows(mark)).size:
            return rows.T
        if graph.inner_frames is not None:
            raise UnsupportedModelError("a stream cannot take edits; track the whole sequence")
        if "row" not in graph.nodes:
            raise UnsupportedModelError("edits name detections by their rows, which a map lacks")
        nodes, frame = _found(graph, rows)
        known = dict(self._rows("frames").tolist())
        for row, actual in zip(rows.flat, frame.flat, strict=True):
            if known.get(row, actual) != actual:
                raise InputError(
                    f"the row {row} is in frame {actual}, but was marked in frame {known[row]}; "
                    "these edits are for another input"
                )
        return np.asarray(np.take_along_axis(nodes, frame.argsort(axis=1), axis=1).T)

    def _linked(self, flow: Flow, mark: str, chosen: Bools | slice = slice(None)) -> Expression:
        tail, head = self._nodes(flow.graph, mark)[:, chosen]
        edges, pair = between(flow.graph, tail, head)
        return self._labelled(flow.edge[edges].sum(by=pair, groups=len(tail)), mark, chosen)

    def _together(self, flow: Flow, mark: str) -> Iterator[Expression]:
        """Whether one track has both. With no frame between them, that is a link."""
        if (nodes := self._nodes(flow.graph, mark)).size:
            frame = flow.graph.nodes["frame"]
            first, last = np.unique(frame).searchsorted(frame[nodes])
            yield self._linked(flow, mark, last - first <= 1)
            if (far := last - first > 1).any():
                yield self._labelled(flow.same_track(*nodes[:, far]), mark, far)

    def _labelled(
        self, entries: Expression, mark: str, chosen: Bools | slice = slice(None)
    ) -> Expression:
        row, to_row = self._rows(mark)[chosen].T
        return entries.labelled(mark=np.full(len(row), mark), row=row, to_row=to_row)


@dataclass(frozen=True)
class _Room(Constraint):
    """No link is used that stands in the way of the `edits`. Some solution always keeps this."""

    edits: Edits
    name = "edits"  # errors and conflicts name the term that the user gave

    def rows(self, flow: Flow) -> Iterator[Rows]:
        graph, edits = flow.graph, self.edits
        if "row" not in graph.nodes or "last_row" in graph.nodes:
            return
        yield edits._linked(flow, "wrong") <= 0
        yield from (together <= 0 for together in edits._together(flow, "different"))
        tail, head = edits._nodes(graph, "right")
        meeting = np.append(graph.successors.edges_at(tail), graph.predecessors.edges_at(head))
        yield flow.edge[np.setdiff1d(meeting, between(graph, tail, head)[0])] <= 0


def _found(graph: Graph, rows: Ints) -> tuple[Ints, Ints]:
    """The node and the frame of each row. A node that lasts is known by its first or last row."""
    ends = ("", "last_") if "last_row" in graph.nodes else ("",)
    known, frames = (
        np.concatenate([graph.nodes[e + n] for e in ends]) for n in (row_name(graph), "frame")
    )
    if not (present := np.isin(rows, known)).all():
        raise InputError(
            f"a mark names the row {rows[~present][0]}, but no detection that is tracked has that "
            "row; the input's rows count from 0"
        )
    order = np.argsort(known, kind="stable")
    place = order[known[order].searchsorted(rows)]
    return place % graph.n_nodes, frames[place]


def _parsed(stored: Any) -> dict[str, Any]:
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(f'this is no file of edits: its "format" is not "{FORMAT}"')
    if stored.get("version") != VERSION:
        raise InputError(f"its version is {stored.get('version')!r}, but only {VERSION} is known")
    if not isinstance(marks := stored.get("marks"), list):
        raise InputError('"marks" must be a list')
    found: dict[str, list[Any]] = {name: [] for name in (*MARKS, "frames")}
    for number, mark in enumerate(marks, 1):
        if not isinstance(mark, dict) or mark.get("mark") not in MARKS:
            raise InputError(f'mark {number}: "mark" must be one of {", ".join(MARKS)}')
        for key in ("rows", "frames") if "frames" in mark else ("rows",):
            pair = mark.get(key)
            if not isinstance(pair, list) or [*map(type, pair)] != [int, int]:
                raise InputError(f'mark {number}: "{key}" must be two whole numbers')
        found[mark["mark"]].append(mark["rows"])
        found["frames"] += zip(mark["rows"], mark.get("frames", ()), strict=False)
    return found
