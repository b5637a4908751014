"""The program, on full graphs."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import flowtrack as ft
from flowtrack_formulations.interacting import FootprintExclusion, Interacting, counters

FULL = Interacting(reduce=False, entry_cost=0)


def maps(shape, container=(), containee=(), orientations=(), background=0.01):
    """Maps that are 0.99 at the given (frame, y, x[, orientation])."""
    found = {}
    for name, seen, extra in (("container", container, orientations), ("containee", containee, ())):
        found[name] = np.full((*shape, *extra), background)
        for index in seen:
            found[name][index] = 0.99
    return found


def brute_force(data, capacity, driver, most):
    """The optimum on one row of cells with a door at cell 0, by trying all that objects can do."""
    beta, rho = (np.log(1 / data[name][:, 0] - 1) for name in ("container", "containee"))
    n_frames, width = beta.shape

    def happenings(t, cell, walks_in, load_in):
        """Cost, containees counted, whether one walks on, and the load that drives on."""
        opens, closes = cell == 0 or t == 0, cell == 0 or t == n_frames - 1
        loads = [load_in, *(range(capacity + 1) if load_in is None and opens else ())]
        for load, come, go in product(loads, {walks_in, walks_in or opens}, (False, True)):
            cost, after = rho[t, cell] * (come or go), None
            if load is None and come != go:
                continue
            if load is not None:
                after = load + come - go
                if (come and go) or not 0 <= after <= capacity:
                    continue
                cost += beta[t, cell] + 0.3 * load * (load_in is None) + 0.2 * (come != go)
            for on in product({go, go and not closes}, {after, None if closes else after}):
                if t < n_frames - 1 or on == (False, None):
                    yield cost, go + (after or 0), *on

    def moves(values, absent, fixed):
        here = [cell for cell in range(width) if values[cell] is not absent]
        for steps in product(*([0] if fixed(values[cell]) else [-1, 0, 1] for cell in here)):
            there = {cell + step: values[cell] for cell, step in zip(here, steps, strict=True)}
            if len(there) == len(here) and all(0 <= cell < width for cell in there):
                yield tuple(there.get(cell, absent) for cell in range(width))

    @cache
    def after_moving(t, walkers, loads):
        cars = list(moves(loads, None, lambda load: driver and load == 0))
        return min(best(t, *state) for state in product(moves(walkers, False, lambda _: 0), cars))

    @cache
    def best(t, walkers, loads):
        if t == n_frames:
            return 0
        totals = [np.inf]
        for choice in product(*(happenings(t, c, walkers[c], loads[c]) for c in range(width))):
            costs, counted, *onward = zip(*choice, strict=True)
            if most is None or sum(counted) <= most:
                totals.append(sum(costs) + after_moving(t + 1, *onward))
        return min(totals)

    return best(0, (False,) * width, (None,) * width)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(0, 2), st.booleans(), st.sampled_from([None, None, 1, 2]))
def test_tiny_scenes_against_brute_force(seed, capacity, driver, most):
    container, containee = np.random.default_rng(seed).beta(0.4, 0.5, (2, 5, 1, 3)).clip(0.01, 0.99)
    data = {"container": container, "containee": containee, "access": [0]}
    formulation = FULL.replace(capacity=capacity, driver=driver, max_containees=most)
    formulation = formulation.replace(hidden_surcharge=0.3, transfer_cost=0.2)
    expected = brute_force(data, capacity, driver, most)
    assert formulation.solve(data, "highs").objective == pytest.approx(expected, abs=1e-6)


@dataclass(frozen=True)
class Configuration(ft.Constraint):
    """Fixes the flows at the middle frame of one cell. An arc is an orientation, or None."""

    container: int | None
    arrives: int | None
    departs: int | None

    def rows(self, flow):
        f, g = flow.layers["containee"], flow.layers["container"]
        for used, orientation in zip(
            (g.node, f.inflow, f.outflow), vars(self).values(), strict=True
        ):
            yield used[[2, 3]] == [orientation == 0, orientation == 1]


@pytest.mark.parametrize(("container", "arrives", "departs"), list(product([None, 0, 1], repeat=3)))
def test_every_configuration_of_figure_3(container, arrives, departs):
    data = dict.fromkeys(("container", "containee"), np.full((3, 1, 1, 2), 0.4))
    formulation = FULL.replace(container_access="all", containee_access="none")
    formulation += Configuration(container, arrives, departs)
    coexists = None not in (container, arrives, departs)
    feasible = arrives == departs if container is None else not coexists
    assert formulation.solve(data, "highs").status == ("optimal" if feasible else "infeasible")
    if coexists and arrives == departs:
        assert formulation.without("no_coexistence").solve(data, "highs").status == "optimal"


def test_only_the_counters_at_the_source_are_whole():
    model = FULL.build(maps((2, 2, 2)))
    whole = {block.name: block.integer for block in model.problem.blocks if "load" in block.name}
    assert whole == {"container.load": 0, "container.entry_load": 1, "container.exit_load": 0}


def test_every_term_can_be_dropped():
    formulation = Interacting(preset="cars-people", max_containees=1, reduce=False)
    data = maps((3, 1, 3), [(t, 0, 1) for t in range(3)], [(0, 0, 0), (1, 0, 1)])
    optimum = formulation.solve(data, "highs").objective
    for term in formulation.all_terms():
        if isinstance(term, ft.Constraint) and "location_capacity" not in term.name:
            solution = formulation.without(term.name).solve(data, "highs")
            assert solution.objective <= optimum + 1e-9
            assert len(solution.tracks.layer("container")) >= 1


def test_a_moving_container_needs_a_driver():
    data = maps((3, 1, 3), [(t, 0, t) for t in range(3)]) | {"access": []}
    loads = [FULL.replace(driver=d).solve(data).tracks.loads()["load"] for d in (False, True)]
    assert [list(load) for load in loads] == [[0, 0, 0], [1, 1, 1]]


def test_bounds_on_the_numbers_of_objects():
    data = maps((2, 1, 3), [(t, 0, x) for t in (0, 1) for x in (0, 2)])
    assert len(FULL.solve(data).tracks) == 2
    tracks = FULL.replace(max_containers=1, min_containees=2).solve(data).tracks
    assert list(tracks.loads()["load"]) == [2, 2]


def test_a_term_of_ones_own_reaches_the_counters():
    class ArrivesFull(ft.Constraint):
        def rows(self, flow):
            g = flow.layers["container"]
            yield counters(flow).entry == 3 * g.entry

    solution = (FULL + ArrivesFull()).solve(maps((2, 1, 1), [(0, 0, 0), (1, 0, 0)]))
    assert list(solution.value(counters(solution.model.flow).outflow)) == [3, 3]


@pytest.mark.parametrize("reduce", [False, True])
def test_turning_is_limited_and_wraps_around(reduce):
    def headings(seen, turn):
        nodes = [(t, 1, 1, o) for t, o in enumerate(seen)]
        data = maps((len(seen), 3, 3), nodes, orientations=(8,))
        formulation = Interacting(
            container_turn=turn, container_access="none", reduce=reduce, entry_cost=0
        )
        return list(formulation.solve(data).tracks["orientation_index"])

    assert headings([1, 0, 7, 6], 1) == [1, 0, 7, 6]
    assert headings([0, 0, 4, 0, 0], 1)[2] in (7, 0, 1)
    assert headings([0, 0, 4, 0, 0], 4) == [0, 0, 4, 0, 0]


def test_one_object_per_location_over_all_orientations():
    data = maps((1, 1, 1), [(0, 0, 0, 0), (0, 0, 0, 1)], orientations=(2,))
    assert len(FULL.solve(data).tracks) == 1


@pytest.mark.parametrize(("orientation", "count"), [(0, 1), (1, 2)])
def test_footprints_turn_with_the_object(orientation, count):
    data = maps((1, 1, 3), [(0, 0, x, orientation) for x in (0, 2)], orientations=(4,))
    assert len(FULL.replace(container_size=(3, 1)).solve(data).tracks) == count
    assert len(FULL.replace(container_size=(1.5, 0.5), cell_size=0.5).solve(data).tracks) == count


def test_the_printed_exclusion_forbids_objects_that_do_not_overlap():
    data, formulation = maps((1, 1, 3), [(0, 0, 0), (0, 0, 2)]), FULL.replace(container_size=(2, 1))
    assert len(formulation.solve(data).tracks) == 2
    assert len(formulation.replace(exclusion_form="neighbourhoods").solve(data).tracks) == 1


def test_overlaps_against_a_search_for_a_common_point():
    random = np.random.default_rng(0)
    place, angle = random.integers(0, 6, (14, 2)), random.integers(0, 12, 14) * 30
    nodes = {
        "frame": [0] * 14,
        "x": place[:, 0],
        "y": place[:, 1],
        "orientation": np.radians(angle),
    }
    found = FootprintExclusion((4, 2)).overlaps(ft.Graph(nodes, {"tail": [], "head": []}))

    def share_a_point(*pair):
        rows, bounds = [], []
        for i, quarter in product(pair, range(4)):
            turn = np.radians(angle[i] + 90 * quarter)
            normal = np.array([np.cos(turn), np.sin(turn)])
            rows.append([*normal, 1])
            bounds.append(normal @ place[i] + (1 if quarter % 2 else 2))
        return -linprog([0, 0, -1], rows, bounds, bounds=(None, None)).fun > 1e-7

    expected = {(i, j) for j in range(14) for i in range(j) if share_a_point(i, j)}
    assert set(zip(*found, strict=True)) == expected
    assert 10 < len(expected) < 80


@pytest.mark.parametrize(("symmetry", "angle"), [(1, 3 * np.pi / 2), (2, 3 * np.pi / 4)])
def test_an_orientation_is_an_angle_in_radians(symmetry, angle):
    data = maps((2, 1, 2), [(0, 0, 0, 3), (1, 0, 0, 3)], [(0, 0, 1), (1, 0, 1)], orientations=(4,))
    tracks = Interacting(container_symmetry=symmetry).solve(data).tracks
    assert tracks["orientation"] == pytest.approx([angle, angle, np.nan, np.nan], nan_ok=True)
    assert tracks["orientation_index"].tolist() == [3, 3, -1, -1]
