"""Windows one after another."""

from flowtrack.pieces.decisions import Decisions
from flowtrack.pieces.extension import extend, undoing
from flowtrack.pieces.plan import Plan
from flowtrack.pieces.runner import Runner
from flowtrack.problem import SparseVector
from flowtrack.problem.timeline import Timeline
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
