"""The unimodularity check: its times, and its verdicts beside those of the library CMR.

CMR comes from passagemath-cmr, which is under the GPL and is used by this script alone.
"""

import sys
from collections import Counter
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import numpy as np
from scipy import sparse

import flowtrack as ft
from flowtrack_formulations import Berclaz, MinCostFlow
from measuring import (
    cpu_timed,
    few,
    real,
)
from tables import sized, table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from unimodular_sums import changed, random_sum

FORMS = {"with node variables": False, "edges only (Eq. 11)": True}
FRAMES = sized(150, 5)


@dataclass(frozen=True)
class AtMostTwo(ft.Constraint):
    frame: int

    def rows(self, flow):
        yield flow.node[flow.graph.nodes["frame"] == self.frame].sum() <= 2


def load_kernels():
    random = np.random.default_rng(0)
    for _ in range(20):
        ft.check_unimodular(changed(random_sum(random, 60, 10), random))


def disguised(matrix):
    """Rows and columns shuffled, and their signs flipped."""
    random = np.random.default_rng(0)
    for _ in range(2):
        signs = sparse.diags_array(random.choice([-1.0, 1.0], matrix.shape[0]))
        matrix = (signs @ matrix[random.permutation(matrix.shape[0])]).T.tocsr()
    return matrix


@table("million-columns", seconds=30, peers=["highspy"])
def certificates():
    load_kernels()
    occupancy = ft.Scene(frames=FRAMES).occupancy()
    yield "Berclaz", "Rows", "Columns", "Verdict", "Check, s", "HiGHS LP, s", "Check / LP"
    for form, edges_only in FORMS.items():
        formulation = Berclaz(entry_cost=10, edges_only=edges_only)
        model = formulation.build(occupancy)
        checks = {form: cpu_timed(ft.check_unimodular, model)}
        checks[f"{form}, shuffled"] = cpu_timed(
            ft.check_unimodular, disguised(model.program.matrix)
        )
        # With a time limit, HiGHS would run in another process, out of this clock's sight.
        lp, lp_seconds = cpu_timed(
            formulation.build(occupancy).solve, "highs", relax=True, threads=1
        )
        assert lp.status == "optimal"
        for name, (report, seconds) in checks.items():
            rows, columns = report.matrix.shape
            times = f"{seconds:.1f}", f"{lp_seconds:.1f}", f"{seconds / lp_seconds:.2f}"
            yield name, f"{rows:,}", f"{columns:,}", report.verdict, *times


def by_cmr(matrix, limit=10):
    """CMR's verdict and seconds. The verdict is None after an error, or at the limit."""
    sage = import_module("sage.all__sagemath_modules")
    entries = {(int(i), int(j)): int(matrix[i, j]) for i, j in np.argwhere(matrix)}
    space = sage.MatrixSpace(sage.ZZ, *matrix.shape, sparse=True)
    theirs = import_module("sage.matrix.matrix_cmr_sparse").Matrix_cmr_chr_sparse(space, entries)
    try:
        unimodular, seconds = cpu_timed(theirs.is_totally_unimodular, time_limit=limit)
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


@table("cmr-agreement", seconds=400, timed=False, peers=["passagemath-cmr"])
def agreement():
    counts = {"as built": Counter(), "one entry changed": Counter()}
    for seed in range(sized(1000, 3)):
        random = np.random.default_rng(seed)
        built = random_sum(random, random.integers(20, 61), random.integers(6, 21))
        for count, matrix in zip(counts.values(), (built, changed(built, random)), strict=True):
            report, (verdict, failed) = ft.check_unimodular(matrix), oracle(matrix)
            assert report.verdict == "yes" or (matrix is not built and report.violation.minimal)
            count[report.verdict] += 1
            count["sums"] += any("2-sums" in step for step in report.tried)
            count["failed"] += failed
            count[verdict and verdict == report.verdict] += 1
    columns = {"Yes": "yes", "No": "no", "Reached the search for sums": "sums"}
    columns |= {"Agree with CMR": True}
    yield "Matrices", *columns
    for name, count in counts.items():
        yield name, *(f"{count[key]:,}" for key in columns.values())
    failed = sum(count["failed"] for count in counts.values())
    yield f"\nCMR failed at first on {failed} of these."
    assert not any(count[False] for count in counts.values())


@table("cmr-times", seconds=40, peers=["passagemath-cmr"])
def sums():
    load_kernels()
    seeds, limit = sized(5, 1), 3
    columns = ("Median, s", "Slowest, s", "CMR, median", "CMR, slowest")
    yield "Pieces", "Matrices", *columns, f"CMR failed or took over {limit} s"
    for largest in (6, 20, 100):
        runs = {"as built": [], "one entry changed": []}
        for seed in range(seeds):
            random = np.random.default_rng(seed)
            built = random_sum(random, sized(200, 30), largest)
            for times, matrix in zip(runs.values(), (built, changed(built, random)), strict=True):
                report, seconds = cpu_timed(ft.check_unimodular, matrix)
                verdict, peer_seconds = by_cmr(matrix, limit)
                assert report.verdict != "unknown" and verdict in (None, report.verdict)
                times.append((seconds, peer_seconds))
        for name, times in runs.items():
            ours, theirs = np.transpose(times)
            answered = theirs[~np.isnan(theirs)]
            cells = [
                f"{of(run):.3f}" if len(run) else ""
                for run in (ours, answered)
                for of in (np.median, np.max)
            ]
            yield f"up to {largest} rows", name, *cells, f"{seeds - len(answered)} of {seeds}"


def pets_detections():
    return ft.read(real("mot15/PETS09-S2L1/det/det.txt"))


@table("stock-terms", seconds=6)
def pets():
    load_kernels()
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
    yield "`MinCostFlow` with", "Rows", "Columns", "Verdict", "Submatrix", "Check, s"
    for constraint in constraints:
        replaced = ["capacity"] * isinstance(constraint, ft.Capacity)
        model = (MinCostFlow().without(*replaced) + constraint).build(detections)
        report, seconds = cpu_timed(ft.check_unimodular, model)
        (rows, columns), violation = report.matrix.shape, report.violation
        assert violation is None or violation.minimal
        size = f"{len(violation.rows)} × {len(violation.rows)}" if violation else ""
        name = f"`{type(constraint).__name__}`"
        yield name, f"{rows:,}", f"{columns:,}", report.verdict, size, f"{seconds:.2f}"


@table("one-side-row", seconds=60, timed=False)
def frames():
    detections, verdicts, largest = pets_detections(), Counter(), 0
    for frame in few(np.unique(detections.frame), 3):
        report = ft.check_unimodular((MinCostFlow() + AtMostTwo(int(frame))).build(detections))
        verdicts[str(report.verdict)] += 1
        if report.violation:
            assert report.violation.minimal
            largest = max(largest, len(report.violation.rows))
    yield "Frames", "Yes", "No", "Largest submatrix"
    yield verdicts.total(), verdicts["yes"], verdicts["no"], f"{largest} × {largest}"
