"""Animals and people given by their body parts. The place is the mean of the visible ones."""

import logging
import re
from dataclasses import replace

import numpy as np

from flowtrack.arrays import Array, Floats
from flowtrack.data.columns import Roles
from flowtrack.data.table import Table
from flowtrack.errors import InputError

_log = logging.getLogger("flowtrack")


def centres(parts: Floats, likelihood: Floats | None, least: float | None) -> dict[str, Array]:
    """x, y and perhaps z, from parts of shape (instances, parts, axes). NaN if none is visible."""
    visible = np.asarray(np.isfinite(parts).all(axis=2))
    if likelihood is not None and least is not None:
        visible &= ~(likelihood < least)
    count = np.where(visible.any(axis=1), visible.sum(axis=1), np.nan)
    means = np.where(visible[..., None], parts, 0).sum(axis=1) / count[:, None]
    return dict(zip("xyz", means.T, strict=False))


def sure_by_default(score: Floats) -> dict[str, Array]:
    """An instance that a person placed has no score, and counts as much as the surest."""
    if np.isnan(score).all():
        return {}
    return {"score": np.where(np.isnan(score), np.nanmax(score), score)}


def is_sleap(table: Table) -> bool:
    """Its body parts may have any name, also one that usually means a place, such as `center`."""
    stems = _stems(table)
    scores = {"instance.score", *(f"{stem}score" for stem in stems if stem.endswith("."))}
    if not stems or not any(name.lower() in scores for name in table.columns):
        return False
    rest = {n: v for n, v in table.columns.items() if n.lower()[:-1] not in stems}
    return not Roles(Table(rest, table.source)).has_place()


def _stems(table: Table) -> list[str]:
    names = {name.lower(): name for name in table.columns}
    return [n[:-1] for n in names if re.search(r".[._]x$", n) and f"{n[:-1]}y" in names]


def with_poses(table: Table, least: float | None) -> Table:
    """A table with columns such as `nose.x` and `nose.y`, as SLEAP writes it, with places."""
    roles, names, stems = Roles(table), {n.lower(): n for n in table.columns}, _stems(table)
    placed = roles.has_place() or roles.has("box")
    if {"frame_idx", "node", "x"} <= names.keys():
        _log.warning(
            "%s has a row for each body part, so parts are tracked; for animals, save it as "
            "SLEAP's analysis table",
            table.source,
        )
    if not stems or any(map(roles.chosen, ("x", "cx", "left"))) or (placed and not is_sleap(table)):
        return table
    if len({stem[:-1].rpartition(".")[0] for stem in stems}) > 1:
        raise InputError(
            f"{table.source} has the body parts of several animals in one row; save it as "
            "SLEAP's analysis table, which has a row for each"
        )
    parts = ", ".join(stem[:-1] for stem in stems[:20])
    _log.info("%s: the place is the mean of the visible parts of %s", table.source, parts)
    axes = "xyz" if all(f"{stem}z" in names for stem in stems) else "xy"

    def of_parts(suffix: str) -> Floats:
        return np.column_stack([table.numbers(names[stem + suffix], gaps=True) for stem in stems])

    likelihood = of_parts("score") if all(f"{stem}score" in names for stem in stems) else None
    place = centres(np.stack([of_parts(axis) for axis in axes], axis=2), likelihood, least)
    if not roles.chosen("score") and (score := {"instance.score", "score"} & names.keys()):
        place |= sure_by_default(table.numbers(names[min(score)], gaps=True))
        table = replace(table, roles={**table.roles, "score": ""})
    return table.with_derived(place).without(np.isnan(place["x"]), "with no visible body part")
