"""All the graphs that have the same cycles, held as one tree of small graphs ("members").

A member is a polygon, whose edges may come in any order, or is rigid: 3-connected but for
parallel edges, or nothing but parallel edges. Neighbouring members each hold one of a pair of twin
marker edges. Gluing the twins together, either way round, and dropping them gives a graph.
No two polygons are neighbours. Edge e is made with the vertices 2e and 2e + 1.
"""

from typing import NamedTuple, cast

import numpy as np

from flowtrack.arrays import Array, Ints
from flowtrack.jit import in_place_kernel, kernel

NONE = cast(int, np.int64(-1))  # a plain literal would make numba compile kernels twice

_EDGE = np.dtype([(name, np.int64) for name in ("member", "twin", "tail", "head", "next_marked")])
_MEMBER = np.dtype(
    [
        ("merged_into", np.int64),
        ("is_polygon", np.int64),
        ("up", np.int64),  # the marker that leads towards the root
        ("edge_count", np.int64),
        ("edge_xor", np.int64),  # gives the last edge when the others are known
        # The rest describes the path that is being added.
        ("visit", np.int64),
        ("first_marked", np.int64),
        ("marked_count", np.int64),
        ("link_count", np.int64),  # markers that lead to other members on the path
        ("link_xor", np.int64),
    ]
)
_VERTEX = np.dtype([("merged_into", np.int64), ("odd", np.int64)])
EDGES, MEMBERS, VISITS = range(3)


class Tree(NamedTuple):
    edges: Array
    members: Array
    vertices: Array
    visited: Ints
    used: Ints  # indexed by EDGES, MEMBERS and VISITS


def with_room(capacity: int, old: Tree | None = None) -> Tree:
    """A tree with room for so many edges, and as many members."""
    tree = Tree(
        np.zeros(capacity, _EDGE),
        np.zeros(capacity, _MEMBER),
        np.zeros(2 * capacity, _VERTEX),
        np.zeros(capacity, np.int64),
        np.zeros(3, np.int64),
    )
    if old is not None:
        for array, values in zip(tree, old, strict=True):
            array[: len(values)] = values
    return tree


@in_place_kernel
def new_edge(tree: Tree) -> int:
    edge: int = tree.used[EDGES]
    tree.used[EDGES] += 1
    record = tree.edges[edge]
    record.member = record.twin = NONE
    record.tail = tree.vertices[2 * edge].merged_into = 2 * edge
    record.head = tree.vertices[2 * edge + 1].merged_into = 2 * edge + 1
    return edge


@in_place_kernel
def new_member(tree: Tree) -> int:
    """An empty polygon."""
    member: int = tree.used[MEMBERS]
    tree.used[MEMBERS] += 1
    record = tree.members[member]
    record.merged_into, record.is_polygon, record.up = member, 1, NONE
    return member


@in_place_kernel
def find(records: Array, item: int) -> int:
    """The member or vertex that `item` is now part of."""
    while records[item].merged_into != item:
        records[item].merged_into = records[records[item].merged_into].merged_into
        item = records[item].merged_into
    return item


@in_place_kernel
def owner(tree: Tree, edge: int) -> int:
    return find(tree.members, tree.edges[edge].member)


@in_place_kernel
def ends(tree: Tree, edge: int) -> tuple[int, int]:
    tail, head = tree.edges[edge].tail, tree.edges[edge].head
    return find(tree.vertices, tail), find(tree.vertices, head)


@in_place_kernel
def twin_of(tree: Tree, edge: int) -> int:
    twin: int = tree.edges[edge].twin
    return twin


@in_place_kernel
def join(tree: Tree, vertex: int, other: int) -> None:
    """Make two vertices one."""
    first, second = find(tree.vertices, vertex), find(tree.vertices, other)
    tree.vertices[max(first, second)].merged_into = min(first, second)


@in_place_kernel
def put(tree: Tree, edge: int, member: int) -> None:
    """Move `edge` into `member`, out of any other."""
    if tree.edges[edge].member != NONE:
        old = tree.members[owner(tree, edge)]
        old.edge_count -= 1
        old.edge_xor ^= edge
    tree.edges[edge].member = member
    tree.members[member].edge_count += 1
    tree.members[member].edge_xor ^= edge


@in_place_kernel
def link(tree: Tree, old: int, new: int) -> int:
    """Give twin markers to a member and one that has just been split off it; return the old's."""
    marker, twin = new_edge(tree), new_edge(tree)
    tree.edges[marker].twin, tree.edges[twin].twin = twin, marker
    put(tree, marker, old)
    put(tree, twin, new)
    up = tree.members[old].up
    if up != NONE and tree.edges[up].member == new:
        tree.members[new].up, tree.members[old].up = up, marker
    else:
        tree.members[new].up = twin
    return marker


@in_place_kernel
def lay_beside(tree: Tree, edge: int, other: int) -> None:
    """Give `edge` the ends of `other`."""
    tree.edges[edge].tail, tree.edges[edge].head = ends(tree, other)


@in_place_kernel
def glue(tree: Tree, marker: int, vertex: int, twin_vertex: int) -> None:
    """Merge the rigid members of `marker` and its twin so that the given ends of the two meet."""
    twin = twin_of(tree, marker)
    vertex, twin_vertex = find(tree.vertices, vertex), find(tree.vertices, twin_vertex)
    (tail, head), (twin_tail, twin_head) = ends(tree, marker), ends(tree, twin)
    join(tree, tail + head - vertex, twin_tail + twin_head - twin_vertex)
    join(tree, vertex, twin_vertex)
    parent, child = owner(tree, marker), owner(tree, twin)
    if tree.members[parent].up == marker:
        parent, child = child, parent
    tree.members[child].merged_into = parent
    tree.members[parent].edge_count += tree.members[child].edge_count - 2
    tree.edges[marker].member = tree.edges[twin].member = NONE


@kernel
def assemble(tree: Tree, count: int) -> Ints:
    """The ends of the first `count` edges in one of the graphs. This uses the tree up."""
    first, last = np.full(tree.used[MEMBERS], NONE), np.full(tree.used[MEMBERS], NONE)
    for edge in range(tree.used[EDGES]):
        if tree.edges[edge].member == NONE:
            continue
        member, twin = owner(tree, edge), twin_of(tree, edge)
        tail, head = ends(tree, edge)
        if tree.members[member].is_polygon:
            if first[member] == NONE:
                first[member] = tail
            else:
                join(tree, last[member], tail)
            last[member] = head
        if twin > edge:
            twin_tail, twin_head = ends(tree, twin)
            join(tree, tail, twin_tail)
            join(tree, head, twin_head)
    for member in range(len(first)):
        if first[member] != NONE:
            join(tree, last[member], first[member])
    arcs = np.empty((count, 2), np.int64)
    for edge in range(count):
        arcs[edge, 0], arcs[edge, 1] = ends(tree, edge)
    return arcs
