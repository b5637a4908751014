"""From a path to bytes, and from bytes to UTF-8 with plain line ends."""

import codecs
import gzip
import io
import logging
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from flowtrack.errors import InputError, TooLargeError
from flowtrack.limits import require_memory

MAX_BYTES = 2**31
HEAD = 2**16
# A spreadsheet's error value is a broken field, not a comment.
HASH_COMMENT = r"#(?!N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!)"

_log = logging.getLogger("flowtrack")
_CHUNK = 2**22
_MEMORY_PER_BYTE = 3  # at the least: the content, its arrays, and their validated copy
_LONE_RETURN = re.compile(rb"\r(?!\n)")
_MARKS = (  # UTF-32 comes first, since its mark begins like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path | str, limit: int = MAX_BYTES) -> bytes:
    """The content of a file, unpacked if it is gzip."""
    try:
        with open(path, "rb") as file:  # noqa: PTH123 (a Path for each of many small files is slow)
            data = _at_most(limit, file, path, os.fstat(file.fileno()).st_size)
        if data.startswith(b"\x1f\x8b"):
            data = _at_most(limit, gzip.GzipFile(fileobj=io.BytesIO(data)), path)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: damaged gzip data: {error}") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    return data


def read_head(path: Path) -> bytes:
    """The beginning of a regular file; nothing if only `read_bytes` can tell."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(HEAD)
            return b"" if head.startswith(b"\x1f\x8b") else head
    return b""


def opening_text(head: bytes) -> bytes:
    """Enough of a text's beginning to tell its format by. It raises no error and no warning."""
    text = head.decode(_evident_encoding(head) or "utf-8", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff \t\n").encode()


def _at_most(limit: int, file: io.BufferedIOBase, path: Path | str, stated: int = 0) -> bytes:
    """Read to the end. Only a plain file states its size; any other is checked as it grows."""
    require_size(stated, path, limit)
    chunks, size = [file.read(stated)], stated
    while chunk := file.read(min(_CHUNK, limit + 1)):
        chunks.append(chunk)
        size += len(chunk)
        require_size(size, path, limit)
    return b"".join(filter(None, chunks))


def require_size(size: int, source: Path | str, limit: int = MAX_BYTES) -> None:
    """Refuse content that is over the limit, or that would not fit in memory once parsed."""
    if size > limit:
        advice = "; split it by frames" if limit == MAX_BYTES else ""
        raise TooLargeError(
            f"{source} holds more than {limit:,} bytes, the limit for such a file{advice}"
        )
    require_memory(_MEMORY_PER_BYTE * size, f"reading {source}", "split it by frames")


def as_utf8(data: bytes, source: str, encoding: str | None = None) -> bytes:
    """Text in any encoding as UTF-8, with no byte-order mark, and lines that end in LF."""
    encoding = encoding or _evident_encoding(data)
    if encoding or not data.isascii():
        data = _decoded(data, source, encoding).replace("\ufeff", "").encode(errors="replace")
    if b"\r" in data:
        data = _LONE_RETURN.sub(b"\n", data).replace(b"\r", b"")
    if b"\0" in data:
        data = re.sub(rb"(?<!\0)\0++(?=[,;\t\n\"]|\Z)", b"", data)  # fixed-width padding
        if b"\0" in data:
            line = data.count(b"\n", 0, data.index(b"\0")) + 1
            raise InputError(
                f"{source}, line {line}: binary data, in no format that flowtrack reads; "
                "if it is text, name its encoding with --read encoding=NAME"
            )
    return data.removesuffix(b"\x1a")  # the end-of-file mark of DOS


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", data[1:64:2]), ("utf-16-be", data[0:64:2])):
        if len(high_bytes) > 1 and high_bytes.count(0) > 0.8 * len(high_bytes) and any(data[:2]):
            return encoding
    return None


def _decoded(data: bytes, source: str, encoding: str | None) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"unknown text encoding {encoding!r}") from error
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{source} is not valid {encoding}: {error}") from error
    text = data.decode(errors="replace")
    if 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", errors="ignore")):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        _log.warning("%s, line %d: bytes that are not UTF-8 are read as \ufffd", source, line)
        return text
    if b"\0" not in data:
        _log.warning(
            "%s is not UTF-8, so its text is read as cp1252; numbers are not affected. "
            "Name another code page with --read encoding=NAME",
            source,
        )
    return data.decode("cp1252", errors="replace")


def content_lines(text: bytes) -> Iterator[tuple[int, str]]:
    """The number and the content of each line that holds more than blanks and a # comment."""
    for number, line in enumerate(text.decode().split("\n"), start=1):
        if content := (re.split(HASH_COMMENT, line)[0] if "#" in line else line).strip():
            yield number, content
