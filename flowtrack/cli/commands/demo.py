"""`flowtrack demo`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from flowtrack.cli import options

if TYPE_CHECKING:
    from flowtrack.simulate import Scene

_Folder = Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="Where the files go.")]
_Seed = Annotated[int, Option(metavar="N", help="Another number gives another map.")]
_ENTRY_COST = 10


def command(
    folder: _Folder = Path("flowtrack-demo"), seed: _Seed = 0, quiet: options.Quiet = False
) -> None:
    """Mend a swap with one constraint, solve a simulated map with two solvers, and draw both."""
    from flowtrack.cli.loading import check_outputs
    from flowtrack.errors import InputError
    from flowtrack.simulate import Scene

    scene = Scene(frames=40, width=16, height=12, people=4, seed=seed)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"cannot write into {folder}: it is not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    picture = folder / "shirts.png"
    paths = [folder / name for name in ("scene.npz", "truth.csv", "tracks.csv", "tracks.png")]
    check_outputs([picture, *paths])
    _mend_a_swap(picture)
    print()
    _solve_a_map(scene, paths)


def _mend_a_swap(picture: Path) -> None:
    from flowtrack.cli import shirts
    from flowtrack.cli.console import working
    from flowtrack.config import Config
    from flowtrack.errors import MissingExtraError

    players = shirts.SCENE.detections()
    plain = Config().make("min-cost-flow").build(players)
    print("Two simulated players cross. Their shirt numbers are legible now and then.", flush=True)
    found = []
    for name, model in ("MinCostFlow()", plain), ("+ SameShirt()", plain + shirts.SameShirt()):
        with working(f"solving {name}"):
            found.append(tracks := model.solve("highs").tracks)
        read = " and ".join(map(str, shirts.shirts_by_track(players, tracks)))
        print(f"  {name}  the tracks show the numbers {read}")
    before, after = found
    try:
        shirts.draw(players, before, after, picture)
        print(f"Wrote {picture}.")
    except MissingExtraError as error:
        print(f"No picture: {error}")


def _solve_a_map(scene: "Scene", paths: list[Path]) -> None:
    import shlex

    from flowtrack.cli.console import working
    from flowtrack.config import Config
    from flowtrack.config.names import best_suited
    from flowtrack.errors import MissingExtraError, SolverError
    from flowtrack.io import write
    from flowtrack.model import Task
    from flowtrack.plot import plot_tracks
    from flowtrack.words import counted

    scene_path, truth_path, tracks_path, picture_path = paths

    occupancy, truth = scene.occupancy(), scene.truth()
    print(
        f"Simulated {len(truth)} people on {scene.width}×{scene.height} cells over "
        f"{scene.frames} frames, with misses and false alarms."
    )
    formulation = Config(parameters={"entry_cost": _ENTRY_COST}).make(
        best_suited(Task(occupancy)) or ""
    )
    model = formulation.build(occupancy)
    print(f"{formulation!r} has {model.problem.n_columns:,} variables.", flush=True)
    solutions = []
    for solver in ("ksp", "highs"):
        with working(f"solving with {solver}"):
            solutions.append(solution := model.solve(solver))
        found = counted(len(solution.tracks), "track")
        print(f"  {solver:<6} {solution.status}, objective {solution.objective:.4f}, {found}")
    first, second = (solution.objective or 0.0 for solution in solutions)
    if not math.isclose(first, second, rel_tol=1e-6, abs_tol=1e-6):
        raise SolverError(f"the solvers disagree: {first} and {second}")
    print("The solvers agree.")

    tracks = solutions[0].tracks
    write(occupancy, scene_path)
    write(truth, truth_path)
    write(tracks, tracks_path)
    try:
        plot_tracks(tracks, picture_path, data=occupancy)
    except MissingExtraError as error:
        print(f"No picture: {error}")
        paths.remove(picture_path)
    print(f"Wrote {', '.join(map(str, paths))}.")
    scene_name = shlex.quote(str(scene_path))
    print(f"Next: flowtrack track {scene_name} -o tracks.csv --set entry_cost={_ENTRY_COST}")
