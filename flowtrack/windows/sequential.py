"""Windows one after another, each continuing the tracks of the one before."""

from collections.abc import Mapping

from flowtrack.problem import Layer, SparseVector
from flowtrack.windows.cut import Cut, Known
from flowtrack.windows.decisions import Decisions
from flowtrack.windows.plan import Plan
from flowtrack.windows.runner import Runner, Unsolved
from flowtrack.windows.timeline import Timeline
from flowtrack.words import counted


def solve_in_order(
    timeline: Timeline, plan: Plan, runner: Runner
) -> tuple[SparseVector, list[str]]:
    """A solution, and notes on it. If a window has none from the first frame on, there is none."""
    decisions, undone = Decisions(timeline), 0
    numbers, beginning = plan.first_to_reach(timeline.occupied), int(timeline.occupied[0])
    for done, number in enumerate(numbers):
        runner.left = len(numbers) - done
        undone += extend(timeline, decisions, plan, number, runner, beginning, follows=done > 0)
    count = f"solved in order, in {counted(len(numbers), 'window')}"
    return decisions.within(), [f"{count}; the whole may have a better solution", *undoing(undone)]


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
