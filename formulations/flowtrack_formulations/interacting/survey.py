"""From detections to the two graphs, and to the parameters that the user has left open."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.geometry import area, shared_area
from flowtrack.graph import candidate_links, frame_step, nearest
from flowtrack_formulations.interacting.gates import Gates
from flowtrack_formulations.interacting.graphs import Doors, Moves, filled, motion
from flowtrack_formulations.interacting.linking import Links, distinct, likely_radius, points_of
from flowtrack_formulations.interacting.maps import CONTAINEE, CONTAINER, LAYERS
from flowtrack_formulations.interacting.presets import TRANSFER_IN_SIGHT
from flowtrack_formulations.interacting.sightings import Sightings

_FARTHEST = 2.5  # the most that an estimated reach exceeds the preset's by
_STANDING = 15  # detections on either side by which a container is judged to move
_COVERED = 0.9  # the share of its box that is in a container's when a containee gets in
_RISEN = 0.05  # of its height
_SLACK = 2  # samples for which a flight goes on unseen before a catch
_DOUBT = 2.0  # more than an event gains over straying
_STRAY_IN_SIGHT = 10.0


@dataclass(frozen=True, eq=False)
class Survey:
    """Detections, and what can be told from them before any program is solved.

    Attributes:
        given: The formulation's parameters, with None for those to be estimated.
        least: The preset's `reach` and `capacity`, which the detections may show to be too small.
    """

    seen: Sightings
    given: Mapping[str, Any]
    least: Mapping[str, Any]

    def estimates(self) -> dict[str, Any]:
        """The values of the open parameters."""
        found = {
            f"{name}_radius": _rounded(self.links[name].radius / self._cell) for name in LAYERS
        }
        found |= {f"{name}_stray_cost": self._stray_cost(name) for name in LAYERS}
        found |= {
            "reach": self.reach,
            "capacity": self._capacity(),
            "transfer_cost": self._transfer_cost(),
        }
        return {name: value for name, value in found.items() if self.given[name] is None}

    def graphs(self) -> dict[str, ft.Graph]:
        return {name: self._graph(name) for name in LAYERS}

    @cached_property
    def links(self) -> dict[str, Links]:
        found = {}
        for name in LAYERS:
            step = max(frame_step(self.seen[name]["frame"]), self.seen.frames.step)
            longest = self.given["max_gap"] and max(self.given["max_gap"] // step, 1)
            width = min(self.given[f"{name}_size"] or (0,))
            nodes = distinct(self.seen[name], width)
            if (radius := self.given[f"{name}_radius"]) is None:
                usual = max(likely_radius(nodes, step, self.seen.resolution), width)
                radius = _rounded(usual / self._cell)
            found[name] = Links(nodes, step, max(radius * self._cell, 1e-9), longest, width)
        return found

    @cached_property
    def reach(self) -> float:
        if self.given["reach"] is not None:
            return max(float(self.given["reach"]), 1e-9)
        least, links = self.least["reach"], self.links[CONTAINEE]
        if least and not self.given["encloses"]:
            return float(least)
        gates = Gates(links, self.seen.frames, self._scene, self._nearest[0])
        most = _FARTHEST * least if least else np.inf
        reach = gates.likely_reach(least or links.radius, most)
        if self._covered is not None:
            apart = gates.apart[gates.tips[self._covered[gates.tips]]]
            reach = max(reach, 1.1 * apart[apart <= most].max(initial=0))
        return _rounded(reach)

    @cached_property
    def gates(self) -> dict[str, Gates]:
        containers, frames = self.links[CONTAINER], self.seen.frames
        return {
            CONTAINER: Gates(
                containers, frames, self._scene, np.full(len(containers.points), np.inf)
            ),
            CONTAINEE: Gates(
                self.links[CONTAINEE], frames, self._scene, self._nearest[0], self.reach
            ),
        }

    @cached_property
    def _scene(self) -> Floats:
        return np.vstack([links.points[links.tracklets["node"]] for links in self.links.values()])

    @property
    def _cell(self) -> float:
        return self.given["cell_size"] or 1.0

    @cached_property
    def _nearest(self) -> tuple[Floats, Ints]:
        """For each containee: how far the nearest tracked container is, and which; or -1."""
        f, g = self.links[CONTAINEE], self.links[CONTAINER]
        step, start = self.seen.frames.step, self.seen.frames.start
        rows = g.tracklets.columns | {"frame": (g.tracklets["frame"] - start) // step}
        there = ft.Tracks(rows).interpolated().columns
        time = (f.nodes["frame"] - start) // step
        distance, found = nearest(there["frame"], points_of(there), time, f.points, 1)
        return distance[:, 0], np.append(there["node"], -1)[found[:, 0]]

    @cached_property
    def _covered(self) -> Bools | None:
        """If both layers have boxes: the containees whose box lies in the nearest container's."""
        f, g = (self.links[name].nodes for name in (CONTAINEE, CONTAINER))
        if "box" not in f or "box" not in g or not len(g["box"]):
            return None
        own, other = f["box"], g["box"][self._nearest[1]]
        inside = shared_area(own, other) >= _COVERED * area(own)
        return np.asarray(inside & (self._nearest[1] >= 0))

    def _gets_in(self) -> Bools:
        """The containees whose vanishing or appearing would tell of a container.

        Where tracks are often lost, it takes a sign of moving in: a box's lower edge has risen,
        or a point has come to ground where few are seen, as nobody stands where a container is.
        """
        gates = self.gates[CONTAINEE]
        if self._covered is None:
            return gates.is_untrodden() | (not gates.is_often_lost)
        top, height = gates.links.nodes["box"][:, [1, 3]].T
        risen = gates.links.greatest(top + height) - (top + height) > _RISEN * height
        return np.asarray(self._covered & (risen | (not gates.is_often_lost)))

    def _stray_cost(self, name: str) -> float:
        given = self.given[f"{name}_stray_cost"]
        if given is not None:
            return float(given)
        # Tracklets of what can be held in sight break at each ride, which is no straying.
        least = _STRAY_IN_SIGHT * (name == CONTAINEE and not self.given["encloses"])
        return _rounded(max(self.gates[name].stray_cost, least))

    def _transfer_cost(self) -> float:
        if self.given["transfer_cost"] is not None:
            return float(self.given["transfer_cost"])
        if self.given["encloses"]:  # a container is the likelier cause of a tip within its reach
            return _rounded(max(self._stray_cost(CONTAINEE) - 1, 0))
        return TRANSFER_IN_SIGHT

    def _capacity(self) -> int:
        """The preset's; or more, if more vanish or appear at one container than it would hold."""
        if self.given["capacity"] is not None:
            return int(self.given["capacity"])
        tips, (apart, container) = self.gates[CONTAINEE].tips, self._nearest
        met = container[tips[(apart[tips] <= self.reach) & self.given["encloses"]]]
        tracklets = self.links[CONTAINER].tracklets
        at = np.bincount(met, minlength=len(self.links[CONTAINER].points))[tracklets["node"]]
        return int(np.bincount(tracklets["track_id"], at).max(initial=self.least["capacity"]))

    def _graph(self, name: str) -> ft.Graph:
        links = self.links[name]
        nodes = {key: values for key, values in links.nodes.items() if key != "box"}
        nodes |= motion(links, self.seen.frames.step) | {"doubt": np.zeros(len(links.points))}
        tips = np.logical_or(*links.tips)
        if name == CONTAINER:
            nodes |= {"reach": np.full(len(tips), self.reach), "moving": self._moving}
        elif self.given["encloses"]:
            nodes |= {"reachable": tips, "doubt": _DOUBT * ~self._gets_in()}
        else:
            nodes |= {"reachable": np.ones_like(tips), "slack": _SLACK * tips}
        doors, estimated = self._doors(name), self.given[f"{name}_access"] is None
        nodes["entrance"] = self.gates[name].entrances if estimated else doors.cheap
        return filled(nodes, self._moves(name), doors, self.seen.frames)

    def _moves(self, name: str) -> Moves:
        links, stray = self.links[name], self._stray_cost(name)
        pairs = links.reduced if self.given["reduce"] else links.every()
        price = links.price(pairs)
        if self.given["reduce"] and self.given[f"{name}_access"] in (None, "all"):
            # Such a link is dearer than ending a track and beginning another.
            worth = price <= 2 * (stray + self.given["entry_cost"] + _DOUBT)
            pairs, price = pairs[:, worth], price[worth]
        doubt = np.zeros(len(price))
        if name == CONTAINER and self.given["driver"]:
            pairs = np.hstack([pairs, self._parked()])
            more = 0, pairs.shape[1] - len(price)
            price = np.pad(price, more, constant_values=stray / 2)  # less than any exit and entry
            doubt = np.pad(
                doubt, more, constant_values=_DOUBT * self.gates[CONTAINEE].is_often_lost
            )
        return Moves(pairs[0], pairs[1], price, doubt)

    def _doors(self, name: str) -> Doors:
        links, gates, access = self.links[name], self.gates[name], self.given[f"{name}_access"]
        if access is None:
            (starts, ends), (first, last) = (tips.copy() for tips in links.tips), links.ends
            starts[first] = ends[last] = True
            # An entrance is no reason to break a tracklet that only passes it.
            outer = np.isin(np.arange(len(starts)), np.r_[first, last])
            return Doors(starts, ends, gates.entrances & outer)
        if not isinstance(access, str):
            raise ft.InputError(
                f"Interacting: for detections, {name}_access is border, all or none, not cells"
            )
        doors = gates.border if access == "border" else np.full(len(links.points), access == "all")
        return Doors(doors, doors, doors)

    @cached_property
    def _moving(self) -> Bools:
        """The containers that get farther than their noise, within a few detections."""
        links = self.links[CONTAINER]
        return np.asarray(np.linalg.norm(links.displacement(_STANDING), axis=1) > self.reach)

    def _parked(self) -> Ints:
        """Links from a container that is lost while it stands to the next found in its place."""
        links = self.links[CONTAINER]
        first, last = (tips[~self._moving[tips]] for tips in links.ends)
        tail, head = candidate_links(
            *(links.time[last], links.points[last], min(links.radius, self.reach / 2)),
            min_gap=links.max_gap + 1,
            max_gap=len(self.seen.frames),
            heads=(links.time[first], links.points[first]),
        )
        soonest = np.unique(tail, return_index=True)[1]
        return np.stack([last[tail[soonest]], first[head[soonest]]])


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
