"""How the objects of a sequence move, learnt from its detections alone.

`sightings` are the likely detections, seen through a `camera`. Given `estimates`, a `linker` finds
`candidates` between `chains` of them, judges each by Kalman `filtering` against the `background`,
and weighs the rivals by `beliefs`. `learning` alternates such links with new estimates: of the
`drift` that objects share, of their `kinetics`, and of their `rates`.
"""
