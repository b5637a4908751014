"""A reach, on maps; and the program with a reach against all that could happen."""

from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowtrack as ft
from flowtrack_formulations.interacting import Interacting, contacts

CLOSED = Interacting(container_access="none", containee_access="none", entry_cost=0)


def floor(frames, width, container=(), containee=(), height=1):
    """Maps that are 0.99 at the given (frame, y, x)."""
    maps = {name: np.full((frames, height, width), 1e-4) for name in ("container", "containee")}
    for name, seen in (("container", container), ("containee", containee)):
        maps[name][tuple(np.array(seen, dtype=int).reshape(-1, 3).T)] = 0.99
    return maps


def walk_to_a_car():
    """Someone walks up to two cells from a car, and later sets off on its other side."""
    walks = [(t, 0, t) for t in range(4)] + [(t, 0, t - 1) for t in range(8, 12)]
    return floor(12, 11, [(t, 0, 5) for t in range(12)], walks)


def one_ball(alpha, cars, reach, price):
    """The best story of at most one containee on a row of cells, between cars that stand still."""
    n_frames, width = alpha.shape
    states = [("free", x) for x in range(width)] + [("in", car) for car in cars]
    best = 0.0
    for story in product(states, repeat=n_frames):
        cost, events = 0.1 * (story[0][0] == "in"), []
        for t, ((was, here), (now, there)) in enumerate(pairwise(story)):
            apart = abs(here - there)
            if was == now:
                cost += 0 if apart <= (was == "free") else np.inf
            else:
                cost += price + 0.5 * (apart / reach) ** 2 if apart <= reach else np.inf
                events.append(t if was == "free" else t + 1)
        if len(set(events)) == len(events):
            best = min(
                best, cost + sum(alpha[t, x] for t, (s, x) in enumerate(story) if s == "free")
            )
    return best


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([1, 2]))
def test_a_reach_against_brute_force(seed, reach):
    seen = np.random.default_rng(seed).beta(0.3, 0.8, (4, 1, 5)).clip(0.01, 0.99)
    seen[[0, -1]] = np.maximum(seen[[0, -1]], 0.6)
    cars = np.zeros((4, 1, 5))
    cars[:, 0, [0, 4]] = 1
    formulation = CLOSED.replace(reach=reach, max_containees=1, transfer_cost=0.2, reduce=False)
    model = (formulation + StaysToTheEnd()).build({"container": cars, "containee": seen})
    expected = one_ball(np.log(1 / seen[:, 0] - 1), (0, 4), reach, 0.2) + 8 * np.log(
        1e-6 / (1 - 1e-6)
    )
    assert model.solve("highs").objective == pytest.approx(expected, abs=1e-5)


class StaysToTheEnd(ft.Constraint):
    """No event in the last frame or out of the first, where a ride would have no frame."""

    def rows(self, flow):
        c, frame = contacts(flow), flow.layers["containee"].graph.nodes["frame"]
        yield c.enters[frame[c.containee] == 3] == 0
        yield c.leaves[frame[c.containee] == 0] == 0
        for t in range(3):  # nor a ride between two frames
            now, then = (frame[c.containee] == t + later for later in (0, 1))
            yield c.enters[now].sum() + c.leaves[then].sum() <= 1


@pytest.mark.parametrize("reduce", [False, True])
def test_one_is_taken_up_and_let_go_within_the_reach(reduce):
    tracks = CLOSED.replace(reach=2, reduce=reduce).solve(walk_to_a_car()).tracks
    events = tracks.events(places=True)
    assert events[["frame", "event", "x"]].values.tolist() == [[3, "enters", 3], [8, "leaves", 7]]
    assert list(tracks.layer("containee")["x"]) == [0, 1, 2, 3, 5, 5, 5, 5, 7, 8, 9, 10]


def test_the_reach_is_in_the_units_of_the_cells_which_may_be_oblong():
    def frames(cell_size, reach):
        data = walk_to_a_car() | {"cell_size": cell_size}
        return list(CLOSED.replace(reach=reach).solve(data).tracks.events()["frame"])

    assert frames((0.5, 3), 1) == frames(2, 4) == [3, 8]
    assert frames((3, 0.5), 4) == [4, 7]


def dribble(frames=30):
    player = [(t, 1, 1 + t // 3) for t in range(frames)]
    ball = [(t, 2, x) for t, _, x in player if t % 7 != 3]
    return floor(frames, 14, player, ball, height=4) | {"cell_size": 0.5}


def test_a_held_ball_keeps_its_seen_cell_on_a_map():
    ball = Interacting(preset="players-ball").solve(dribble()).tracks.layer("containee")
    assert (len(ball), set(ball["hidden"]), set(ball["y"])) == (1, {1}, {1.25})
    assert list(ball["cell"]) == [28 + 1 + t // 3 for t in range(30)]
    assert Interacting(preset="players-ball", reach=0).adapted(dribble()).transfer_cost == 0.1


@pytest.mark.parametrize(
    ("formulation", "data"),
    [(CLOSED.replace(reach=2), walk_to_a_car()), (Interacting(preset="players-ball"), dribble())],
)
def test_a_stream_of_maps_with_a_reach(formulation, data):
    whole = formulation.solve(data).tracks
    pieces = list(ft.Windows(8, 2, lookahead=8).stream(formulation, data, margin=4).finished())
    assert sorted(list(track["cell"]) for track in pieces) == sorted(
        list(whole.layer(name)["cell"]) for name in ("container", "containee")
    )


def test_what_fits_only_detections_is_told(caplog):
    CLOSED.replace(max_gap=3).solve(walk_to_a_car())
    assert "so max_gap is not used" in caplog.text
    with pytest.raises(ft.InputError, match=r"containee_radius is 1\.5, but must be a whole"):
        CLOSED.replace(containee_radius=1.5).build(walk_to_a_car())
    with pytest.raises(ft.ModelError, match="its reach is 0"):
        contacts(CLOSED.build(walk_to_a_car()).flow)
