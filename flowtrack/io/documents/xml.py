"""XML, an element at a time. Entities and outside references are refused."""

import io
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flowtrack.data.table import Table
from flowtrack.errors import InputError
from flowtrack.io.files.file import File
from flowtrack.limits import require_memory

_DEEPEST = 100
_CHUNK = 2**18
_MEMORY_PER_BYTE = 12


@dataclass(slots=True)
class Element:
    """An opening tag, with the line that it is on."""

    tag: str
    values: dict[str, str]
    line: int
    parent: "Element | None"
    text: str = ""


def elements(file: File, texts: Collection[str] = ()) -> Iterator[Element]:
    """Every element, as it opens. Those with a tag in `texts` get their text by the next chunk."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser, ParseError

    require_memory(_MEMORY_PER_BYTE * len(file.text), f"reading {file.name}", "split it by frames")
    found: list[Element] = []
    path: list[Element] = []
    # The text is UTF-8 by now, whatever its first line says.
    parser = DefusedXMLParser(target=object(), encoding="utf-8")
    expat = parser.parser
    stripped = file.text.lstrip()
    above = file.text.count(b"\n", 0, len(file.text) - len(stripped))

    def start(tag: str, values: dict[str, str]) -> None:
        line = expat.CurrentLineNumber + above
        if len(path) == _DEEPEST:
            raise InputError(f"{file.name}, line {line}: XML nested over {_DEEPEST} deep")
        path.append(Element(tag.rpartition("}")[2], values, line, path[-1] if path else None))
        found.append(path[-1])

    def text(more: str) -> None:
        if path and path[-1].tag in texts:
            path[-1].text += more

    expat.ordered_attributes = False
    expat.StartElementHandler, expat.EndElementHandler = start, lambda tag: path.pop()
    expat.CharacterDataHandler, expat.DefaultHandlerExpand = text, None
    stream, size = io.BytesIO(stripped), _CHUNK
    try:
        while chunk := stream.read(size):
            parser.feed(chunk)
            size = _CHUNK if found else 2 * size  # or one long tag is scanned again and again
            yield from found
            found.clear()
        parser.close()
    except DefusedXmlException as error:
        raise InputError(f"{file.name} is XML that declares entities, which are refused") from error
    except ParseError as error:
        raise InputError(f"{file.name} is XML, but damaged: {error}") from error
    yield from found


def table_of(records: Sequence[dict[str, Any]], lines: Sequence[int], source: str) -> Table:
    """Attributes as columns, of numbers where all are."""
    table = Table.from_records(records, source)
    columns = {name: _numbers(values) for name, values in table.columns.items()}
    return replace(table, columns=columns, place=lambda row: f"line {lines[row]}")


def _numbers(values: Any) -> Any:
    if values.dtype.kind != "O" or values.ndim != 1:
        return values
    try:
        numbers = values.astype(np.float64)
    except (ValueError, TypeError):
        return values
    if any("_" in value for value in values[:100].tolist() if isinstance(value, str)):
        return values  # Python takes 1_2 for twelve
    whole = (np.abs(numbers) < 2**53).all() and (numbers == np.rint(numbers)).all()
    return numbers.astype(np.int64) if whole else numbers
