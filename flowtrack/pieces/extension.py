"""One more window, which continues the tracks of those before."""

from collections.abc import Mapping

from flowtrack.pieces.cut import Cut, Known
from flowtrack.pieces.decisions import Decisions
from flowtrack.pieces.plan import Plan
from flowtrack.pieces.runner import Runner, Unsolved
from flowtrack.problem import Layer, SparseVector
from flowtrack.problem.timeline import Timeline
from flowtrack.words import counted


def extend(
    timeline: Timeline,
    decisions: Decisions,
    plan: Plan,
    number: int,
    runner: Runner,
    earliest: int,
    *,
    follows: bool,
    later_tracks: Mapping[Layer, float] | None = None,
) -> bool:
    """Decide one more window, and say whether it had to undo earlier ones.

    A window that the past has left without a solution takes in more and more of that past, back
    to the frame `earliest`.
    """
    frames = range(max(plan.reopened(number, timeline), earliest), plan.window(number).stop)
    pinned = range(0)
    if follows and plan.pinned is not None:
        pinned = range(frames.start, plan.window(number).start + plan.pinned)
    left, undone = runner.left, False
    while True:
        cut = Cut(timeline, decisions, frames, Known.PAST, pinned=pinned, later_tracks=later_tracks)
        if (result := runner.run(cut)).x is not None:
            decisions.replace(frames, cut.placed(SparseVector.of(result.x)))
            return undone
        if frames.start <= earliest and not pinned:
            raise Unsolved(result.status, frames)
        if not pinned:
            frames = range(max(frames.start - len(frames), earliest), frames.stop)
        runner.left, pinned, undone = left, range(0), True


def undoing(count: int) -> list[str]:
    return [f"{counted(count, 'window')} had to undo earlier ones to find a solution"] * bool(count)
