"""Windows all at once, and then the seams between them."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from flowtrack.pieces.cut import Cut, Known
from flowtrack.pieces.decisions import Decisions
from flowtrack.pieces.plan import Plan
from flowtrack.pieces.runner import Runner, Unsolved
from flowtrack.pieces.spanning import require_unbroken
from flowtrack.problem import SparseVector
from flowtrack.problem.timeline import Timeline
from flowtrack.words import counted


def solve_in_parallel(
    timeline: Timeline, plan: Plan, runner: Runner, executor: Executor
) -> tuple[SparseVector, list[str]]:
    """A solution, and notes on it.

    Each window is solved knowing nothing of the others. Then each overlap, and as much around it
    as edges and rows reach, is solved again between the tracks that cross its two ends. Where
    two windows disagree in the middle of their overlap, the seam is as wide as there is room for.
    """
    decisions, notes, reach = Decisions(timeline), [], timeline.reach
    if plan.size < (least := plan.size_for_seams(reach)):
        plan = replace(plan, size=least)
        notes.append(f"windows have {least} frames, so that their seams do not touch each other")
    numbers = plan.first_to_reach(timeline.occupied)
    runner.left, spare = 2 * len(numbers) - 1, (plan.size - least) // 2

    seams: list[range] = []
    cuts = (Cut(timeline, decisions, plan.window(number), Known.NOTHING) for number in numbers)
    for number, (cut, result) in zip(numbers, runner.run_all(cuts, executor), strict=True):
        if result.x is None:
            raise Unsolved(result.status, cut.frames)
        shared = plan.shared(number)
        middle = shared[len(shared) // 2 :][: timeline.link]
        before = decisions.within(middle)
        decisions.replace(cut.frames, cut.placed(SparseVector.of(result.x)))
        if number != numbers[0]:
            agree = middle and np.array_equal(before.index, decisions.within(middle).index)
            more = reach if agree else reach + spare
            seams.append(range(shared.start - more, shared.stop + more))

    failed = []
    cuts = (Cut(timeline, decisions, frames, Known.ALL) for frames in seams)
    for cut, result in runner.run_all(cuts, executor):
        if result.x is None:
            failed.append(cut.frames)
        else:
            decisions.replace(cut.frames, cut.placed(SparseVector.of(result.x)))
    if failed:
        notes.append(f"{counted(len(failed), 'seam')} had to be widened to find a solution")
    while failed:
        _widen_first(failed, timeline, decisions, runner)

    x = decisions.within()
    require_unbroken(timeline, x)
    count = f"solved in parallel, in {counted(len(numbers), 'window')}"
    return x, [f"{count}; the whole may have a better solution", *notes]


def _widen_first(
    failed: list[range], timeline: Timeline, decisions: Decisions, runner: Runner
) -> None:
    """Solve the first seam over more and more frames. It takes in the others that it meets."""
    frames = failed.pop(0)
    while True:
        more = len(frames) // 2
        frames = range(frames.start - more, frames.stop + more)
        while failed and failed[0].start < frames.stop + timeline.reach:
            frames = range(frames.start, max(frames.stop, failed.pop(0).stop))
        runner.left = len(failed) + 1
        cut = Cut(timeline, decisions, frames, Known.ALL)
        if (result := runner.run(cut)).x is not None:
            return decisions.replace(frames, cut.placed(SparseVector.of(result.x)))
        first, last = timeline.occupied[[0, -1]].tolist()
        if first in frames and last in frames:
            raise Unsolved(result.status, range(first, last + 1))
