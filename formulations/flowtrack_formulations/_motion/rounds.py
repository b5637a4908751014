"""From single sightings to tracks: sure links first, since each makes the next ones surer."""

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Bools, Floats
from flowtrack_formulations._motion.chains import Chains
from flowtrack_formulations._motion.linker import FIRST_REACH, GATE, Linker, Links

SURE = 0.95
JOLT = 5.0
"""How far below the usual odds a link between boxes waits for longer ones to compete with it."""

_SHORT, _QUITE_SURE, _LIKELY = 3, 0.8, 0.6
_JOIN_STEPS = 5
_FADING_ODDS = 9.0  # the log-odds at which a link's price has fallen to 1/e
_AMONG_SINGLES = 0.1
_TIE = 1e-3  # keeps the order of links that save nothing


def jolts(linker: Linker, links: Links) -> Floats:
    """How far each link's odds are below those of a usual sure one; 0 for points."""
    sure = links.odds[links.belief > SURE]
    if not linker.seen.are_boxes or not sure.size:
        return np.zeros(len(links.odds))
    return np.asarray(np.maximum(np.median(sure) - links.odds, 0))


def first_chains(linker: Linker) -> Chains:
    singles = Chains.singles(len(linker.seen))
    links = linker.first_links(min(FIRST_REACH, linker.reach))
    sure = (links.belief > SURE) & (jolts(linker, links) < JOLT)
    return singles.joined(links.tail[sure], links.head[sure])


def joins(linker: Linker, chains: Chains, reach: float) -> tuple[Chains, list[tuple[Links, Bools]]]:
    """The chains after three rounds of sure links; and each round's links, with those it took."""
    reach, rounds = min(max(reach, _JOIN_STEPS), linker.reach), []
    for longest, least in (
        (min(_SHORT, reach), _QUITE_SURE),
        (reach, _QUITE_SURE),
        (reach, _LIKELY),
    ):
        links = linker.links(chains, longest)
        sure = links.belief > least
        rounds.append((links, sure))
        chains = chains.joined(links.tail[sure], links.head[sure])
    return chains, rounds


def link_prices(linker: Linker, links: Links) -> Floats:
    """What each link costs in a flow: with good odds, less than the end and the start it saves.

    No price is below 0, or false detections would be taken up for the sake of their links.
    """
    saved = GATE * (linker.shares[1][links.tail] + linker.shares[0][links.head]) + _TIE
    good, bad = np.maximum(links.odds, 0), np.maximum(-links.odds, 0)
    price = saved * np.exp(-good / _FADING_ODDS) + np.log1p(bad)
    if linker.seen.are_boxes and links.between_singles.sum() > len(linker.seen):
        # Hardly a link was sure, but a row of single boxes must still pay.
        is_next = linker.seen.time[links.head] - linker.seen.time[links.tail] < 1.5
        price[is_next & links.between_singles & (links.odds > GATE)] *= _AMONG_SINGLES
    return np.asarray(price)


def loneliness(linker: Linker, chains: Chains) -> Floats:
    """For each point outside any longer chain, the worth that it lacks since it may be clutter."""
    seen, background, alone = linker.seen, linker.background, np.zeros(len(linker.seen), dtype=bool)
    alone[chains.node[chains.length == 1]] = not seen.are_boxes
    odds = np.log(background.birth * background.death / background.clutter)
    gates = GATE * sum(linker.shares)
    # On the scale of `link_prices`, so that links whose odds are better still outweigh it.
    odds = np.where(odds < 0, (gates + _TIE) * np.expm1(np.minimum(odds, 0) / _FADING_ODDS), odds)
    return np.asarray(alone * np.maximum(seen.worth - gates - odds, 0))


def quick_tracks(linker: Linker, join_reach: float) -> Chains:
    """All rounds, and then the cheapest flow over what is left."""
    chains = joins(linker, first_chains(linker), join_reach)[0]
    links, (tail, head) = linker.links(chains, linker.reach), chains.links
    nodes = {"frame": linker.seen.frame, "cost": loneliness(linker, chains) - linker.seen.worth}
    nodes |= zip(("entry_share", "exit_share"), linker.shares, strict=True)
    edges = {"tail": np.append(tail, links.tail), "head": np.append(head, links.head)}
    cost = np.append(np.zeros(len(tail)), link_prices(linker, links))
    terms = (
        *(ft.NodeCost(1.0, "cost"), ft.EdgeCost(1.0, "cost")),
        *(ft.EntryCost(GATE, "entry_share"), ft.ExitCost(GATE, "exit_share")),
        *(ft.Conservation(), ft.Capacity()),
    )
    return Chains.of(ft.Model(ft.Graph(nodes, edges | {"cost": cost}), terms).solve("ksp"))
