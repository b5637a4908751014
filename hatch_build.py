"""Compile the common kernels while the package is built, so that a first run need not.

The machine code serves the same Python, numba and kind of processor. Any other compiles on first
use, as it does if this step fails or `FLOWTRACK_PRECOMPILE=0` skips it.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_BUILT = "flowtrack/jit/built"
# Not through PYTHONPATH, from which pip's isolation drops the folders of an editable installation.
_REHEARSE = """
import sys
sys.path[:0] = sys.argv[2:]
from flowtrack.cli.rehearsal import rehearse
rehearse(sys.argv[1])
"""


class Precompile(BuildHookInterface):
    def dependencies(self) -> list[str]:
        return self.metadata.core.dependencies if _is_wanted() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        if not _is_wanted():
            return
        built = Path(self._scratch.name, "built")
        try:
            self._compile(built)
            if version == "editable":
                shutil.rmtree(Path(self.root, _BUILT), ignore_errors=True)
                shutil.copytree(built, Path(self.root, _BUILT))
            else:
                build_data["force_include"][str(built)] = _BUILT
        except (OSError, subprocess.SubprocessError) as error:
            self.app.display_warning(f"kernels will be compiled on first use instead: {error}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()

    def _compile(self, built: Path) -> None:
        # The package is not installed yet, but finds its solvers through its entry points.
        scratch = built.parent
        (record := scratch / "flowtrack-0.dist-info").mkdir()
        (record / "METADATA").write_text("Name: flowtrack\nVersion: 0\n")
        lines = []
        for group, points in self.metadata.core.entry_points.items():
            lines += [f"[{group}]", *(f"{name} = {place}" for name, place in points.items())]
        (record / "entry_points.txt").write_text("\n".join(lines))
        paths = [scratch, *(Path(self.root, name) for name in ("", "formulations", "solvers"))]
        command = [sys.executable, "-B", "-c", _REHEARSE, built, *paths]
        subprocess.run(command, cwd=scratch, check=True)


def _is_wanted() -> bool:
    return os.environ.get("FLOWTRACK_PRECOMPILE") != "0"
