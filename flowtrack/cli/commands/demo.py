"""`flowtrack demo`."""

import math
from pathlib import Path
from typing import Annotated

from typer import Option

from flowtrack.cli import options

_Folder = Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="Where the files go.")]
_Seed = Annotated[int, Option(metavar="N", help="Another number gives another scene.")]
_ENTRY_COST = 10


def command(
    folder: _Folder = Path("flowtrack-demo"), seed: _Seed = 0, quiet: options.Quiet = False
) -> None:
    """Simulate a scene, solve it with two solvers, and draw the tracks."""
    import shlex

    from flowtrack.cli.console import working
    from flowtrack.cli.loading import check_outputs
    from flowtrack.config import Config
    from flowtrack.config.names import best_suited
    from flowtrack.errors import InputError, MissingExtraError, SolverError
    from flowtrack.io import write
    from flowtrack.model import Task
    from flowtrack.plot import plot_tracks
    from flowtrack.simulate import Scene
    from flowtrack.words import counted

    scene = Scene(frames=40, width=16, height=12, people=4, seed=seed)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"cannot write into {folder}: it is not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / name for name in ("scene.npz", "truth.csv", "tracks.csv", "tracks.png")]
    check_outputs(paths)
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
