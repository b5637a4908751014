"""`fit`: from sequences and their truth to a formulation with learnt weights."""

import logging
from collections.abc import Collection, Sequence
from functools import partial as bound
from typing import Any, TypeVar, Unpack

import numpy as np

from flowtrack.arrays import Floats
from flowtrack.data import Tracks
from flowtrack.errors import InputError
from flowtrack.evaluation.sequences import loaded
from flowtrack.fitting.labels import label, loss
from flowtrack.fitting.margin import Example, Learner
from flowtrack.fitting.refinement import refined
from flowtrack.fitting.score import Scorer, soft_hota
from flowtrack.fitting.validation import validated
from flowtrack.fitting.weights import coefficients, free_weights
from flowtrack.io import Source, TrackSource
from flowtrack.model import Formulation, Model
from flowtrack.problem import SolveOptions, Solver, get_solver, solve

_F = TypeVar("_F", bound=Formulation)
_ITERATIONS = 60
_FEW_MATCHES = 0.25
_log = logging.getLogger("flowtrack")


def fit(
    formulation: _F,
    data: Source | Sequence[Source],
    truth: TrackSource | Sequence[TrackSource],
    *,
    weights: Collection[str] | None = None,
    partial: bool = False,
    iou: float = 0.5,
    distance: float | None = None,
    switch_loss: float = 2.0,
    regularization: float = 1e-4,
    rounds: int = 4,
    trials: int = 160,
    solver: str | Solver = "auto",
    **options: Unpack[SolveOptions],
) -> _F:
    """Learn the cost weights under which a formulation's optimum is nearest to the truth.

    Args:
        formulation: Its weights are where learning starts. They are the parameters that its costs
            use as weights, and the weights of costs that were added with `+`.
        data: What `formulation.build` takes, or a list with several sequences.
        truth: Tracks, a table or a file; or a list, like `data`. With a `parent_id`, links from
            parents to children are true. Frames without any truth count as unlabelled.
        weights: The names of the weights to fit; an added term's are `term.attribute`.
        partial: The truth has only some of the objects, so other detections may be real too.
        iou: The overlap at which a box matches the truth.
        distance: How far a point or cell may be from the truth, as in `evaluate`.
        switch_loss: What each end of a broken link counts, where a missed detection counts 1.
        regularization: The price of the weights' squared change, per labelled detection.
        rounds: How often the solution nearest to the truth is chosen anew, and the margin
            maximised.
        trials: How many nearby weights are then tried, and judged by the HOTA of their finished
            tracks. The result replaces the given or the default weights only if it also does better
            on sequences that it was not fitted on. With 0, the weights are the margin's.
        solver: The solver of each of the many solves.
        **options: The fields of `Options`, such as `time_limit`, for each of those solves.

    Returns:
        The formulation with the learnt weights.

    Examples:
        >>> from flowtrack_formulations import MinCostFlow
        >>> scene, poor = ft.Scene(frames=12, people=2), MinCostFlow(entry_cost=100)
        >>> data = scene.detections()
        >>> fitted = ft.fit(poor, data, scene.truth(), weights=["entry_cost"], trials=0)
        >>> len(poor.build(data).solve().tracks), len(fitted.solve(data).tracks)
        (0, 2)
    """
    if not isinstance(formulation, Formulation):
        raise InputError(f"fit takes a formulation, such as MinCostFlow(), not {formulation!r}")
    for name, value in (("switch_loss", switch_loss), ("regularization", regularization)):
        if not 0 <= value < np.inf:
            raise InputError(f"{name} is {value}, but must be a finite number, at least 0")
    for name, count, least in (("rounds", rounds, 1), ("trials", trials, 0)):
        if not isinstance(count, int) or count < least:
            raise InputError(f"{name} is {count}, but must be a whole number, at least {least}")
    oracle = bound(solve, solver=get_solver(solver), **options)
    sequences = _sequences(data, truth)
    models = [formulation.build(source) for source, _ in sequences.values()]
    free = free_weights(models, weights)
    features = [np.array([weight.feature(model) for weight in free]) for model in models]
    unit = _typical_sizes(features)
    idle = ~np.any([rows.any(axis=1) for rows in features], axis=0)

    examples, counts = [], []
    for (name, (_, true)), model, rows in zip(sequences.items(), models, features, strict=True):
        losses, count = _losses(model, true, name, switch_loss, partial, iou, distance)
        cost = np.concatenate([block.cost for block in model.problem.blocks])
        fixed = cost - np.array([weight.value(model) for weight in free]) @ rows
        examples.append(Example(name, model, rows / unit[:, None], fixed, losses, oracle))
        counts.append(count)
    start, lower, upper = np.array([(w.start, w.lower, w.upper) for w in free]).T * unit
    lower[idle] = upper[idle] = start[idle]

    def by_margin(some: range) -> Floats:
        chosen, count = [examples[k] for k in some], sum(counts[k] for k in some)
        learner = Learner(chosen, start, lower, upper, regularization * count, _ITERATIONS)
        learnt, before, after = learner.learn(rounds)
        _log.info("the loss went from %.1f to %.1f, on %d detections", before, after, count)
        return learnt

    learnt = by_margin(every := range(len(examples)))
    if trials:
        scorers = [
            Scorer(true, iou, distance, _share(true, example.tracks(learnt)) if partial else 1)
            for (_, true), example in zip(sequences.values(), examples, strict=True)
        ]

        def score(some: range, weights: Floats) -> float:
            sums = [scorers[k].sums(examples[k].tracks(weights)) for k in some]
            return soft_hota(np.sum(sums, axis=0))

        def fitted(some: range) -> Floats:
            first = learnt if some == every else by_margin(some)
            judge = bound(score, some)
            return refined(judge, max(first, start, default, key=judge), lower, upper, trials)

        default = np.clip(np.array([weight.default for weight in free]) * unit, lower, upper)
        learnt = validated(fitted, score, every, max(start, default, key=bound(score, every)))
    for weight, old, new, size in zip(free, start, learnt, unit, strict=True):
        if not np.isclose(new, old, rtol=1e-9, atol=0):
            value = float(np.clip(float(f"{new / size:.6g}"), weight.lower, weight.upper))
            formulation = weight.set(formulation, value)
    return formulation


def _share(truth: Tracks, found: Tracks) -> float:
    """About what share of the objects a partial truth has, in its frames."""
    rows = int(np.isin(found["frame"], truth["frame"]).sum())
    return min(len(truth["frame"]) / max(rows, 1), 1.0)


def _sequences(data: Any, truth: Any) -> dict[str, tuple[Any, Tracks]]:
    if not isinstance(truth, list | tuple):
        return {"the sequence": (data, loaded(truth))}
    if not isinstance(data, list | tuple) or len(data) != len(truth) or not truth:
        raise InputError(f"truth lists {len(truth)} sequences; data must list as many, at least 1")
    pairs = enumerate(zip(data, truth, strict=True), 1)
    return {f"sequence {k}": (source, loaded(true)) for k, (source, true) in pairs}


def _losses(
    model: Model,
    truth: Tracks,
    name: str,
    switch: float,
    partial: bool,
    iou: float,
    distance: float | None,
) -> tuple[Floats, int]:
    """The loss of each column, and how many nodes match the truth."""
    total, matched = np.zeros(model.problem.n_columns), 0
    for layer, flow in model.flow.layers.items():
        own = truth
        if layer and "layer" in truth.columns:
            own = Tracks({n: v[truth["layer"] == layer] for n, v in truth.columns.items()})
        labels = label(flow.graph, own, iou=iou, distance=distance, partial=partial)
        total += coefficients(loss(flow, labels, switch), model)
        matched += int(labels.matched.sum())
    advice = "are frames and units those of the truth, and is `distance` large enough for points?"
    if not matched:
        raise InputError(f"no detection of {name} matches its truth; {advice}")
    if matched < _FEW_MATCHES * min(len(truth["frame"]), _node_count(model)):
        _log.warning("only %d detections of %s match its truth; %s", matched, name, advice)
    return total, matched


def _node_count(model: Model) -> int:
    return sum(flow.graph.n_nodes for flow in model.flow.layers.values())


def _typical_sizes(features: list[Floats]) -> Floats:
    """The mean size of each weight's coefficients that are not 0."""
    total = sum(np.abs(rows).sum(axis=1) for rows in features)
    count = sum(np.count_nonzero(rows, axis=1) for rows in features)
    return np.where(count, total / np.maximum(count, 1), 1.0)
