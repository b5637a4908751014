"""Kernels that assign, in one pass, all that needs no search."""

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.graph import Adjacency
from flowtrack.jit import in_place_kernel
from flowtrack_solvers.ksp.sides import FREE, OUTSIDE, Costs, Nodes, Side, arcs_of, outside_cost

_ROUNDING = 2.0**-40


@in_place_kernel
def clear(rows: Side, columns: Side, most: Floats, first: int, stop: int) -> None:
    """Free these nodes' sides. A column's dual is the cost of its entry, up to `most`.

    A row gets its dual when it is first looked at.
    """
    for node in range(np.uint64(first), np.uint64(stop)):
        rows.mate[node] = columns.mate[node] = FREE
    # Each case has a loop of its own, which the processor can run on several nodes at once.
    cost, toll, dual, cap = columns.gate_cost, columns.toll, columns.dual[first:stop], most[0]
    is_everywhere = len(columns.has_gate) == 1 and columns.has_gate[0]
    if len(most) == 1 and len(cost) == 1 and (is_everywhere or cap <= cost[0] + toll):
        price = min(cost[0] + toll, cap)
        for k in range(len(dual)):
            dual[k] = price
    elif len(most) == 1 and is_everywhere:
        cost = cost[first:stop]
        for k in range(len(dual)):
            dual[k] = cost[k] + toll if cost[k] + toll < cap else cap
    else:
        for node in range(first, stop):
            columns.dual[node] = min(outside_cost(columns, node), most[node * (len(most) > 1)])


@in_place_kernel
def _leave_plain_background(
    costs: Costs, rows: Side, columns: Side, floor: float, first: int, stop: int
) -> None:
    """The usual case on a grid, with no exit and no edge to look at, for several rows at once."""
    for node in range(np.uint64(first), np.uint64(stop)):
        cost, is_free = costs.node[node], (rows.mate[node] == FREE) & (columns.mate[node] == FREE)
        if is_free & (cost >= 0) & (-cost - columns.dual[node] <= floor) & ~rows.has_gate[node]:
            rows.mate[node] = columns.mate[node] = node
            rows.dual[node], columns.dual[node] = floor, -cost - floor


@in_place_kernel
def leave_background_unused(
    links: Adjacency, costs: Costs, rows: Side, columns: Side, floor: float, first: int, free: Ints
) -> int:
    """Give its own column to each row that has no reward and nothing cheaper to take.

    This looks at as many rows as `free` has room for. It lists those that stay free, backward from
    the end, and returns where they begin. No edge costs less than `floor` after its column's dual,
    which spares a grid the look at them.
    """
    begin = len(free)
    if np.isfinite(floor) and len(rows.has_gate) > 1:
        _leave_plain_background(costs, rows, columns, floor, first, first + len(free))
    for row in range(first, first + len(free)):
        at = np.uint64(row)  # unsigned positions need no test of sign
        if rows.mate[at] != FREE:
            continue
        node_cost, dual = costs.node[at], columns.dual[at]
        free[np.uint64(begin - 1)] = row
        if node_cost < 0 or columns.mate[at] != FREE:
            begin -= 1
            continue
        own, exit_cost = -node_cost - dual, outside_cost(rows, row)
        other = exit_cost if exit_cost < floor else floor
        if own > other:
            other = exit_cost
            positions, first_node, first_edge = arcs_of(links, row)
            for k in positions:
                cost = costs.edge[np.uint64((first_edge + links.edge[k]) * costs.edge_step)]
                cost -= columns.dual[np.uint64(first_node + links.neighbour[k])]
                other = cost if cost < other else other
        if own <= other:
            rows.mate[at] = columns.mate[at] = row
            rows.dual[at] = other = other if other < np.inf else own
            columns.dual[at] = -node_cost - other
        else:
            begin -= 1
    return begin


@in_place_kernel
def take_cheapest(links: Adjacency, costs: Costs, rows: Side, columns: Side, free: Ints) -> int:
    """Give each of the `free` rows its cheapest arc if no row has that column.

    The others are moved to the front of the list, and counted. Rows should come against the
    direction of their arcs. Otherwise, among equal costs, they skip ever further ahead, and each
    surplus track that this leaves takes a search of the whole graph.
    """
    n_waiting = 0
    for row in free:
        at = np.uint64(row)
        own, exit_cost = -costs.node[at] - columns.dual[at], outside_cost(rows, row)
        least, second, choice = own, exit_cost, row
        if exit_cost < own:
            least, second, choice = exit_cost, own, OUTSIDE
        positions, first_node, first_edge = arcs_of(links, row)
        place = 0
        for k in positions:  # no branch, as the processor could not foresee it
            cost = costs.edge[np.uint64((first_edge + links.edge[k]) * costs.edge_step)]
            column = first_node + links.neighbour[k]
            cost -= columns.dual[np.uint64(column)]
            place = int(np.int64(k)) + 1 if cost < least else place
            choice = column if cost < least else choice
            dearer = least if least > cost else cost
            second = dearer if dearer < second else second
            least = cost if cost < least else least
        if len(rows.first_choice):
            rows.first_choice[at] = place
        available = choice < 0 or columns.mate[np.uint64(choice)] < 0
        if not available and second == least:
            choice, available = OUTSIDE, exit_cost == least
            for k in positions:
                if available:
                    break
                choice = first_node + links.neighbour[k]
                cost = costs.edge[np.uint64((first_edge + links.edge[k]) * costs.edge_step)]
                available = cost - columns.dual[choice] == least and columns.mate[choice] < 0
        rows.dual[at] = least if least < np.inf else 0.0
        if least < np.inf and available:
            rows.mate[at] = choice
            if choice >= 0:
                columns.mate[np.uint64(choice)] = row
                if second < np.inf:  # as dear as the row can bear, to put off other rows
                    rows.dual[at] = second
                    columns.dual[np.uint64(choice)] -= second - least
        else:
            free[n_waiting] = row
            n_waiting += 1
    return n_waiting


@in_place_kernel
def keep_tight(
    links: Adjacency, costs: Costs, rows: Side, columns: Side, before: Nodes, first: int, stop: int
) -> int:
    """Give each free row the mate that it had `before`, if no arc is cheaper. Count the rest."""
    n_lost = 0
    for row in range(first, stop):
        if rows.mate[row] != FREE:
            continue
        mate, own = before[row], -costs.node[row] - columns.dual[row]
        least = min(own, outside_cost(rows, row))
        kept = own if mate == row else outside_cost(rows, row) if mate == OUTSIDE else np.inf
        positions, first_node, first_edge = arcs_of(links, row)
        for k in positions:
            column = first_node + links.neighbour[k]
            cost = costs.edge[np.uint64((first_edge + links.edge[k]) * costs.edge_step)]
            cost -= columns.dual[np.uint64(column)]
            least = min(least, cost)
            kept = min(kept, cost if column == mate else np.inf)
        is_tight = kept < np.inf and kept - least <= _ROUNDING * (1 + abs(least))
        if is_tight and (mate == OUTSIDE or columns.mate[mate] == FREE):
            rows.mate[row], rows.dual[row] = mate, least
            if mate >= 0:
                columns.mate[mate] = row
        else:
            n_lost += 1
    return n_lost


@in_place_kernel
def take_tight_entries(columns: Side, free: Ints) -> int:
    """Give each of the `free` columns its entry if its dual pays for that. Count the rest."""
    n_left = 0
    for column in free:
        if columns.dual[column] == outside_cost(columns, column):
            columns.mate[column] = OUTSIDE
        else:
            n_left += 1
    return n_left
