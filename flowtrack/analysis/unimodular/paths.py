"""Adds one column to a tree of members: its rows must be a path, and its own edge closes that.

This is graph realisation in the manner of Bixby and Wagner (1988), in nearly linear time. Rows are
edges of a forest, so a set of them is a path exactly when it meets two vertices an odd number of
times. Members that the path only passes through are replaced by their markers. Those that remain
must form a chain, which the new edge turns into one rigid member.
"""

from flowtrack.analysis.unimodular.members import (
    EDGES,
    NONE,
    VISITS,
    Tree,
    ends,
    find,
    glue,
    join,
    lay_beside,
    link,
    new_member,
    owner,
    put,
    twin_of,
)
from flowtrack.arrays import Array
from flowtrack.jit import in_place_kernel

ADDED, NO_PATH, NO_ROOM = range(3)


@in_place_kernel
def add_column(tree: Tree, column: int, rows: Array) -> int:
    """`rows` are two edges or more. Some are in the tree already, unless a block starts here."""
    count, fresh = _mark_rows(tree, rows)
    count = _connect(tree, count)
    if tree.used[EDGES] + 4 * count + 8 > len(tree.edges):
        return NO_ROOM
    member = start = stop = NONE
    if count:
        member = _prune(tree, count)
        if member == NONE:
            return NO_PATH
        if tree.members[member].link_count == 0 and tree.members[member].is_polygon:
            beside = _bridge_polygon(tree, member)
            member, (start, stop) = owner(tree, beside), ends(tree, beside)
        else:
            member, start, stop = _merge_chain(tree, member)
            if member == NONE:
                return NO_PATH
    closing = column
    if fresh:  # rows that no earlier column has are in series with this one
        polygon = new_member(tree)
        put(tree, column, polygon)
        for row in rows:
            if tree.edges[row].member == NONE:
                put(tree, row, polygon)
        if not count:
            return ADDED
        closing = link(tree, member, polygon)
    else:
        put(tree, column, member)
    tree.edges[closing].tail, tree.edges[closing].head = start, stop
    return ADDED


@in_place_kernel
def _visit(tree: Tree, member: int, count: int) -> int:
    """Add `member` to the `count` visited ones if it is new; return their number."""
    record = tree.members[member]
    if record.visit == tree.used[VISITS]:
        return count
    record.visit, record.first_marked = tree.used[VISITS], NONE
    record.marked_count = record.link_count = record.link_xor = 0
    tree.visited[count] = member
    return count + 1


@in_place_kernel
def _mark(tree: Tree, edge: int, member: int) -> None:
    record = tree.members[member]
    tree.edges[edge].next_marked, record.first_marked = record.first_marked, edge
    record.marked_count += 1


@in_place_kernel
def _mark_rows(tree: Tree, rows: Array) -> tuple[int, int]:
    """The number of members that hold some of `rows`, and the number of rows that none holds."""
    tree.used[VISITS] += 1
    count = fresh = 0
    for place in range(len(rows)):
        row = rows[place]
        if tree.edges[row].member == NONE:
            fresh += 1
        else:
            member = owner(tree, row)
            count = _visit(tree, member, count)
            _mark(tree, row, member)
    return count, fresh


@in_place_kernel
def _connect(tree: Tree, count: int) -> int:
    """Climb from all visited members in turn until they have met."""
    pieces, place = count, 0
    while pieces > 1:
        child = tree.members[tree.visited[place]]
        place += 1
        if child.up == NONE:
            continue
        twin = twin_of(tree, child.up)
        parent, before = owner(tree, twin), count
        count = _visit(tree, parent, count)
        pieces -= count == before
        child.link_count += 1
        child.link_xor ^= child.up
        tree.members[parent].link_count += 1
        tree.members[parent].link_xor ^= twin
    return count


@in_place_kernel
def _odd_vertices(tree: Tree, member: int) -> tuple[int, int, int]:
    """How many vertices of a rigid member meet an odd number of marked edges, and two of them."""
    count, first, second = 0, NONE, NONE
    for collecting in range(2):
        edge = tree.members[member].first_marked
        while edge != NONE:
            for vertex in ends(tree, edge):
                if not collecting:
                    tree.vertices[vertex].odd ^= 1
                elif tree.vertices[vertex].odd:
                    tree.vertices[vertex].odd = 0
                    count, first, second = count + 1, vertex, first
            edge = tree.edges[edge].next_marked
    return count, first, second


@in_place_kernel
def _spans(tree: Tree, member: int, marker: int) -> bool:
    """Whether the marked edges of `member` lead from one end of `marker` to the other."""
    record = tree.members[member]
    if record.is_polygon:
        return bool(record.marked_count == record.edge_count - 1)
    count, first, second = _odd_vertices(tree, member)
    tail, head = ends(tree, marker)
    return count == 2 and min(first, second) == min(tail, head) and first + second == tail + head


@in_place_kernel
def _prune(tree: Tree, count: int) -> int:
    """Drop the leaves in which the path does not end. Return an end of the chain that is left."""
    for place in range(count):
        member = tree.visited[place]
        while tree.members[member].link_count == 1:
            leaf = tree.members[member]
            marker = leaf.link_xor
            if leaf.marked_count and not _spans(tree, member, marker):
                break
            twin = twin_of(tree, marker)
            member, leaf.link_count = owner(tree, twin), NONE
            tree.members[member].link_count -= 1
            tree.members[member].link_xor ^= twin
            if leaf.marked_count:
                _mark(tree, twin, member)
    end = NONE
    for place in range(count):
        links = tree.members[tree.visited[place]].link_count
        if links > 2:
            return NONE
        if 0 <= links < 2:
            end = tree.visited[place]
    return end


@in_place_kernel
def _squeeze(tree: Tree, polygon: int) -> int:
    """One edge of `polygon` that stands for all its marked ones, if it has any."""
    edge: int = tree.members[polygon].first_marked
    if tree.members[polygon].marked_count < 2:
        return edge
    series = new_member(tree)
    while edge != NONE:
        put(tree, edge, series)
        edge = tree.edges[edge].next_marked
    return link(tree, polygon, series)


@in_place_kernel
def _bridge_polygon(tree: Tree, polygon: int) -> int:
    """An edge of a rigid member that has the same ends as the marked edges of `polygon`."""
    record = tree.members[polygon]
    if record.marked_count == record.edge_count - 1:
        edge: int = record.edge_xor
        marked = record.first_marked
        while marked != NONE:
            edge, marked = edge ^ marked, tree.edges[marked].next_marked
    else:
        edge = _squeeze(tree, polygon)
    twin = twin_of(tree, edge)
    if twin != NONE and not tree.members[owner(tree, twin)].is_polygon:
        return twin
    bond = new_member(tree)
    tree.members[bond].is_polygon = 0
    put(tree, edge, bond)
    lay_beside(tree, edge, twin_of(tree, link(tree, polygon, bond)))
    return edge


@in_place_kernel
def _cross_polygon(tree: Tree, polygon: int, entry: int, leave: int) -> tuple[int, int]:
    """Fix the order entry, marked edges, leave, other edges. Return the ends of the marked ones."""
    marked = _squeeze(tree, polygon)
    others, other = tree.members[polygon].edge_count, tree.members[polygon].edge_xor
    for edge in (entry, marked, leave):
        if edge != NONE:
            others, other = others - 1, other ^ edge
    ring = polygon
    if others > 1:
        ring = new_member(tree)
        for edge in (entry, marked, leave):
            if edge != NONE:
                put(tree, edge, ring)
        other = twin_of(tree, link(tree, polygon, ring))
    tree.members[ring].is_polygon = 0
    previous = other if others else leave
    for edge in (entry, marked, leave, other if others else NONE):
        if edge != NONE:
            join(tree, ends(tree, previous)[1], ends(tree, edge)[0])
            previous = edge
    if marked == NONE:
        return ends(tree, entry)[1], ends(tree, entry)[1]
    return ends(tree, marked)


@in_place_kernel
def _cross_rigid(tree: Tree, member: int, entry: int, leave: int) -> tuple[int, int]:
    """The ends of the marked edges: one on `entry` and one on `leave`, where those exist."""
    count, first, second = _odd_vertices(tree, member)
    if count > 2:
        return NONE, NONE
    if count == 0:  # the path only touches this member, where the two markers meet
        tail, head = ends(tree, entry)
        first = second = tail if _touches(tree, leave, tail) else head
    if not (_touches(tree, entry, first) and _touches(tree, leave, second)):
        first, second = second, first
    if not (_touches(tree, entry, first) and _touches(tree, leave, second)):
        return NONE, NONE
    if entry == NONE or leave == NONE or tree.members[member].edge_count == 3:
        return first, second
    tail, head = ends(tree, entry)
    if not (_touches(tree, leave, tail) and _touches(tree, leave, head)):
        return first, second
    # The markers are parallel: the rest of the member stays free to flip between their ends.
    bond = new_member(tree)
    tree.members[bond].is_polygon = 0
    put(tree, entry, bond)
    put(tree, leave, bond)
    marker = link(tree, member, bond)
    lay_beside(tree, marker, entry)
    lay_beside(tree, entry, twin_of(tree, marker))
    lay_beside(tree, leave, entry)
    tail, head = ends(tree, entry)
    return tail, head if count else tail


@in_place_kernel
def _touches(tree: Tree, marker: int, vertex: int) -> bool:
    if marker == NONE:
        return True
    return vertex in ends(tree, marker)


@in_place_kernel
def _merge_chain(tree: Tree, member: int) -> tuple[int, int, int]:
    """Merge the chain that starts at `member`. Return the result and the ends of the path."""
    entry = start = reached = NONE
    while True:
        record = tree.members[member]
        leave = NONE
        if record.link_count > (entry != NONE):
            leave = record.link_xor ^ max(entry, 0)
        if record.is_polygon:
            first, last = _cross_polygon(tree, member, entry, leave)
        else:
            first, last = _cross_rigid(tree, member, entry, leave)
        if first == NONE:
            return NONE, NONE, NONE
        if entry == NONE:
            start = first
        else:
            member = owner(tree, entry)
            glue(tree, entry, first, reached)
        if leave == NONE:
            return find(tree.members, member), start, last
        entry, reached = twin_of(tree, leave), last
        member = owner(tree, entry)
