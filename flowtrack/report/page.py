"""The parts of the page, put together."""

import base64
import hashlib
import html
import json
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from flowtrack.errors import InputError
from flowtrack.io import PathLike
from flowtrack.io.files.paths import atomic_path

_SCRIPTS = ("scene.js", "view.js", "marks.js", "page.js")


def page(shown: Mapping[str, Any]) -> str:
    """The page for these values. Its policy lets it run its own script, and reach no address."""
    folder = files("flowtrack.report") / "assets"
    script = "\n".join((folder / name).read_text("utf-8") for name in _SCRIPTS)
    return Template((folder / "page.html").read_text("utf-8")).substitute(
        style=(folder / "page.css").read_text("utf-8"),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=json.dumps(shown, allow_nan=False).replace("<", "\\u003c"),
    )


def framed(text: str) -> str:
    """A page as an element of a notebook, apart from the notebook's own styles and keys."""
    return (
        '<iframe title="Review of the tracks" sandbox="allow-scripts allow-downloads" '
        f'style="width: 100%; height: 640px; border: 0" srcdoc="{html.escape(text)}"></iframe>'
    )


def check_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write a review page to {path}: end its name in .html")


def save(text: str, path: PathLike) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")
