"""Margins for the links of all stages. Those of the earlier ones have no rivals left in the last.

Their own stage knew little of the motion, and has costs of another kind. So the finished tracks are
opened around every few frames, and each link is weighed against its rivals between the pieces.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import flowtrack as ft
from flowtrack_formulations._motion.chains import Chains
from flowtrack_formulations._motion.linker import GATE, Linker
from flowtrack_formulations.tracklets.stages import Stages

_PERIOD = 8  # frames; the pieces on both sides are then long enough to have a velocity
_PAIR = ["tail", "head"]


def with_earlier_stages(solution: ft.Solution, links: pd.DataFrame, stages: Stages) -> pd.DataFrame:
    """The last stage's table, with the `stage` that made each link and any lower margin."""
    n, names = solution.model.graph.n_nodes, list(solution.stages)
    key, stage = links["tail"] * n + links["head"], np.full(len(links), len(names) - 1)
    for earlier in reversed(range(len(names) - 1)):
        tail, head = Chains.of(solution.stages[names[earlier]]).links
        stage[np.isin(key, tail * n + head)] = earlier
    links = links.assign(stage=np.array(names)[stage])
    is_open = np.isfinite(links["margin"].to_numpy())
    if not is_open.any():
        return links

    seen, paths = stages.linker.seen, Chains.of(solution)
    number = stages.observed.at_nodes(np.arange(len(seen)), -1)[paths.node]
    tracks = Chains(number[number >= 0], np.diff(paths.number[number >= 0], prepend=-1) != 0)
    found = pd.concat(_weighed(stages.linker, tracks)).sort_values("margin", kind="stable")
    found = (
        links[_PAIR].merge(found.drop_duplicates(_PAIR), "left", on=_PAIR).set_index(links.index)
    )
    is_lower = is_open & (found["margin"] < links["estimate"])
    found["estimate"], found["exact"] = found["margin"], False
    found["margin"] = np.minimum(found["margin"], links["margin"])
    lowered = {
        name: found[name].where(is_lower, links[name]).astype(links[name].dtype)
        for name in map(str, found)
    }
    return links.assign(**lowered)


def _weighed(linker: Linker, tracks: Chains) -> Iterator[pd.DataFrame]:
    """The links into and out of every `_PERIOD`-th frame, for each choice of the first."""
    seen, (tail, head) = linker.seen, tracks.links
    rank, node = np.unique(seen.frame, return_inverse=True)[1], seen.node
    for phase in range(_PERIOD):
        cut = (rank[head] - phase) // _PERIOD > (rank[tail] - 1 - phase) // _PERIOD
        pieces = Chains.along(np.arange(len(seen)), tail[~cut], head[~cut])
        found = linker.links(pieces, linker.reach)
        rivals = pd.DataFrame(
            {"tail": node[found.tail], "head": node[found.head], "p": found.belief}
        )
        own = pd.DataFrame({"tail": node[tail[cut]], "head": node[head[cut]]})
        rivals = rivals.merge(own, "left", on=_PAIR, indicator=True)
        is_own = rivals.pop("_merge") == "both"
        belief = own.merge(rivals[is_own], "left", on=_PAIR)["p"].fillna(0).to_numpy()
        # The evidence, −log(1 − belief), as the last stage turns log-odds into a saving.
        own["margin"] = 2 * GATE * (1 - np.maximum(1 - belief, 0) ** (1 / (2 * GATE)))
        for near, far, alone in (("tail", "head", "ends"), ("head", "tail", "starts")):
            best = rivals[~is_own].sort_values("p", kind="stable").groupby(near).last()
            best = best.reindex(own[near], fill_value=0)
            nothing = 1 - rivals.groupby(near)["p"].sum().reindex(own[near], fill_value=0)
            relinks = best["p"].to_numpy() > np.maximum(nothing.to_numpy(), 0)
            own[f"{near}_instead"] = np.where(relinks, "links", alone)
            own[f"new_{far}"] = np.where(relinks, best[far], -1)
        yield own
