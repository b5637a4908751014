"""Outputs that are either written whole or not at all."""

import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from fnmatch import fnmatch
from pathlib import Path

from flowtrack.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces `path` if the block succeeds."""
    with beside(path) as (temporary, target):
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)


@contextmanager
def beside(path: PathLike) -> Iterator[tuple[Path, Path]]:
    """A new, empty file that is gone after the block, and the real file that `path` names."""
    try:
        target = Path(os.path.realpath(path))  # a link is written through, not replaced
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"cannot write {path}: it is a folder")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}")
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        temporary = target.with_name(f".flowtrack-{os.urandom(6).hex()}{Path(path).suffix}")
        temporary.touch(exist_ok=False)
        try:
            yield temporary, target
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def atomic_folder(path: PathLike, contents: Collection[str]) -> Iterator[Path]:
    """The path for a new folder, which replaces `path` if the block succeeds."""
    with folder_beside(path, contents) as (scratch, target):
        yield scratch / "new"
        if target.exists():
            target.rename(scratch / "old")
        try:
            (scratch / "new").rename(target)
        finally:
            if not target.exists() and (scratch / "old").exists():
                (scratch / "old").rename(target)


@contextmanager
def folder_beside(path: PathLike, contents: Collection[str]) -> Iterator[tuple[Path, Path]]:
    """`beside` for a folder. One is replaced only if all its files match `contents`."""
    try:
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}")
        names = [file.name for file in target.iterdir()] if target.exists() else []
        if others := [n for n in names if not any(fnmatch(n, pattern) for pattern in contents)]:
            raise InputError(f"cannot write {path}: that would delete its {min(others)}")
        scratch = target.with_name(f".flowtrack-{os.urandom(6).hex()}")
        scratch.mkdir()
        try:
            yield scratch, target
        finally:
            shutil.rmtree(scratch)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(text.encode(errors="backslashreplace"))
