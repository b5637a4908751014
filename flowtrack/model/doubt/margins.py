"""For each used link: how much the optimum rises without it, and what takes its place."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from flowtrack.arrays import Array, Ints, as_integers, require
from flowtrack.graph import Graph
from flowtrack.model.bridges import row_name
from flowtrack.model.doubt.prices import Priced
from flowtrack.model.doubt.residual import Residual
from flowtrack.problem import Family, Layer, Problem, Result, SparseVector, Status

_TAIL_FATES = np.array(["unused", "links", "ends", "ends", ""])  # by Family, then for none
_HEAD_FATES = np.array(["unused", "links", "starts", "starts", ""])

Without = Callable[[Layer, int], Result]
"""Solves the model again without one edge."""


def margin_table(
    problem: Problem,
    result: Result,
    without: Without,
    exact: ArrayLike | bool,
    time_limit: float | None,
) -> pd.DataFrame:
    """A row for each link of `result`. The edges in `exact`, or with True all, are made exact."""
    x = SparseVector.of(np.zeros(0) if result.x is None else result.x)
    used = [problem.split(x)[layer.block(Family.EDGE)].index for layer in problem.layers]
    chosen = every = np.concatenate(used)
    if exact is not True:
        chosen = as_integers(np.ravel([] if exact is False else exact), "exact")
        require(np.isin(chosen, every), chosen, "exact", "an edge that the solution uses")
    priced = Priced.of(problem, result, time_limit)
    optimum = problem.objective(best_x := SparseVector.of(priced.x[:-1]))
    best = Result(Status.OPTIMAL, best_x, objective=optimum)  # of a network, even if `x` is not
    is_proved = not problem.obstacle or result.status is Status.OPTIMAL
    tables = []
    for layer, edges in zip(problem.layers, used, strict=True):
        columns = edges + problem.columns.starts[layer.block(Family.EDGE)]
        length, ends = Residual(priced, layer).cycles(columns)
        # Each further unit on an edge costs at least as much to move as the first.
        units = priced.x[columns]
        length = np.where(units > 0, length, 0) * units
        found = _links(layer.graph, edges) | {
            "margin": np.maximum(length - min(priced.gap, np.finfo(float).max), 0),
            "exact": np.isinf(length) | ((units <= 1) & (not problem.obstacle)),
            "estimate": length,
        }
        found |= _instead(problem, layer, np.where(np.isinf(length)[:, None], -1, ends))
        wanted = np.isin(edges, chosen) | (not problem.obstacle)
        for k in np.flatnonzero((wanted & ~found["exact"]) | (units == 0)):
            other = without(layer, int(edges[k])) if units[k] else best
            for name, value in _solved(problem, layer, int(edges[k]), x, other, optimum).items():
                found[name][k] = max(value, found[name][k]) if name == "margin" else value
            found["exact"][k] &= is_proved
        for end, alone in (("tail", "ends"), ("head", "starts")):
            branches = pd.Series(found[end]).duplicated(keep=False) & (not layer.conservation)
            found[f"{end}_instead"][branches & (found[f"{end}_instead"] == alone)] = "keeps"
        tables.append(pd.DataFrame(found | ({"layer": layer.name} if layer.name else {})))
    return pd.concat(tables, ignore_index=True)


def _links(graph: Graph, edges: Ints) -> dict[str, Array]:
    tail, head = graph.endpoints(edges)
    found: dict[str, Array] = {"edge": edges, "tail": tail, "head": head}
    for name, own in (("frame", "frame"), ("row", row_name(graph))):
        last = f"last_{own}" if f"last_{own}" in graph.nodes else own  # of a node that lasts
        if own in graph.nodes and (last != own or "last_frame" not in graph.nodes):
            found |= {name: graph.nodes.at(last, tail), f"to_{name}": graph.nodes.at(own, head)}
    return found


def _instead(problem: Problem, layer: Layer, ends: Ints) -> dict[str, Array]:
    """What the columns that change at each link's tail and head mean."""
    starts = problem.columns.starts[layer.first_block :][: len(Family) + 1]
    family = starts.searchsorted(ends, side="right") - 1
    family[family == len(Family)] = Family.EXIT  # a term's own variable, such as a division
    is_edge, other = family == Family.EDGE, np.full(ends.shape, -1)
    for side, name in enumerate(("head", "tail")):
        edges = ends[is_edge[:, side], side] - starts[Family.EDGE]
        other[is_edge[:, side], side] = layer.graph.edges.at(name, edges)
    return {
        "tail_instead": _TAIL_FATES[family[:, 0]],
        "new_head": other[:, 0],
        "head_instead": _HEAD_FATES[family[:, 1]],
        "new_tail": other[:, 1],
    }


def _solved(
    problem: Problem, layer: Layer, edge: int, x: SparseVector, other: Result, optimum: float
) -> dict[str, Any]:
    """The entries for one link, from the solve without it."""
    ends = np.full((1, 2), -1)
    if other.x is not None and other.objective is not None:
        graph, new = layer.graph, SparseVector.of(other.x)
        starts = problem.columns.starts[layer.first_block :]
        sides = zip(
            graph.endpoints(np.array([edge])), (graph.successors, graph.predecessors), strict=True
        )
        for side, (node, lists) in enumerate(sides):
            edges, own = starts[Family.EDGE] + lists.edges_at(node), starts[Family.NODE] + node
            gained = edges[new.at(edges) > x.at(edges)]
            ends[0, side] = [*gained, *own[new.at(own) < x.at(own)], starts[len(Family)]][0]
    found: dict[str, Any] = {k: v[0] for k, v in _instead(problem, layer, ends).items()}
    found["exact"] = other.status in (Status.OPTIMAL, Status.INFEASIBLE)
    if found["exact"]:
        rise = np.inf if other.objective is None else max(other.objective - optimum, 0)
        return found | {"margin": rise, "estimate": rise}
    return found | {"margin": 0.0 if other.bound is None else other.bound - optimum}


def completed(
    table: pd.DataFrame, exact: ArrayLike | bool, complete: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    """The table as a formulation completes it. Margins that were asked to be exact stay so."""
    whole = complete(table)
    if exact is False or whole is table:
        return whole
    kept = table if exact is True else table[table["edge"].isin(np.ravel(exact))]
    keys = [name for name in ("edge", "tail", "head", "frame", "to_frame") if name in table]
    found = whole[keys].reset_index().merge(kept, on=keys).drop_duplicates(keys).set_index("index")
    whole.loc[found.index, found.columns] = found
    return whole


def across_stages(
    tables: Mapping[str, pd.DataFrame], graphs: Mapping[str, Graph], main: str
) -> pd.DataFrame:
    """The tables of a pipeline's stages as one, with a column `stage`.

    Where stages have the same nodes, each link of the main stage is listed once, with the least
    margin that it has in any of them.
    """
    tables = {name: table.assign(stage=name) for name, table in tables.items()}
    alike = [name for name in tables if same_nodes(graphs[name], graphs[main])]
    pair, links = ["tail", "head"], tables[main]
    every = pd.concat([tables[name] for name in alike], ignore_index=True)
    least = least_sure_first(every).drop_duplicates(pair).drop(columns="edge")
    merged = links[["edge", *pair]].merge(least, on=pair)[links.columns] if alike[1:] else links
    others = [table for name, table in tables.items() if name not in alike and len(table)]
    return pd.concat([merged, *others], ignore_index=True)


def least_sure_first(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values(["margin", "estimate"], kind="stable", ignore_index=True)


def same_nodes(one: Graph, other: Graph) -> bool:
    """Whether they are the same single detections. Stages of tracklets may link them otherwise."""
    return one is other or (
        "last_frame" not in one.nodes
        and all(
            name in one.nodes
            and name in other.nodes
            and np.array_equal(one.nodes[name], other.nodes[name])
            for name in ("frame", "row")
        )
    )
