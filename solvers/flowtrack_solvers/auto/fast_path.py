"""The models that are one flow network, perhaps with convex costs of its counts."""

from dataclasses import replace

import flowtrack as ft
from flowtrack_solvers.ssp import Ssp


class FastPath:
    """`ksp` for the networks that it takes, and `ssp` for all others."""

    name = "ksp"
    takes = (ft.FlowNetwork,)
    honours = ("time_limit", "gap", "threads", "start")

    def solve(self, problem: ft.FlowNetwork, options: ft.Options) -> ft.Result:
        try:
            return ft.get_solver("ksp").solve(problem, options)
        except ft.UnsupportedModelError:
            return replace(Ssp().solve(problem, options), solver=Ssp.name)
