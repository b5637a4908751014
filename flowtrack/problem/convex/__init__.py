"""Side rows that only put a convex cost on a count, which leaves a network a network.

A count is the flow through one node or arc, or the number of tracks. `curves` finds the cost that
rows put on each, `form` turns those into parallel arcs, and `solving` hands them to a solver.
"""
