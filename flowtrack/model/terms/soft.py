"""Any constraint, at a price."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from flowtrack.errors import InputError
from flowtrack.model.expression import Expression, Rows
from flowtrack.model.flow import Flow
from flowtrack.model.on_demand import LazyConstraint
from flowtrack.model.term import Constraint, Cost, stated_rows
from flowtrack.parameters import parameter, required


@dataclass(frozen=True)
class Soft(Constraint, Cost):
    """Each row of `constraint` may be broken, and pays `weight` per unit by which it is.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> one = ft.Soft(ft.TrackCount(most=1), weight=1.0)
        >>> (Berclaz() + one).solve(np.array([[[0.99, 0.9, 0.6]]])).tracks["x"]  # 0.9 is worth it
        array([0, 1])
    """

    constraint: Constraint = required("the constraint that may be broken")
    weight: float = parameter(1.0, "the cost of one unit of violation", minimum=0)
    latex = (
        r"w \sum_r (u_r + o_r), \quad "
        r"\mathrm{lower}_r \le a_r \cdot x + u_r - o_r \le \mathrm{upper}_r"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.constraint, Constraint) or isinstance(self.constraint, Cost):
            raise InputError(f"Soft: {self.constraint!r} is not a plain Constraint")
        if isinstance(self.constraint, LazyConstraint):
            raise InputError(f"Soft: {self.constraint!r} has rows on demand, which get no slack")
        vars(self).setdefault("name", f"soft_{self.constraint.name}")
        vars(self).setdefault("layer", self.constraint.layer)

    def rows(self, flow: Flow) -> Iterator[Rows]:
        for rows, under, over in self._slacks(flow):
            yield (rows.expression + under - over).between(rows.lower, rows.upper)

    def features(self, flow: Flow) -> Mapping[str, Expression]:
        slacks = ((under + over).sum() for _, under, over in self._slacks(flow))
        return {"weight": sum(slacks, flow.node[:0].sum())}

    def _slacks(self, flow: Flow) -> Iterator[tuple[Rows, Expression, Expression]]:
        for number, rows in enumerate(stated_rows(self.constraint.rows(flow)), 1):
            under, over = (
                flow.variables(f"{side}_{number}", rows.expression)
                if np.isfinite(bound).any()
                else rows.expression * 0
                for side, bound in (("under", rows.lower), ("over", rows.upper))
            )
            yield rows, under, over
