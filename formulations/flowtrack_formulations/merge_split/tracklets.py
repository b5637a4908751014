"""Conservative tracklets, and the likelihood that one continues another (Section 5)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from flowtrack import geometry
from flowtrack.arrays import Bools, Floats, Ints, concatenated_ranges
from flowtrack_formulations.merge_split.appearance import appearance_cost, descriptors
from flowtrack_formulations.merge_split.blobs import Blobs
from flowtrack_formulations.merge_split.motion import Noise, States, motion_cost

_LOOK = 20  # the blobs at each end of a tracklet that make its appearance there
_CHUNK = 2**14  # links whose descriptors are in memory at once


@dataclass(frozen=True, eq=False)
class End:
    """One end of every tracklet. The velocity points away from the tracklet."""

    blob: Ints
    time: Ints
    state: States
    look: Floats

    def __getitem__(self, kept: Ints) -> "End":
        return End(self.blob[kept], self.time[kept], self.state.at(kept), self.look[kept])


@dataclass(frozen=True, eq=False)
class Tracklets:
    """Tracklet i is the blobs `members[offsets[i]:offsets[i + 1]]`. They are sorted by start."""

    blobs: Blobs
    members: Ints
    offsets: Ints
    start: End
    end: End
    noise: Noise
    appearance_noise: float

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, kept: Ints) -> "Tracklets":
        members, offsets = self.blobs_of(kept)[0], np.append(0, self.length[kept].cumsum())
        start, end = self.start[kept], self.end[kept]
        return replace(self, members=members, offsets=offsets, start=start, end=end)

    @cached_property
    def length(self) -> Ints:
        return np.diff(self.offsets)

    def blobs_of(self, tracklets: Ints) -> tuple[Ints, Ints]:
        """The blobs of these tracklets, and for each its position in `tracklets`."""
        position, owner = concatenated_ranges(self.offsets[tracklets], self.offsets[tracklets + 1])
        return self.members[position], owner

    def mean(self, values: Floats) -> Floats:
        """The mean over each tracklet of one value per blob."""
        blob, owner = self.blobs_of(np.arange(len(self)))
        return np.bincount(owner, values[blob], len(self)) / self.length

    def usual_sides(self, lone: Bools) -> Floats:
        """For each blob, the width and height of one object there, judged by `lone` tracklets."""
        among = self.blobs_of(np.flatnonzero(lone))[0] if lone.any() else self.members
        return self.blobs.usual_sides(among) if len(among) else np.zeros((0, 2))

    def link_cost(self, tail: Ints, head: Ints) -> Floats:
        """−log P_link (Eq. 23)."""
        costs = [np.zeros(0)]
        for first in range(0, len(tail), _CHUNK):
            i, j = tail[first : first + _CHUNK], head[first : first + _CHUNK]
            gap = self.start.time[j] - self.end.time[i]
            motion = motion_cost(self.end.state.at(i), self.start.state.at(j), gap, self.noise)
            looks = self.end.look[i], self.start.look[j]
            costs.append(motion + appearance_cost(*looks, self.appearance_noise))
        return np.concatenate(costs)

    def joint_cost(self, pairs: End, pair: Ints, wholes: End, whole: Ints) -> Floats:
        """−log P_link between each `pair` of tracklets, taken as one, and a `whole`.

        A merge has the pair's ends and the whole's start; a split is the same in reverse.
        """
        gaps = np.abs(wholes.time[whole, None] - pairs.time[pair])
        gap = gaps.min(axis=1, initial=np.iinfo(np.int64).max)
        first, second = (
            state._replace(box=state.after(gaps[:, k] - gap, self.noise)[0])
            for k, state in enumerate(map(pairs.state.at, pair.T))
        )
        weight = geometry.area(pairs.state.box[pair])[..., None]
        look = (weight * pairs.look[pair]).sum(axis=1) / weight.sum(axis=1)
        motion = motion_cost(first.joined(second), wholes.state.at(whole), gap, self.noise)
        return motion + appearance_cost(look, wholes.look[whole], self.appearance_noise)


def find_tracklets(
    blobs: Blobs, noise: Noise, *, gate: float, overlap: float, appearance_noise: float | None
) -> Tracklets:
    """Follow each blob until its gate is empty or shared, or it may be merging or splitting."""
    from flowtrack_formulations.merge_split.kalman import follow

    def filtered(tail: Ints, head: Ints, doubtful: Bools, gate: float) -> tuple[Ints, States]:
        steps = (blobs.time[tail], tail.copy(), head.copy())
        model = (*noise, noise.acceleration)
        previous, *state = follow(blobs.boxes, steps, doubtful, model, gate)
        return previous, States(*state)

    previous, forward = filtered(*blobs.steps, _doubtful(blobs, overlap), float(gate))
    later = np.flatnonzero(previous >= 0)[::-1]
    _, backward = filtered(later, previous[later], np.zeros(len(later), bool), np.inf)

    first = np.where(previous < 0, np.arange(len(blobs)), previous)
    while not np.array_equal(further := first[first], first):
        first = further
    members = np.argsort(first, kind="stable")
    offsets = np.append(np.flatnonzero(previous[members] < 0), len(blobs))
    begin, stop, looks = offsets[:-1], offsets[1:], descriptors(blobs)

    def mean_look(begin: Ints, stop: Ints) -> Floats:
        position, owner = concatenated_ranges(begin, stop)
        entries = (1 / (stop - begin)[owner], (owner, members[position]))
        return np.asarray(csr_array(entries, shape=(len(begin), len(blobs))) @ looks)

    start, end = (
        End(blob, blobs.time[blob], states.at(blob), mean_look(*span))
        for blob, states, span in (
            (members[begin], backward, (begin, np.minimum(begin + _LOOK, stop))),
            (members[stop - 1], forward, (np.maximum(stop - _LOOK, begin), stop)),
        )
    )
    if appearance_noise is None:  # how much one object's look changes between halves of a tracklet
        middle, long = (begin + stop) // 2, stop - begin >= 2
        change = mean_look(begin[long], middle[long]) - mean_look(middle[long], stop[long])
        usual = np.median(np.linalg.norm(change, axis=1)) if long.any() else 0.0
        variety = np.sqrt(looks.var(axis=0).sum()) if looks.size else 0.0
        appearance_noise = float(max(usual, 0.05 * variety) or 1.0)
    return Tracklets(blobs, members, offsets, start, end, noise, appearance_noise)


def _doubtful(blobs: Blobs, overlap: float) -> Bools:
    """The steps at a blob that covers two others: a gate alone misses a small one's merge."""
    tail, head = blobs.steps
    boxes = geometry.from_centres(blobs.boxes)
    area, shared = geometry.area(boxes), geometry.shared_area(boxes[tail], boxes[head])
    merging = np.bincount(head[shared >= overlap * area[tail]], minlength=len(blobs)) > 1
    splitting = np.bincount(tail[shared >= overlap * area[head]], minlength=len(blobs)) > 1
    return np.asarray(merging[head] | splitting[tail])
