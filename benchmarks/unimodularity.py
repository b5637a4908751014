"""Times the unimodularity check, and compares its verdicts with those of the library CMR.

python benchmarks/unimodularity.py [PART ...]

  agreement  1,000 sums of up to 60 rows, and each with one entry changed, against CMR
  sums       sums of 200 rows, beside CMR
  pets       MinCostFlow on PETS09-S2L1 with each stock constraint (needs FLOWTRACK_DATA)
  frames     the same with one side row, for every frame in turn (needs FLOWTRACK_DATA)
  berclaz    Berclaz models of a million columns, against HiGHS's LP

Times are CPU seconds on one thread. The check and the LP each write the matrix out for themselves.
CMR comes from passagemath-cmr, which is under the GPL and is used by this script alone.
"""

import argparse
import os
import sys
from collections import Counter
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from time import process_time

import numpy as np
from scipy import sparse

import flowtrack as ft
from flowtrack_formulations import Berclaz, MinCostFlow

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from unimodular_sums import changed, random_sum

FORMS = {"with node variables": False, "edges only (Eq. 11)": True}


@dataclass(frozen=True)
class Exclusions(ft.Constraint):
    """In the middle frame, at most one object on each two successive cells of a scattered ring."""

    cells: int

    def rows(self, flow):
        frame = flow.graph.nodes["frame"]
        middle = np.flatnonzero(frame == frame.max() // 2)
        ring = np.random.default_rng(0).choice(middle, self.cells, replace=False)
        yield flow.node[ring] + flow.node[np.roll(ring, 1)] <= 1


@dataclass(frozen=True)
class AtMostTwo(ft.Constraint):
    frame: int

    def rows(self, flow):
        yield flow.node[flow.graph.nodes["frame"] == self.frame].sum() <= 2


def timed(function, *arguments, **options):
    started = process_time()
    return function(*arguments, **options), process_time() - started


def disguised(matrix):
    """Rows and columns shuffled, and their signs flipped."""
    random = np.random.default_rng(0)
    for _ in range(2):
        signs = sparse.diags_array(random.choice([-1.0, 1.0], matrix.shape[0]))
        matrix = (signs @ matrix[random.permutation(matrix.shape[0])]).T.tocsr()
    return matrix


def certificates(occupancy):
    print("| Berclaz | Rows | Columns | Verdict | Check | HiGHS LP | Check / LP |")
    print("|---|--:|--:|---|--:|--:|--:|")
    for form, edges_only in FORMS.items():
        formulation = Berclaz(entry_cost=10, edges_only=edges_only)
        model = formulation.build(occupancy)
        checks = {form: timed(ft.check_unimodular, model)}
        checks[f"{form}, shuffled"] = timed(ft.check_unimodular, disguised(model.program.matrix))
        # With a time limit, HiGHS would run in another process, out of this clock's sight.
        lp, lp_seconds = timed(formulation.build(occupancy).solve, "highs", relax=True, threads=1)
        assert lp.status == "optimal"
        for name, (report, seconds) in checks.items():
            rows, columns = report.matrix.shape
            print(
                f"| {name} | {rows:,} | {columns:,} | {report.verdict} | {seconds:.1f} s "
                f"| {lp_seconds:.1f} s | {seconds / lp_seconds:.2f} |"
            )


def violations(occupancy):
    print("\n| Berclaz | Exclusions in the ring | Verdict | Submatrix | Exclusions in it | Check |")
    print("|---|--:|---|--:|--:|--:|")
    for form, edges_only in FORMS.items():
        for cells in (3, 101, 4):  # an even ring breaks it only together with the flow's rows
            model = (Berclaz(edges_only=edges_only) + Exclusions(cells)).build(occupancy)
            report, seconds = timed(ft.check_unimodular, model)
            rows = report.violation.rows if report.violation else []
            named = np.isin(rows, report.rows.positions("exclusions")).sum()
            size = f"{len(rows)} × {len(rows)}"
            print(f"| {form} | {cells} | {report.verdict} | {size} | {named} | {seconds:.1f} s |")


def berclaz(options):
    occupancy = ft.Scene(frames=options.frames).occupancy()
    certificates(occupancy)
    violations(occupancy)


def by_cmr(matrix):
    """CMR's verdict and seconds. The verdict is None after an error, or after 10 s."""
    sage = import_module("sage.all__sagemath_modules")
    entries = {(int(i), int(j)): int(matrix[i, j]) for i, j in np.argwhere(matrix)}
    space = sage.MatrixSpace(sage.ZZ, *matrix.shape, sparse=True)
    theirs = import_module("sage.matrix.matrix_cmr_sparse").Matrix_cmr_chr_sparse(space, entries)
    try:
        unimodular, seconds = timed(theirs.is_totally_unimodular, time_limit=10)
    except RuntimeError:
        return None, np.nan
    return "yes" if unimodular else "no", seconds


def oracle(matrix):
    """CMR's verdict. Where it fails, it is asked again with the matrix shuffled and transposed."""
    for attempt in range(10):
        if verdict := by_cmr(matrix)[0]:
            return verdict, attempt > 0
        matrix = disguised(sparse.csr_array(matrix)).T.toarray()
    return None, True


def agreement(options):
    counts = {"as built": Counter(), "one entry changed": Counter()}
    for seed in range(options.cases):
        random = np.random.default_rng(seed)
        built = random_sum(random, random.integers(20, 61), random.integers(6, 21))
        for count, matrix in zip(counts.values(), (built, changed(built, random)), strict=True):
            report, (verdict, failed) = ft.check_unimodular(matrix), oracle(matrix)
            assert report.verdict == "yes" or (matrix is not built and report.violation.minimal)
            count[report.verdict] += 1
            count["sums"] += any("2-sums" in step for step in report.tried)
            count["failed"] += failed
            count[verdict and verdict == report.verdict] += 1
    columns = {"Yes": "yes", "No": "no", "Reached the search for sums": "sums", "Agree": True}
    columns |= {"Differ": False, "CMR failed at first": "failed", "CMR never answered": None}
    print(f"| Matrices | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    for name, count in counts.items():
        print(f"| {name} | {' | '.join(f'{count[key]:,}' for key in columns.values())} |")
    assert not any(count[False] for count in counts.values())


def sums(options):
    print("| Pieces | Matrices | Median | Slowest | CMR, median | CMR, slowest | CMR failed |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for largest in (6, 20, 100):
        runs = {"as built": [], "one entry changed": []}
        for seed in range(options.seeds):
            random = np.random.default_rng(seed)
            built = random_sum(random, 200, largest)
            for times, matrix in zip(runs.values(), (built, changed(built, random)), strict=True):
                report, seconds = timed(ft.check_unimodular, matrix)
                verdict, peer_seconds = by_cmr(matrix)
                assert report.verdict != "unknown" and verdict in (None, report.verdict)
                times.append((seconds, peer_seconds))
        for name, times in runs.items():
            ours, theirs = np.transpose(times)
            cells = [f"{f(run):.3f} s" for run in (ours, theirs) for f in (np.nanmedian, np.nanmax)]
            failed = np.isnan(theirs).sum()
            print(f"| up to {largest} rows | {name} | {' | '.join(cells)} | {failed} |")


def pets_detections():
    return ft.read(Path(os.environ["FLOWTRACK_DATA"]) / "mot15/PETS09-S2L1/det/det.txt")


def pets(options):
    detections = pets_detections()
    frame = MinCostFlow().build(detections).graph.nodes["frame"]
    early, late = np.flatnonzero(frame == 400), np.flatnonzero(frame == 410)
    constraints = [
        AtMostTwo(400),
        ft.Soft(AtMostTwo(400)),
        ft.Capacity(2),
        ft.Pin(nodes=early),
        ft.Forbid(nodes=early),
        ft.TrackCount(most=10),
        ft.ObjectsPerFrame(most=5),
        ft.NoSwap(distance=30),
        ft.MutualExclusion([early[:2]]),
        ft.SpatialExclusion(min_distance=30),
        ft.ZoneCapacity(lambda nodes: nodes["x"] < 300, 2),
        ft.MinTrackLength(3),
        ft.SameTrack([[early[0], late[0]]]),
        ft.DifferentTracks([[early[0], late[0]]]),
        ft.LiftedCost([[early[0], late[0]]], [1.0]),
        ft.IdentityGroups(np.random.default_rng(0).random((len(frame), 2))),
        ft.AccelerationCost(),
        ft.TurningCost(),
    ]
    print("| `MinCostFlow` with | Rows | Columns | Verdict | Submatrix | Check |")
    print("|---|--:|--:|---|--:|--:|")
    for constraint in constraints:
        report, seconds = timed(ft.check_unimodular, (MinCostFlow() + constraint).build(detections))
        (rows, columns), violation = report.matrix.shape, report.violation
        assert violation is None or violation.minimal
        size = f"{len(violation.rows)} × {len(violation.rows)}" if violation else ""
        print(
            f"| `{type(constraint).__name__}` | {rows:,} | {columns:,} | {report.verdict} "
            f"| {size} | {seconds:.2f} s |"
        )


def frames(options):
    detections, verdicts, times, largest = pets_detections(), Counter(), [], 0
    for frame in np.unique(MinCostFlow().build(detections).graph.nodes["frame"])[:: options.step]:
        model = (MinCostFlow() + AtMostTwo(int(frame))).build(detections)
        report, seconds = timed(ft.check_unimodular, model)
        verdicts[str(report.verdict)] += 1
        times.append(seconds)
        if report.violation:
            assert report.violation.minimal
            largest = max(largest, len(report.violation.rows))
    print(f"One side row, in each of {len(times)} frames: {dict(verdicts)}")
    print(f"Median {np.median(times):.2f} s, slowest {max(times):.2f} s, at most {largest} rows")


def main():
    parts = {part.__name__: part for part in (agreement, sums, pets, frames, berclaz)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(parts))
    parser.add_argument("--cases", type=int, default=1000, help="of agreement")
    parser.add_argument("--seeds", type=int, default=10, help="of each row of sums")
    parser.add_argument("--step", type=int, default=1, help="between the frames of frames")
    parser.add_argument("--frames", type=int, default=150, help="of berclaz")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part {min(unknown)!r}; choose from {', '.join(parts)}")
    random = np.random.default_rng(0)
    for _ in range(20):  # loads or compiles the kernels
        ft.check_unimodular(changed(random_sum(random, 60, 10), random))
    for name in options.parts:
        if name in ("pets", "frames") and "FLOWTRACK_DATA" not in os.environ:
            print(f"{name} is left out: FLOWTRACK_DATA is not set.", file=sys.stderr)
        else:
            parts[name](options)
            print(flush=True)


if __name__ == "__main__":
    main()
