"""How each view errs, learned from the objects that the other views agree on."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import expit, logit

from flowtrack.arrays import Floats, Ints
from flowtrack.graph import nearest
from flowtrack.occupancy.grouping import gaussian_terms, gaussians
from flowtrack.occupancy.sightings import Sightings

_FEWEST = 30
_SURE = 3.0  # log-odds
_CHANCES = (0.01, 0.97)  # no box alone is certain
_HIDDEN = np.array([0.0, 0.35, 0.7, 1.0])
_USUAL_RECALL = np.array([0.85, 0.7, 0.4, 0.2])  # at those hidden shares
_USUAL_WEIGHTS = np.array([0.0, 1.0, -0.5, -2.0])  # of `_features`
_FACTORS, _SLIPS = 2.0 ** np.arange(-3, 3.1, 0.5), 0.04 * 2.0 ** np.arange(0, 3.6, 0.25)


@dataclass(frozen=True)
class Habits:
    """Arrays have a row for each view.

    Attributes:
        warp: From a place (x, y, 1) in `_unit` terms to the error of the calibration there.
        factor: On the covariance that a box's noise explains.
        slip: The deviation that it does not explain, such as that of a frame out of step.
        weights: From `_features` to the log-odds that a box is an object's own.
        recall: The chance of a box, at each of the `_HIDDEN` shares.
        overall: That chance, whatever is hidden.
        density: Objects per unit of area, where there are some.
    """

    area: Floats
    height: float
    warp: Floats
    factor: Floats
    slip: Floats
    weights: Floats
    recall: Floats
    overall: Floats
    density: float

    @classmethod
    def usual(cls, seen: Sightings, n_views: int, area: Floats, height: float) -> Habits:
        sure, each = seen[seen.chance > 0.5], np.ones(n_views)
        density = _density(sure.frame * n_views + sure.view, sure.place, height)
        weights, recall = np.outer(each, _USUAL_WEIGHTS), np.outer(each, _USUAL_RECALL)
        warp, slip = np.zeros((n_views, 3, 2)), 0.12 * height * each
        return cls(area, height, warp, each, slip, weights, recall, 0.7 * each, density)

    def corrected(self, seen: Sightings) -> tuple[Floats, Floats]:
        """The place of each sighting, and its covariance."""
        error = (self._unit(seen.place)[:, None] @ self.warp[seen.view])[:, 0]
        factor, slip = self.factor[seen.view, None, None], self.slip[seen.view, None, None]
        return seen.place - error, factor * seen.spread + slip**2 * np.eye(2)

    def log_odds(self, seen: Sightings) -> Floats:
        odds = (_features(seen) * self.weights[seen.view]).sum(axis=1)
        return np.asarray(np.minimum(odds, logit(_CHANCES[1])))

    def chance_of_box(self, shown: Floats, hidden: Floats | None = None) -> Floats:
        """For objects of which each view (the last axis) shows and hides these shares."""
        recall = self.overall
        if hidden is not None:
            pairs = zip(hidden.T, self.recall, strict=True)
            recall = np.column_stack([np.interp(share, _HIDDEN, at) for share, at in pairs])
        return np.asarray(recall * np.interp(shown, (0.4, 0.9), (0, 1)))

    def learnt(
        self, seen: Sightings, members: Ints, log_odds: Floats, shown: Floats, hidden: Floats
    ) -> Habits:
        """From the objects that these habits gave. A view is judged by the others alone."""
        place, spread = self.corrected(seen)
        centre = (self.area[:2] + self.area[2:]) / 2
        terms = gaussian_terms(place - centre, spread, self.log_odds(seen) - np.log(self.density))
        terms = np.vstack([terms, np.zeros(6)])[members]
        warp, factor, slip = self.warp.copy(), self.factor.copy(), self.slip.copy()
        weights, recall, overall = self.weights.copy(), self.recall.copy(), self.overall.copy()
        missed = np.log1p(-self.chance_of_box(shown, hidden)) * (members < 0)
        for view, box in enumerate(members.T):
            rest = np.flatnonzero(np.delete(members, view, axis=1).max(axis=1) >= 0)
            there, doubt, odds = gaussians(np.delete(terms[rest], view, axis=1).sum(axis=1))
            odds += np.log(self.density) + np.delete(missed[rest], view, axis=1).sum(axis=1)
            there, doubt, rest = there[odds > 1] + centre, doubt[odds > 1], rest[odds > 1]
            has_box, whole = box[rest] >= 0, shown[rest, view] > 0.9
            overall[view] = (has_box[whole].sum() + 7) / (whole.sum() + 10)
            near = np.maximum(1 - np.abs(hidden[rest, view, None] - _HIDDEN) / 0.35, 0)[whole]
            recall[view] = (has_box[whole] @ near + 10 * _USUAL_RECALL) / (near.sum(axis=0) + 10)
            if has_box.sum() < _FEWEST:
                continue
            own, there, doubt = box[rest[has_box]], there[has_box], doubt[has_box]
            error = place[own] - there
            # Half of it: the others move towards this view as well.
            warp[view] += _fitted(self._unit(there), error, doubt + spread[own]) / 2
            factor[view], slip[view] = _noise(error, doubt, seen.spread[own], self.height)
            is_own = np.zeros(len(seen))
            is_own[box[box >= 0]] = expit(log_odds[box >= 0])
            mine = seen.view == view
            weights[view] = _logistic(_features(seen[mine]), is_own[mine])
        sure = members[log_odds > _SURE].max(axis=1, initial=-1)
        density = _density(seen.frame[sure], place[sure], self.height)
        recall, overall = recall.clip(0, 0.95), overall.clip(0, 0.95)
        return Habits(self.area, self.height, warp, factor, slip, weights, recall, overall, density)

    def _unit(self, place: Floats) -> Floats:
        """From −1 to 1 across the area, and a constant."""
        unit = 2 * (place - self.area[:2]) / (self.area[2:] - self.area[:2]) - 1
        return np.column_stack([unit.clip(-1, 1), np.ones(len(place))])


def _features(seen: Sightings) -> Floats:
    odds = logit(seen.chance.clip(0.01, 0.99))
    misfit, repeat = (seen.misfit - 2.5).clip(0, 8), (seen.repeat - 0.3).clip(0) / 0.7
    return np.column_stack([np.ones(len(seen)), odds, misfit, repeat])


def _logistic(features: Floats, outcome: Floats) -> Floats:
    """Regression by Newton's method, drawn towards the usual weights."""
    weights, pull = np.zeros(features.shape[1]), 2.0
    for _ in range(10):
        chance = expit(features @ weights)
        slope = features.T @ (outcome - chance) - pull * (weights - _USUAL_WEIGHTS)
        curve = (features.T * chance * (1 - chance)) @ features + pull * np.eye(len(weights))
        weights += np.linalg.solve(curve, slope)
    return weights


def _fitted(unit: Floats, error: Floats, spread: Floats) -> Floats:
    """The affine map from places to errors, by weighted least squares."""
    precision = np.linalg.inv(spread)
    normal = np.einsum("ni,nj,nab->iajb", unit, unit, precision).reshape(6, 6)
    pull = np.einsum("ni,nab,nb->ia", unit, precision, error).ravel()
    ridge = precision.trace(axis1=1, axis2=2).mean() * np.eye(6)
    return np.asarray(np.linalg.solve(normal + ridge, pull), dtype=np.float64).reshape(3, 2)


def _noise(error: Floats, doubt: Floats, spread: Floats, height: float) -> tuple[float, float]:
    """The `factor` and `slip` under which the errors are likeliest."""

    def surprise(choice: tuple[float, float]) -> float:
        (xx, xy), (_, yy) = (doubt + choice[0] * spread + choice[1] ** 2 * np.eye(2)).T
        (x, y), determinant = error.T, xx * yy - xy**2
        squared = (yy * x * x - 2 * xy * x * y + xx * y * y) / determinant
        return float((squared + np.log(determinant)).sum())

    return min(product(_FACTORS, _SLIPS * height), key=surprise)


def _density(group: Ints, place: Floats, height: float) -> float:
    """From the distance of each object to the second nearest in its group."""
    apart = nearest(group, place, group, place, 3)[0][:, 2]
    usual = np.median(np.minimum(apart, 5 * height)) if len(apart) else 5 * height
    return float(1.7 / (np.pi * max(usual, height / 2) ** 2))
